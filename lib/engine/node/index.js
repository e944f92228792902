'use strict';
// The Node backend: `node:child_process` launches.

// Loading it keeps Node's launchers now, before `forkless/register` replaces them.
const { ChildProcess } = require('./builtin');

/** @type {import('../contract').Engine} */
module.exports = {
  name: 'node',
  ChildProcess,
  hasRealPipes: false,
  canListProcesses: () => true,
  canLaunch: (order) => require('./scheduler').canLaunch(order),
  stockLauncher: (name, call) => require('./child-process').stockLauncher(name, call),
  spawn: (options) => require('./child-process').spawn(options),
  afterStop: (child, callback) => require('./child-process').afterStop(child, callback),
  startJob: (order, listener) => require('./scheduler').startJob(order, listener),
  runJobSync: (order) => require('./scheduler').runJobSync(order),
};
