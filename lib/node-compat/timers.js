'use strict';
// The real timers, kept at load. A test runner's fake ones do not stop Node's own launchers, nor ours.

const { clearTimeout, setImmediate, setTimeout } = require('node:timers');

const { hrtime, nextTick } = process;

/** In milliseconds. A longer delay fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** @param {bigint} start A reading of `hrtime.bigint`. */
const millisecondsSince = (start) => Number(hrtime.bigint() - start) / 1e6;

let tick = 0;
let isCountingTick = false;

/** A number that stays the same until the code that runs now has returned or awaits. */
function currentTick() {
  if (!isCountingTick) void Promise.resolve().then(() => ([tick, isCountingTick] = [tick + 1, false]));
  isCountingTick = true;
  return tick;
}

module.exports = {
  LONGEST_TIMER,
  clearTimeout,
  currentTick,
  hrtime,
  millisecondsSince,
  nextTick,
  setImmediate,
  setTimeout,
};
