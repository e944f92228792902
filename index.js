'use strict';

const { addon } = require('./lib/backend');
const { getChildProcess, launchers } = require('./lib/launchers');
const { defineLazily, onFirstUse } = require('./lib/lazy');

const { exec, execFile, execFileSync, execSync, fork, spawn, spawnSync } = launchers;
const promises = onFirstUse(() => require('./lib/run'));
const paths = onFirstUse(() => require('./lib/path'));

/** @type {Record<string, (first: any, ...rest: any[]) => unknown>} */
const { run, pipeline, $ } = {
  run: (file, args, options) => promises().run(file, args, options),
  pipeline: (stages, options) => promises().pipeline(stages, options),
  $: (first, ...values) => promises().$(first, ...values),
};
const backend = addon ? 'native' : 'node';

// Node finds the names for `import { spawn }` by reading this list, so the three that load later are on it too.
const [ChildProcess, RunError, path] = Array(3);
// prettier-ignore
module.exports = {
  ChildProcess, exec, execFile, execFileSync, execSync, fork, spawn, spawnSync,
  run, pipeline, $, RunError, path, backend,
};
defineLazily(module.exports, 'ChildProcess', getChildProcess);
defineLazily(
  module.exports,
  'RunError',
  onFirstUse(() => require('./lib/run/run-error').RunError),
);
defineLazily(module.exports, 'path', paths);
