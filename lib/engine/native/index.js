'use strict';
// The native backend: the addon launches.

// Loading it reserves low descriptors now, while they are still free.
const addon = require('./addon');
const { ChildProcess } = require('./child-process');

/** @type {import('../contract').Engine} */
module.exports = {
  name: 'native',
  ChildProcess,
  hasRealPipes: true,
  canListProcesses: () => addon.canListProcesses(),
  canLaunch: (order) => require('./job').canLaunch(order),
  spawn: (options) => require('./spawn').spawn(options),
  outputOf: (child, name) => require('./spawn').outputOf(child, name),
  afterStop: (child, callback) => require('./spawn').afterStop(child, callback),
  startJob: (order, listener) => require('./job').AddonJob.queue(order, listener),
  runJobSync: (order) => require('./job').runJobSync(order),
};
