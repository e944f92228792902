'use strict';
// What /proc says about processes.

const fs = require('node:fs');

/**
 * A process's state letter and parent, or `undefined` once it has been reaped.
 * @param {number | string} pid
 */
function inspectProcess(pid) {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, 'latin1');
    const [state, parent] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return { state, parent: Number(parent) };
  } catch (error) {
    const { code } = /** @type {NodeJS.ErrnoException} */ (error);
    if (code === 'ENOENT' || code === 'ESRCH') return undefined;
    throw error;
  }
}

/** @param {number} pid */
const isRunning = (pid) => !['Z', 'X', undefined].includes(inspectProcess(pid)?.state);

/** The state letter of each child of this process. */
const childStates = () =>
  fs
    .readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(inspectProcess)
    .flatMap((entry) => (entry?.parent === process.pid ? [entry.state] : []));

/**
 * The number that a field of this process's status starts with, such as `Threads` or `VmRSS` (in KiB).
 * @param {string} field
 */
const ownStatus = (field) => parseInt(fs.readFileSync('/proc/self/status', 'latin1').split(`\n${field}:`)[1]);

const countDescriptors = () => fs.readdirSync('/proc/self/fd').length;

module.exports = { childStates, countDescriptors, isRunning, ownStatus };
