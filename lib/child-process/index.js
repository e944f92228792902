'use strict';
// `node:child_process` on the addon. The launchers are plain functions from the start, so mocks can replace them.

const { onFirstUse } = require('../lazy');
const { addPromisified } = require('./promisified');

// Reserves low descriptors now, while they are still free.
require('../native');

const childProcess = onFirstUse(() => require('./child-process'));
const spawning = onFirstUse(() => require('./spawn'));
const executing = onFirstUse(() => require('./exec'));
const forking = onFirstUse(() => require('./fork'));
const blocking = onFirstUse(() => require('./sync'));

/** @type {Record<string, (...args: any[]) => unknown>} */
const launchers = {
  spawn: (file, args, options) => spawning().spawn(file, args, options),
  exec: (command, options, callback) => executing().exec(command, options, callback),
  execFile: (file, args, options, callback) => executing().execFile(file, args, options, callback),
  fork: (modulePath, ...rest) => forking().fork(modulePath, ...rest),
  spawnSync: (file, args, options) => blocking().spawnSync(file, args, options),
  execSync: (command, options) => blocking().execSync(command, options),
  execFileSync: (file, args, options) => blocking().execFileSync(file, args, options),
};
addPromisified(launchers.exec);
addPromisified(launchers.execFile);

module.exports = {
  launchers,
  getChildProcess: () => childProcess().ChildProcess,
};
