'use strict';
// The `node:child_process` of the chosen backend.

const { addon } = require('./backend');

require('./timers');

function portable() {
  const { ChildProcess, ...launchers } = { ...require('./portable/child-process') };
  return { launchers, getChildProcess: () => ChildProcess };
}

module.exports = addon ? require('./child-process') : portable();
