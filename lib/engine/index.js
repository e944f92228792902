'use strict';
// Chooses who launches. Both backends have the interface in contract.d.ts.

const { addon } = require('../addon/binary');

// Keeps the real timers now, before a test runner can fake them.
require('../node-compat/timers');
// Keeps the permission flags now, before the program can change them.
if (process.permission) require('../command/permission');

module.exports = addon && process.platform === 'linux' ? require('./native') : require('./node');
