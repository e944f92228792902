'use strict';

const { addon } = require('./lib/backend');
const launchers = addon ? require('./lib/child-process') : require('./lib/portable/child-process');
const { $, RunError, pipeline, run } = require('./lib/run');

const { ChildProcess, exec, execFile, execFileSync, execSync, fork, spawn, spawnSync } = launchers;
const path = require('./lib/path');
const backend = addon ? 'native' : 'node';

// Plain names, so that Node finds them for `import { spawn }`.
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
  pipeline,
  $,
  RunError,
  path,
  backend,
};
