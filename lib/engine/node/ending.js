'use strict';
// How this backend ends children, for every launcher.
//
// 1. A signal goes out before the call returns, or at the latest before this process exits (tree.js).
// 2. Nothing is left stopped, and no survivor can tell that it was part of a tree (signalling.js).
// 3. The first terminating signal starts the `killAfter` clock. When it is up, SIGKILL goes wherever a signal went.
// 4. An ending is over when the children have exited and, if it reached their trees and has a clock, those are gone.
//    Until then the owner keeps the pipes open and reports nothing.

const { reachesTree } = require('../../command/control');
const { debug } = require('../../node-compat/debug');
const { errnoOf } = require('../../node-compat/errors');
const { SIGKILL } = require('../../node-compat/signals');
const { tableSource } = require('./process-table');
const { PosixTree } = require('./tree');
const { startWatcher, watch, watchChild } = require('./watcher');
const { WindowsTree } = require('./windows-tree');

/** @import { Control, Failure } from '../../command/types' */
/** @import { Stoppable } from '../contract' */
/** @import { Child, Loop, Tree } from './types' */

/**
 * @typedef {object} Member
 * @property {number} pid
 * @property {(signal: number) => boolean} killAlone
 * @property {Tree | undefined} tree
 * @property {boolean} hasExited
 */

/** Descendants are not ours to wait for, so they are looked at, with pauses that grow between these. */
const FIRST_PAUSE_MS = 1;
const LONGEST_PAUSE_MS = 100;
/** A process that outlasts SIGKILL by this long is stuck in the kernel, and is no longer waited for. */
const LONGEST_DEATH_MS = 5000;

/**
 * Call it before the launch.
 * @param {Control | undefined} control
 * @param {boolean} [holdsOrphans]
 * @returns {Failure | undefined} If the launch could not be ended as it asks.
 */
function prepareEnding(control, holdsOrphans) {
  if (process.platform === 'win32') return undefined;
  const isBlind = (control?.scope !== undefined || holdsOrphans) && tableSource() === 'none';
  if (isBlind && (control?.scope === 'tree' || holdsOrphans))
    return { errno: errnoOf('ENOSYS'), step: 'Tree', item: 0, stage: 0 };
  return startWatcher(control);
}

/** @implements {Stoppable} */
class Ending {
  #control;
  #loop;
  #onChange;
  /** @type {Member[]} */
  #members = [];
  /** The callbacks of `whenGone`. @type {(() => void)[]} */
  #waiting = [];
  #reachesTrees = false;
  #awaitsTrees = false;
  #isTimeUp = false;
  /** Set while the `killAfter` clock, or the wait that follows SIGKILL, runs. @type {(() => void) | undefined} */
  #stopClock;
  /** @type {(() => void) | undefined} */
  #cancelLook;
  #pause = FIRST_PAUSE_MS;
  /** How to withdraw each descendant from the watcher of `dieWithParent`, by identity. @type {Map<string, () => void>} */
  #watched = new Map();

  /**
   * @param {Control} control
   * @param {Loop} loop
   * @param {() => void} onChange Called from the loop when a child has exited, or the trees are gone.
   */
  constructor(control, loop, onChange) {
    this.#control = control;
    this.#loop = loop;
    this.#onChange = () => {
      onChange();
      while (this.isOver && this.#waiting.length > 0) this.#waiting.shift()?.();
    };
  }

  get haveExited() {
    return this.#members.every(({ hasExited }) => hasExited);
  }

  get isOver() {
    return this.haveExited && !this.#awaitsTrees;
  }

  /** The error number for which a signal could not be sent to the descendants. */
  get unreached() {
    return this.#members.map(({ tree }) => tree?.unreached).find(Boolean);
  }

  /** Whether the trees have been asked to end. */
  get reachesTrees() {
    return this.#reachesTrees;
  }

