'use strict';

const { medians } = require('../harness/stats');

/** @import { Sample } from '../harness/types' */

const LATENCY_TURN_MS = 100;
const THROUGHPUT_TURN_MS = 500;

/**
 * Repeats one measurement for a turn, and gives the medians.
 * @param {() => Sample | Promise<Sample>} measure
 */
async function typical(measure) {
  const samples = [];
  const end = performance.now() + LATENCY_TURN_MS;
  while (samples.length < 3 || performance.now() < end) samples.push(await measure());
  return medians(samples);
}

/**
 * Keeps every lane busy for a turn. The clock runs until the last call has finished.
 * @param {(() => Promise<void>)[]} lanes
 */
async function ratePerSecond(lanes) {
  const start = performance.now();
  const counts = await Promise.all(
    lanes.map(async (call) => {
      let calls = 0;
      for (; performance.now() - start < THROUGHPUT_TURN_MS; calls++) await call();
      return calls;
    }),
  );
  return { perSecond: counts.reduce((sum, calls) => sum + calls) / secondsSince(start) };
}

/** @param {number} start */
const secondsSince = (start) => (performance.now() - start) / 1000;

module.exports = { THROUGHPUT_TURN_MS, ratePerSecond, secondsSince, typical };
