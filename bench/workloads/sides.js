'use strict';
// Each side's launchers behind one signature. A process loads only its own side.

const { promisify } = require('node:util');

/** @import { Side } from '../harness/types' */
/** @typedef {(file: string, args: string[]) => PromiseLike<{ stdout: string | Uint8Array }>} Runner */

/** Above every output here, so that no side's limit comes into play. */
const MAX_BUFFER = 2 ** 29;

/**
 * Imports by a variable, so that type checking does not need the peers installed.
 * @param {string} name
 */
const loadPeer = (name) => import(name);

const loadForkless = () => require('../..');

/**
 * The side's `node:child_process`. Bun has one of its own.
 * @param {Side} side
 * @returns {Pick<typeof import('node:child_process'), 'execFile' | 'fork' | 'spawn' | 'spawnSync'>}
 */
const childProcessOf = (side) => (side === 'forkless' ? loadForkless() : require('node:child_process'));

/**
 * @param {Side} side
 * @param {'utf8' | 'buffer'} [encoding]
 * @returns {Runner}
 */
function execFileOf(side, encoding = 'utf8') {
  const execFile = promisify(childProcessOf(side).execFile);
  return (file, args) => execFile(file, args, { encoding, maxBuffer: MAX_BUFFER });
}

/**
 * The side's own way to await a command and collect its stdout and stderr.
 * @param {Side} side
 * @param {'utf8' | 'buffer'} [encoding]
 * @returns {Promise<Runner>}
 */
async function runnerOf(side, encoding = 'utf8') {
  const options = { encoding, maxBuffer: MAX_BUFFER };
  switch (side) {
    case 'forkless': {
      const { run } = loadForkless();
      return (file, args) => run(file, args, options);
    }
    case 'execa': {
      const { execa } = await loadPeer(side);
      return (file, args) => execa(file, args, options);
    }
    case 'tinyexec': {
      const { x } = await loadPeer(side);
      return (file, args) => x(file, args, { throwOnError: true });
    }
    case 'nano-spawn':
      return (await loadPeer(side)).default;
    case 'bun': {
      const { spawn } = await loadPeer(side);
      const collect = encoding === 'utf8' ? 'text' : 'bytes';
      return async (file, args) => {
        const child = spawn([file, ...args], { stderr: 'pipe' });
        const [stdout, , code] = await Promise.all([child.stdout[collect](), child.stderr[collect](), child.exited]);
        if (code !== 0) throw new Error(`${file} exited with code ${code}`);
        return { stdout };
      };
    }
    default:
      return execFileOf(side, encoding);
  }
}

module.exports = { MAX_BUFFER, childProcessOf, execFileOf, loadForkless, loadPeer, runnerOf };
