'use strict';
// The cost of starting a program that does next to nothing.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { childProcessOf, execFileOf, runnerOf } = require('./sides');
const { ratePerSecond, typical } = require('./timing');

/** @import { Side } from '../harness/types' */

const AT_A_TIME = 32;

/** @param {import('node:child_process').ChildProcess} child */
async function succeeds(child) {
  assert.deepEqual(await once(child, 'close'), [0, null]);
}

/**
 * @param {Side} side
 * @param {(child: import('node:child_process').ChildProcessWithoutNullStreams) => void} [use] Is timed with the launch.
 */
function spawnAnd(side, use) {
  const { spawn } = childProcessOf(side);
  return () =>
    typical(async () => {
      const start = performance.now();
      const child = spawn('/bin/true');
      use?.(child);
      const blockedMs = performance.now() - start;
      await succeeds(child);
      return { blockedMs, closedMs: performance.now() - start };
    });
}

/** @param {Side} side */
const spawn = (side) => spawnAnd(side);

/** @param {Side} side */
const spawnAndListen = (side) => spawnAnd(side, ({ stdout }) => stdout.on('data', () => {}));

/** @param {Side} side */
const spawnAndUseAll = (side) =>
  spawnAnd(side, ({ stdin, stdout, stderr }) => {
    stdin.on('error', () => {}).end();
    for (const stream of [stdout, stderr]) stream.on('data', () => {});
  });

/** @param {Side} side */
function spawnSync(side) {
  const { spawnSync } = childProcessOf(side);
  return () =>
    typical(() => {
      const start = performance.now();
      const { status } = spawnSync('/bin/true');
      const ms = performance.now() - start;
      assert.equal(status, 0);
      return { ms };
    });
}

/**
 * Counts the promise jobs that the call queues too: a launch put off by one `await` still blocks the loop.
 * @param {Side} side
 */
async function runBlocking(side) {
  const { spawn } = childProcessOf(side);
  const run = side === 'node' ? () => succeeds(spawn('/bin/true')) : await runnerOf(side);
  return () =>
    typical(async () => {
      const start = performance.now();
      const finished = run('/bin/true', []);
      const blockedMs = await new Promise((resolve) => process.nextTick(() => resolve(performance.now() - start)));
      await finished;
      return { blockedMs };
    });
}

/** @param {import('./sides').Runner} run */
function echoes(run) {
  let launches = 0;
  async function echo() {
    const word = `launch-${launches++}`;
    const { stdout } = await run('/bin/echo', [word]);
    // Some peers drop the last newline.
    assert.equal(String(stdout).trimEnd(), word);
  }
  return () => ratePerSecond(Array(AT_A_TIME).fill(echo));
}

/** @param {Side} side */
const execFileRate = (side) => echoes(execFileOf(side));

/** @param {Side} side */
const runRate = async (side) => echoes(await runnerOf(side));

module.exports = {
  AT_A_TIME,
  execFileRate,
  runBlocking,
  runRate,
  spawn,
  spawnAndListen,
  spawnAndUseAll,
  spawnSync,
  succeeds,
};
