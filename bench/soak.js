'use strict';
// npm run soak [-- <launches>]
// Fails unless memory, descriptors, threads and children stay flat over many mixed launches.

const { spawnSync } = require('node:child_process');
const { backend } = require('..');
const { GAUGES, findLeaks, takeReading } = require('./soak/gauges');
const { MIX } = require('./soak/launches');

const DEFAULT_LAUNCHES = 100_000;
const MIN_LAUNCHES = 1000;
const READINGS = 20;
const AT_A_TIME = 16;
const HANG_SECONDS = 30;
/** V8 enlarges its young generation as a program goes on, which would look like a leak. */
const NODE_FLAGS = ['--expose-gc', '--min-semi-space-size=2', '--max-semi-space-size=2'];
/** So would the freed blocks that glibc keeps, as it raises this threshold by itself. */
const GLIBC_TUNABLES = 'glibc.malloc.trim_threshold=131072';

let launched = 0;

/**
 * @param {string} message
 * @param {unknown[]} causes
 * @returns {never}
 */
function fail(message, ...causes) {
  console.error(`FAILED: ${message}`, ...causes);
  process.exit(1);
}

/** @param {number} total */
async function launchUpTo(total) {
  while (launched < total) {
    const number = ++launched;
    const { name, launch } = MIX[number % MIX.length];
    const watchdog = setTimeout(
      () => fail(`launch ${number} (${name}) has not ended after ${HANG_SECONDS} seconds`),
      HANG_SECONDS * 1000,
    );
    try {
      await launch(`launch-${number}`);
    } catch (error) {
      fail(`launch ${number} (${name})`, error);
    }
    clearTimeout(watchdog);
  }
}

/** @param {(string | number)[]} cells */
const printRow = (cells) => console.log(cells.map((cell) => String(cell).padStart(13)).join(''));

/**
 * @param {number} total
 * @param {() => void} collectGarbage
 */
async function soak(total, collectGarbage) {
  console.log(`${total} mixed launches, ${AT_A_TIME} at a time, on the ${backend} backend\n`);
  printRow(['launches', 'seconds', ...GAUGES.map(({ name }) => name)]);
  const readings = [];
  for (let step = 1; step <= READINGS; step++) {
    await Promise.all(Array.from({ length: AT_A_TIME }, () => launchUpTo(Math.round((total * step) / READINGS))));
    const reading = await takeReading(collectGarbage);
    readings.push(reading);
    printRow([
      launched,
      Math.round(process.uptime()),
      ...Object.values(reading).map((value) => Number(value.toFixed(1))),
    ]);
  }
  const leaks = findLeaks(readings);
  if (leaks.length > 0) fail(leaks.join('; '));
  console.log('\nFlat: every launch gave the right result, and nothing grew.');
}

const [count = DEFAULT_LAUNCHES, ...extra] = process.argv.slice(2).map(Number);
if (!Number.isInteger(count) || count < MIN_LAUNCHES || extra.length > 0)
  fail(`give one number of launches, at least ${MIN_LAUNCHES}`);
if (process.platform !== 'linux') fail('the soak run reads /proc, so it needs Linux');

if (globalThis.gc) soak(count, globalThis.gc);
else
  process.exitCode =
    spawnSync(process.execPath, [...NODE_FLAGS, __filename, String(count)], {
      stdio: 'inherit',
      env: { ...process.env, GLIBC_TUNABLES },
    }).status ?? 1;
