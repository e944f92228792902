'use strict';
// Moving a lot of output. The producer is `cat` repeating one cached file, which outruns every reader.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ownStatus } = require('../harness/process-table');
const { succeeds } = require('./launch');
const { MEBIBYTE } = require('./parent');
const { MAX_BUFFER, childProcessOf, execFileOf, loadForkless, loadPeer, runnerOf } = require('./sides');
const { secondsSince } = require('./timing');

/** @import { Side } from '../harness/types' */

const CAPTURED_MEBIBYTES = 256;
const STREAMED_MEBIBYTES = 1024;
const TERMINAL_MEBIBYTES = 32;

// No newline at the end, which some peers would drop.
const block = Buffer.alloc(MEBIBYTE, 'One line of what a talkative program prints.\n');
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'forkless-bench-'));
const blockFile = path.join(folder, 'block');
fs.writeFileSync(blockFile, block);
process.on('exit', () => fs.rmSync(folder, { recursive: true }));

/** @param {number} mebibytes */
const catArguments = (mebibytes) => Array(mebibytes).fill(blockFile);

/**
 * @param {number} mebibytes
 * @param {number} start
 */
const megabytesPerSecond = (mebibytes, start) => (mebibytes * MEBIBYTE) / 1e6 / secondsSince(start);

/** @param {'VmRSS' | 'VmHWM'} field */
const memoryMebibytes = (field) => ownStatus(field) / 1024;

/** @param {import('./sides').Runner} run */
const capture = (run) => async () => {
  await run('cat', catArguments(1));
  const resident = memoryMebibytes('VmRSS');
  const start = performance.now();
  const { stdout } = await run('cat', catArguments(CAPTURED_MEBIBYTES));
  // V8 joins concatenated strings at their first use, which is part of getting the text.
  if (typeof stdout === 'string') stdout.charCodeAt(stdout.length >> 1);
  const speed = megabytesPerSecond(CAPTURED_MEBIBYTES, start);
  const peak = (memoryMebibytes('VmHWM') - resident) / CAPTURED_MEBIBYTES;

  assert.equal(stdout.length, CAPTURED_MEBIBYTES * MEBIBYTE);
  const text = block.toString();
  for (let at = 0; at < stdout.length; at += MEBIBYTE) {
    const end = at + MEBIBYTE;
    assert(
      typeof stdout === 'string' ? stdout.slice(at, end) === text : block.equals(stdout.subarray(at, end)),
      'Wrong output',
    );
  }
  return { speed, peak };
};

/** @param {Side} side */
const captureBytes = async (side) => capture(await runnerOf(side, 'buffer'));

/** @param {Side} side */
const captureText = async (side) => capture(await runnerOf(side));

/** @param {Side} side */
function captureSync(side) {
  const { spawnSync } = childProcessOf(side);
  return capture(async (file, args) => spawnSync(file, args, { maxBuffer: MAX_BUFFER }));
}

/** @param {Side} side */
function stream(side) {
  const { spawn } = childProcessOf(side);
  return async () => {
    const start = performance.now();
    const child = spawn('cat', catArguments(STREAMED_MEBIBYTES));
    let bytes = 0;
    child.stdout.on('data', (chunk) => (bytes += chunk.length));
    await succeeds(child);
    assert.equal(bytes, STREAMED_MEBIBYTES * MEBIBYTE);
    return { speed: megabytesPerSecond(STREAMED_MEBIBYTES, start) };
  };
}

/**
 * Any side but forkless hands the same two stages to `sh`.
 * @param {Side} side
 */
function pipeline(side) {
  const files = catArguments(STREAMED_MEBIBYTES);
  const count =
    side === 'forkless'
      ? () =>
          loadForkless().pipeline([
            ['cat', ...files],
            ['wc', '-c'],
          ])
      : () => execFileOf(side)('sh', ['-c', 'cat "$@" | wc -c', 'sh', ...files]);
  return async () => {
    const start = performance.now();
    const { stdout } = await count();
    assert.equal(Number(stdout), STREAMED_MEBIBYTES * MEBIBYTE);
    return { speed: megabytesPerSecond(STREAMED_MEBIBYTES, start) };
  };
}

/**
 * The CPU time is this process's, on all its threads.
 * @param {Side} side
 */
async function terminal(side) {
  const files = catArguments(TERMINAL_MEBIBYTES);
  const nodePty = side === 'node-pty' && (await loadPeer(side));
  /** @param {(chunk: Buffer) => void} onData */
  function show(onData) {
    if (!nodePty) {
      const child = loadForkless().spawn('cat', files, { pty: true });
      child.stdout?.on('data', onData);
      return succeeds(child);
    }
    const child = nodePty.spawn('cat', files, { encoding: null });
    child.onData(onData);
    return new Promise((resolve) => child.onExit(resolve));
  }
  return async () => {
    const [start, cpuBefore] = [performance.now(), process.cpuUsage()];
    let bytes = 0;
    await show((chunk) => (bytes += chunk.length));
    const { user, system } = process.cpuUsage(cpuBefore);
    // The terminal adds a carriage return to each line.
    assert(bytes > TERMINAL_MEBIBYTES * MEBIBYTE);
    return { speed: megabytesPerSecond(TERMINAL_MEBIBYTES, start), ms: (user + system) / 1000 };
  };
}

module.exports = {
  block,
  captureBytes,
  captureSync,
  captureText,
  catArguments,
  megabytesPerSecond,
  memoryMebibytes,
  pipeline,
  stream,
  terminal,
};
