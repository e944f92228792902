'use strict';
// The part of the contract that is about a ChildProcess.

/** @import { Engine } from '../contract' */

const { childEnvironment } = require('../../command/child-environment');
const { setImmediate, setTimeout } = require('../../node-compat/timers');
const { ChildProcess, handleOf, isSpawnWrapped } = require('./child-process');
const { isTraced } = require('./lifecycle');

/** A terminal's last output comes through a relay, a moment after it was written. */
const RELAY_MS = 50;

/** @type {Engine['spawn']} */
function spawn(options) {
  const needsPairs = isSpawnWrapped() || isTraced() || (Array.isArray(options.stdio) && options.stdio.includes('ipc'));
  options.envPairs = childEnvironment('spawn', options, needsPairs);
  const child = new ChildProcess();
  child.spawn(options);
  return child;
}

/** @type {NonNullable<Engine['outputOf']>} */
function outputOf(child, name) {
  const { stdio } = handleOf(child);
  return stdio ? stdio.peek(name) : child[name];
}

/** @type {Engine['afterStop']} */
function afterStop(child, callback) {
  const { job } = handleOf(child);
  if (!job) return callback();
  const release = () => {
    for (const stream of [child.stdout, child.stderr]) {
      const fd = stream && require('../../node-compat/internals').rawHandleOf(stream)?.fd;
      if (typeof fd === 'number') job.drain(fd);
    }
    callback();
  };
  // A whole turn of the event loop reads what the pipes hold by then.
  job.whenGone(() => (child.stderr ? setImmediate(setImmediate, release) : setTimeout(release, RELAY_MS).unref()));
}

module.exports = { afterStop, outputOf, spawn };
