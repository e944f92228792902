'use strict';
// The real timers, kept at load. A test runner's fake ones do not stop Node's own launchers, nor ours.

const { clearTimeout, setImmediate, setTimeout } = require('node:timers');

const { hrtime, nextTick } = process;

module.exports = { clearTimeout, hrtime, nextTick, setImmediate, setTimeout };
