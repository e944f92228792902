'use strict';
// Puts the launchers in place of `node:child_process`, for every module of this thread.

const builtin = require('node:child_process');
const { ChildProcess } = require('./lib/engine');
const { exec, execFile, execFileSync, execSync, exporters, fork, spawn, spawnSync } = require('./lib/child-process');
const { Module } = require('./lib/addon/origin');

/** Shared by all copies of the package. A second one must not undo what has wrapped the first since. */
const REGISTERED = Symbol.for('forkless.registered');

if (!(REGISTERED in builtin)) {
  Object.assign(builtin, { ChildProcess, exec, execFile, execFileSync, execSync, fork, spawn, spawnSync });
  exporters.push(builtin);
  Object.defineProperty(builtin, REGISTERED, { value: true });
  // The two are the same function, but loading `node:module` takes 0.3 ms.
  (Module.syncBuiltinESMExports ?? require('node:module').syncBuiltinESMExports)();
}
