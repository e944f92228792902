'use strict';
// Gives the package on the portable backend, whichever one the rest of the suite runs on.

process.env.FORKLESS_BACKEND = 'node';
const { builtin, directoryWith, forkless, isRunning, root, until } = require('../support');

/** Runs a script in a Node of its own, which has the package as `forkless`. `before` is for the shell that starts it. */
function inOwnNode(script, { flags = [], before = ':' } = {}) {
  const source = `const forkless = require(${JSON.stringify(root)}); ${script}`;
  const args = ['-c', `${before}; exec "$@"`, 'sh', process.execPath, ...flags, '-e', source];
  return builtin.spawnSync('sh', args, { encoding: 'utf8', env: process.env });
}

function pidsIn(output) {
  const pids = `${output}`.match(/^\d+$/gm)?.map(Number) ?? [];
  expect(pids.length).toBeGreaterThan(0);
  expect(Math.min(...pids)).toBeGreaterThan(1);
  return pids;
}

const untilGone = (pids) => until(() => !pids.some(isRunning));

module.exports = { directoryWith, forkless, inOwnNode, isRunning, pidsIn, root, untilGone };
