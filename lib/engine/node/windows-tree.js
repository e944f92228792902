'use strict';
// A child's tree on Windows: the addon's job object, or `taskkill` where there is no addon.
// Windows has no gentler ending than a forced one, so every signal that asks for an end is a kill.

const { addon } = require('../../addon/binary');
const { debug } = require('../../node-compat/debug');
const { errnoOf, systemError } = require('../../node-compat/errors');
const { SIGKILL, SIGTERM, isTerminating } = require('../../node-compat/signals');
const builtin = require('./builtin');

/** @import { Control } from '../../command/types' */

/**
 * What src/bindings/windows.rs gives.
 * @typedef {{ survey(): void, terminate(): void, isAlive(): boolean, isChildRunning(): boolean, release(): void }} ProcessTree
 * @typedef {{ openTree(pid: number, holdsOrphans: boolean, diesWithParent: boolean): ProcessTree | number }} WindowsAddon
 */

const ERROR_ACCESS_DENIED = 5;
const TASKKILL_TIMEOUT_MS = 30_000;

const windowsAddon = () => /** @type {Partial<WindowsAddon> | null} */ (/** @type {unknown} */ (addon));

const canDieWithParent = () => windowsAddon()?.openTree !== undefined;

class WindowsTree {
  /** The signal with which the tree ended a child that was still running. @type {number | undefined} */
  endedBy;
  /** Nothing once the child has been reaped. @type {number | undefined} */
  #pid;
  /** @type {ProcessTree | undefined} */
  #native;
  #holdsOrphans;
  #killRoot;

  /**
   * Call it before Node can reap the child, or the pid may be another process's.
   *
   * Only a `killTree` that the user asked for holds orphans. Its job nests inside the one with which libuv ends Node's
   * children at exit, and keeps descendants in both. Any other command must be able to leave a daemon behind.
   * @param {number} pid
   * @param {Control} control
   * @param {(signal: number) => unknown} [killRoot] Node's own `kill`, after which Node reports the signal.
   */
  constructor(pid, { scope, dieWithParent }, killRoot) {
    this.#pid = pid;
    this.#holdsOrphans = scope === 'tree' || (scope === 'implied' && dieWithParent !== undefined);
    this.#killRoot = killRoot;
    const opened = windowsAddon()?.openTree?.(pid, this.#holdsOrphans, dieWithParent !== undefined);
    if (typeof opened !== 'number') {
      this.#native = opened;
    } else if (dieWithParent) {
      this.signal(SIGKILL);
      throw systemError(errnoOf(opened === ERROR_ACCESS_DENIED ? 'EPERM' : 'UNKNOWN'), 'AssignProcessToJobObject');
    }
  }

  /** Notes who is in the tree now, ahead of something that may end the child. */
  survey() {
    this.#native?.survey();
  }

  /**
   * @param {number} signal
   * @returns {boolean} Whether it reached any member.
   */
  signal(signal) {
    if (!isTerminating(signal, SIGKILL)) return false;
    const native = this.#native;
    if (!native) return this.#taskkill();
    native.survey();
    if (!native.isAlive()) return false;
    if (native.isChildRunning()) this.#endRoot(signal);
    native.terminate();
    return true;
  }

  isAlive() {
    return this.#native?.isAlive() ?? this.#pid !== undefined;
  }

  rootExited() {
    this.#pid = undefined;
    // An empty job stays empty, so its handles need not wait for the garbage collector.
    if (this.#holdsOrphans && !this.isAlive()) this.release();
  }

  /** Ends nothing, and leaves `dieWithParent` in force. */
  release() {
    this.#pid = undefined;
    this.#native?.release();
  }

  /** @param {number} signal */
  #endRoot(signal) {
    this.endedBy ??= signal;
    try {
      this.#killRoot?.(signal);
    } catch {
      // Some versions of Node refuse the signals that Windows lacks, such as SIGHUP.
      this.#killRoot?.(SIGTERM);
    }
  }

  /** It finds the tree by parent ids, and only from a child that is still running. */
  #taskkill() {
    if (this.#pid === undefined) return false;
    debug?.('fallback: no job object, so taskkill ends the tree of pid %d', this.#pid);
    const { systemProgram } = require('../../command/windows/lookup');
    const options = /** @type {const} */ ({ stdio: 'ignore', windowsHide: true, timeout: TASKKILL_TIMEOUT_MS });
    return builtin.spawnSync(systemProgram('taskkill'), ['/pid', `${this.#pid}`, '/T', '/F'], options).status === 0;
  }
}

module.exports = { WindowsTree, canDieWithParent };
