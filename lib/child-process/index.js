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

/** Not arrows: some programs call them with `new`, which Node allows. @type {Record<string, (...args: any[]) => unknown>} */
const launchers = {
  spawn: function (file, args, options) {
    return spawning().spawn(file, args, options);
  },
  exec: function (command, options, callback) {
    return executing().exec(command, options, callback);
  },
  execFile: function (file, args, options, callback) {
    return executing().execFile(file, args, options, callback);
  },
  fork: function (modulePath, ...rest) {
    return forking().fork(modulePath, ...rest);
  },
  spawnSync: function (file, args, options) {
    return blocking().spawnSync(file, args, options);
  },
  execSync: function (command, options) {
    return blocking().execSync(command, options);
  },
  execFileSync: function (file, args, options) {
    return blocking().execFileSync(file, args, options);
  },
};
addPromisified(launchers.exec);
addPromisified(launchers.execFile);

module.exports = {
  launchers,
  getChildProcess: function () {
    return childProcess().ChildProcess;
  },
};
