'use strict';

const { ChildProcess, name: backend } = require('./lib/engine');
const { exec, execFile, execFileSync, execSync, exporters, fork, spawn, spawnSync } = require('./lib/child-process');
const { defineLazily } = require('./lib/node-compat/properties');
const { $, pipeline, run, runSync, supports } = require('./lib/run');
const { RunError } = require('./lib/run/run-error');

module.exports = {
  ChildProcess,
  exec,
  execFile,
  execFileSync,
  execSync,
  fork,
  spawn,
  spawnSync,
  run,
  runSync,
  pipeline,
  $,
  RunError,
  supports,
  path: undefined,
  backend,
};
defineLazily(module.exports, 'path', () => require('./lib/path'));
exporters.push(module.exports);
