'use strict';

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const root = path.join(__dirname, '../..');

/** The package on the portable backend, whichever one the suite runs on. */
function loadPortable() {
  process.env.FORKLESS_BACKEND = 'node';
  return require(root);
}

/** Runs a script in a Node of its own, which has the package as `forkless`. */
function inOwnNode(script, { flags = [], before = ':' } = {}) {
  const source = `const forkless = require(${JSON.stringify(root)}); ${script}`;
  const args = ['-c', `${before}; exec "$@"`, 'sh', process.execPath, ...flags, '-e', source];
  return spawnSync('sh', args, { encoding: 'utf8', env: { ...process.env, FORKLESS_BACKEND: 'node' } });
}

/** A folder that lasts for the calling file's tests. */
function scratchFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'forkless-portable-')));
  afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function pidsIn(output) {
  const pids = `${output}`.match(/^\d+$/gm)?.map(Number) ?? [];
  expect(pids.length).toBeGreaterThan(0);
  expect(Math.min(...pids)).toBeGreaterThan(1);
  return pids;
}

function living(pids) {
  const { stdout } = spawnSync('ps', ['-o', 'pid=', '-o', 'state=', '-p', pids.join()], { encoding: 'utf8' });
  return Array.from(stdout.matchAll(/(\d+) +[^Z ]/g), ([, pid]) => Number(pid));
}

/** A grandchild's death is no event of ours. One that survives fails the test by its time limit. */
async function untilGone(pids) {
  while (living(pids).length > 0) await sleep(10);
}

module.exports = { inOwnNode, living, loadPortable, pidsIn, root, scratchFolder, untilGone };
