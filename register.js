'use strict';
// Puts the launchers in place of `node:child_process`, for every module of this thread.

const builtin = require('node:child_process');
const { syncBuiltinESMExports } = require('node:module');
const { getChildProcess, launchers } = require('./lib/launchers');
const { loadAllParts } = require('./lib/lazy');

/** Shared by all copies of the package. A second one must not undo what has wrapped the first since. */
const REGISTERED = Symbol.for('forkless.registered');

if (!(REGISTERED in builtin)) {
  // Code that knows nothing of us may launch after it has mocked `fs`, or given up the right to read our files.
  loadAllParts();
  Object.assign(builtin, launchers, { ChildProcess: getChildProcess() });
  Object.defineProperty(builtin, REGISTERED, { value: true });
  syncBuiltinESMExports();
}
