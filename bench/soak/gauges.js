'use strict';
// What the soak run watches, and what counts as flat.

const { setTimeout: sleep } = require('node:timers/promises');
const { childStates, countDescriptors, ownStatus } = require('../harness/process-table');
const { MEBIBYTE } = require('../workloads/parent');

/** @import { Sample } from '../harness/types' */

const SETTLE_MS = 200;
const LAST_READINGS = 3;

/** @type {{ name: string, read: () => number, mayGrowBy: number }[]} */
const GAUGES = [
  { name: 'resident MiB', read: () => ownStatus('VmRSS') / 1024, mayGrowBy: 4 },
  { name: 'heap MiB', read: () => process.memoryUsage().heapUsed / MEBIBYTE, mayGrowBy: 1 },
  { name: 'descriptors', read: countDescriptors, mayGrowBy: 0 },
  { name: 'threads', read: () => ownStatus('Threads'), mayGrowBy: 0 },
  { name: 'children', read: () => childStates().length, mayGrowBy: 0 },
  { name: 'zombies', read: () => childStates().filter((state) => state === 'Z').length, mayGrowBy: 0 },
];

/**
 * Call with no launch under way.
 * @param {() => void} collectGarbage
 * @returns {Promise<Sample>}
 */
async function takeReading(collectGarbage) {
  // Twice, because finalizers run between collections.
  for (let pass = 0; pass < 2; pass++) {
    await sleep(SETTLE_MS / 2);
    collectGarbage();
  }
  return Object.fromEntries(GAUGES.map(({ name, read }) => [name, read()]));
}

/**
 * A leak lifts every one of the last readings above the whole first half; a passing peak does not.
 * @param {Sample[]} readings
 */
function findLeaks(readings) {
  const growths = GAUGES.flatMap(({ name, mayGrowBy }) => {
    const values = readings.map((reading) => reading[name]);
    const growth = Math.min(...values.slice(-LAST_READINGS)) - Math.max(...values.slice(0, values.length / 2));
    return growth > mayGrowBy ? [`${name} grew by ${Number(growth.toFixed(1))} (allowed: ${mayGrowBy})`] : [];
  });
  const { zombies } = readings[readings.length - 1];
  return zombies > 0 ? [...growths, `zombies left: ${zombies}`] : growths;
}

module.exports = { GAUGES, findLeaks, takeReading };
