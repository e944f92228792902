'use strict';
// Gives the package on the Node backend, whichever one the rest of the suite runs on.

const { existsSync } = require('node:fs');

process.env.FORKLESS_BACKEND = 'node';
const { builtin, directoryWith, finish, forkless, isRunning, root, until } = require('../support');

/** Debian's `sh`, and what macOS can have for one. TEST_SHELL adds the path of another. */
const SHELLS = [
  ...(process.platform === 'linux' ? [] : ['sh']),
  'dash',
  'bash --posix',
  ...(existsSync('/bin/zsh') ? ['zsh'] : []),
].concat(process.env.TEST_SHELL ?? []);

/**
 * Has Node start this shell wherever it is asked for /bin/sh, and lists each `[file, args, outcome]` in `launches`.
 * `preamble` runs before each script.
 */
const swapShell = (shell, preamble = '') => `
  const launches = [];
  for (const name of ['spawn', 'spawnSync']) {
    const launcher = child_process[name];
    const [shell, ...flags] = ${JSON.stringify(shell.split(' '))};
    child_process[name] = (file, args, options) => {
      const swapped = () => [...flags, ...args.map((arg, at) => (args[at - 1] === '-c' ? ${JSON.stringify(preamble)} + arg : arg))];
      const outcome = file === '/bin/sh' ? launcher(path.resolve('/bin', shell), swapped(), { ...options, argv0: 'sh' }) : launcher(file, args, options);
      launches.push([file, args, outcome]);
      return outcome;
    };
  }`;

/**
 * Runs a script in a Node of its own, which has the package as `forkless`. `before` is for the shell that starts it,
 * and `prologue` runs before the package is loaded.
 */
function inOwnNode(script, { flags = [], before = ':', prologue = '', shell, platform, isAsync } = {}) {
  const source = `${shell ? swapShell(shell) : ''}
    ${platform ? `Object.defineProperty(process, 'platform', { value: '${platform}' });` : ''}
    ${prologue};
    const forkless = require(${JSON.stringify(root)}); ${script}`;
  const args = ['-c', `${before}; exec "$@"`, 'sh', process.execPath, ...flags, '-e', source];
  if (isAsync)
    return new Promise((resolve) =>
      builtin.execFile('sh', args, { env: process.env }, (_, stdout) => resolve({ stdout })),
    );
  return builtin.spawnSync('sh', args, { encoding: 'utf8', env: process.env });
}

function pidsIn(output) {
  const pids = `${output}`.match(/^\d+$/gm)?.map(Number) ?? [];
  expect(pids.length).toBeGreaterThan(0);
  expect(Math.min(...pids)).toBeGreaterThan(1);
  return pids;
}

const untilGone = (pids) => until(() => !pids.some(isRunning));

module.exports = {
  SHELLS,
  directoryWith,
  finish,
  forkless,
  inOwnNode,
  isRunning,
  pidsIn,
  root,
  swapShell,
  until,
  untilGone,
};
