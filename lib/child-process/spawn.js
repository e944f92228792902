'use strict';
// `spawn`, and its two options that end the child: `timeout` and `signal`.

/** @import { EndedBy } from '../../types/launch' */
/** @import { Child, Options } from '../engine/child' */

const { addAbortListener } = require('node:events');
const engine = require('../engine');
const { AbortError } = require('../node-compat/errors');
const host = require('../node-compat/host');
const { defineHidden } = require('../node-compat/properties');
const { SIGKILL, readKillSignal } = require('../node-compat/signals');
const { clearTimeout, nextTick, setTimeout } = require('../node-compat/timers');
const { checkAbortSignal } = require('../node-compat/validate');
const { checkTimeout, readSpawnArguments } = require('./arguments');

/** @type {(file: unknown, args?: unknown, options?: unknown, signalOnAbort?: number) => Child} */
function spawn(file, args, given, signalOnAbort) {
  const options = readSpawnArguments(file, args, given);
  checkTimeout(options.timeout);
  checkAbortSignal('options.signal', options.signal);
  // As in Node, a wrapper of `kill` sees no signal unless one was chosen.
  const killSignal = options.killSignal == null ? undefined : readKillSignal(options.killSignal);

  const child = engine.spawn(options);
  if (options.timeout) killOnTimeout(child, options, killSignal);
  try {
    if (options.signal) killOnAbort(child, options, killSignal && (signalOnAbort ?? killSignal));
  } catch (error) {
    // The signal only looked like one. The caller gets no child, and so could never end it.
    child.on('error', () => {}).kill(SIGKILL);
    throw error;
  }
  return child;
}

/**
 * Kills the child, and has its `endedBy` say why, unless an earlier cause has begun to end it.
 * @param {EndedBy} cause
 * @param {Child} child
 * @param {number | undefined} signal
 */
function killFor(cause, child, signal) {
  const isFirst = !child.endedBy;
  const wasKilled = child.kill(signal);
  // Output that passed `maxBuffer` is cut off even if the child has exited meanwhile.
  if (isFirst && (wasKilled || cause === 'maxBuffer')) defineHidden(child, { endedBy: cause });
  return wasKilled;
}

/** @type {(child: Child, options: Options, killSignal?: number) => void} */
function killOnTimeout(child, { timeout, ...options }, killSignal) {
  const timer = setTimeout(() => {
    const wasKilled = killFor('timeout', child, killSignal);
    if (host.reportsTimedOut) child.timedOut = wasKilled;
  }, timeout);
  child.once('close', () => clearTimeout(timer));
  // With `killTree` there may be a descendant left to kill, holding a pipe.
  if (!host.timeoutLastsUntilClose && !killsTree(options)) child.once('exit', () => clearTimeout(timer));
}

/** @type {(child: Child, options: Options, killSignal?: number) => void} */
function killOnAbort(child, options, killSignal) {
  const signal = /** @type {AbortSignal} */ (options.signal);
  const abort = () => {
    if (killFor('abort', child, killSignal)) child.emit('error', new AbortError(signal.reason));
  };
  if (signal.aborted) return nextTick(abort);
  const listener = addAbortListener(signal, abort);
  child.once(killsTree(options) || child.pid === undefined ? 'close' : 'exit', () => listener[Symbol.dispose]());
}

/** @param {Options} options */
const killsTree = ({ killTree, limits }) => killTree || limits?.memoryBytes !== undefined;

module.exports = { killFor, killsTree, spawn };