  /**
   * Takes charge of a child, right after its launch.
   * @param {Child} child
   * @param {{ mark?: string, holdsOrphans?: boolean, onUnreached?: (errno: number) => void }} [options] The first two
   *   are for a tree that will be ended after the child's exit.
   */
  add(child, { mark, holdsOrphans, onUnreached } = {}) {
    const { scope, dieWithParent } = this.#control;
    const { pid } = child;
    const kill = child.kill.bind(child);
    const killAlone = (/** @type {number} */ signal) => {
      if (signal !== 0) debug?.('signal %d to pid %d', signal, pid);
      return kill(signal);
    };
    /** @type {Member} */
    const member = { pid, killAlone, tree: undefined, hasExited: false };
    this.#members.push(member);
    const isWindows = process.platform === 'win32';
    let unwatch = () => {};
    child.on('exit', () => {
      member.hasExited = true;
      member.tree?.rootExited();
      unwatch();
      this.#pause = FIRST_PAUSE_MS;
      this.look();
      this.#onChange();
    });

    if (!isWindows) {
      if (dieWithParent) unwatch = watchChild(pid, dieWithParent, reachesTree(scope));
      if (scope || holdsOrphans) member.tree = new PosixTree(pid, killAlone, this.#loop, { mark, onUnreached });
    } else if (scope || holdsOrphans || dieWithParent) {
      const control = holdsOrphans ? { ...this.#control, scope: /** @type {const} */ ('tree') } : this.#control;
      member.tree = new WindowsTree(pid, control, this.#loop.blocks ? undefined : killAlone);
    }
    return member.tree;
  }

  /** @type {Stoppable['signal']} */
  signal(signal) {
    return this.#send(signal, reachesTree(this.#control.scope));
  }

  /** @type {Stoppable['stop']} */
  stop(signal, scope) {
    const toTrees = reachesTree(scope) || reachesTree(this.#control.scope);
    this.#reachesTrees ||= toTrees;
    const errno = this.#send(signal, toTrees);
    const { killAfter } = this.#control;
    if (errno === 0 && killAfter !== undefined) {
      this.#stopClock ??= this.#loop.after(killAfter, () => this.#onTimeUp());
      if (toTrees) {
        this.#awaitsTrees = true;
        this.#watchDescendants();
        this.#pause = FIRST_PAUSE_MS;
        this.#lookLater();
      }
    }
    return errno;
  }

  /** @type {Stoppable['whenGone']} */
  whenGone(callback) {
    if (this.isOver) callback();
    else this.#waiting.push(callback);
  }

  /** Checks now whether the trees are gone. For when something suggests it, such as the end of a pipe. */
  look() {
    if (this.#awaitsTrees) {
      if (this.#isTimeUp) this.#send(SIGKILL, true);
      // Each tree is asked, because that is also how it learns of new members.
      this.#awaitsTrees = this.#members.filter(({ tree }) => tree?.isAlive()).length > 0 || !this.haveExited;
      this.#watchDescendants();
    }
    if (this.#awaitsTrees) this.#lookLater();
    else if (this.haveExited) this.#stopTimers();
    if (this.isOver && this.#waiting.length > 0) this.#loop.after(0, this.#onChange);
  }

  /** Nothing will be signalled from now on. */
  release() {
    this.#awaitsTrees = false;
    this.#watchDescendants();
    this.#stopTimers();
    for (const { tree } of this.#members) tree?.release?.();
  }

  /**
   * @param {number} signal
   * @param {boolean} toTrees
   * @returns {number} Zero if it reached anyone, or may yet.
   */
  #send(signal, toTrees) {
    const reaches = (/** @type {Member} */ { tree, killAlone, hasExited }) =>
      (toTrees && (signal === 0 ? tree?.isAlive() : tree?.signal(signal))) || (!hasExited && killAlone(signal));
    return this.#members.filter(reaches).length > 0 ? 0 : errnoOf('ESRCH');
  }

  #onTimeUp() {
    this.#isTimeUp = true;
    this.#send(SIGKILL, this.#reachesTrees);
    if (!this.#awaitsTrees) return;
    this.#pause = FIRST_PAUSE_MS;
    this.#lookLater();
    this.#stopClock = this.#loop.after(LONGEST_DEATH_MS, () => {
      this.#awaitsTrees = false;
      this.#watchDescendants();
      this.#stopTimers();
      this.#onChange();
    });
  }

  #lookLater() {
    this.#cancelLook?.();
    this.#cancelLook = this.#loop.after(this.#pause, () => {
      this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE_MS);
      this.look();
      if (this.isOver) this.#onChange();
    });
  }

  #stopTimers() {
    this.#cancelLook?.();
    this.#stopClock?.();
    this.#stopClock = undefined;
    this.#isTimeUp = false;
  }

  /** The watcher finds a tree from its root, which an ending may remove first. So it is told of the members. */
  #watchDescendants() {
    const { dieWithParent, scope } = this.#control;
    if (!dieWithParent || !reachesTree(scope)) return;
    const rows = this.#awaitsTrees ? this.#members.flatMap(({ tree }) => [...(tree?.known?.values() ?? [])]) : [];
    const before = this.#watched;
    this.#watched = new Map();
    for (const row of rows) {
      if (row.parent === process.pid && this.#members.some(({ pid }) => pid === row.pid)) continue;
      const identity = `${row.pid}@${row.started}`;
      this.#watched.set(identity, before.get(identity) ?? watch(row, dieWithParent, true));
    }
    for (const [identity, unwatch] of before) if (!this.#watched.has(identity)) unwatch();
  }
}

module.exports = { Ending, prepareEnding };
