'use strict';
// Lists the living processes of a POSIX system.

const builtin = require('./builtin');

/**
 * @typedef {object} Row
 * @property {number} pid
 * @property {number} parent
 * @property {string} state As `ps` has it: `T` is stopped, `Z` is dead.
 * @property {string} started With the pid, this tells a process from a later one that reuses the number.
 */

const PS_COLUMNS = ['pid', 'ppid', 'state', 'lstart'].flatMap((column) => ['-o', `${column}=`]);
const STAT_START_TIME = 19;

/** @returns {Row[]} */
function readProc() {
  const fs = process.getBuiltinModule('node:fs');
  return fs.readdirSync('/proc').flatMap((name) => {
    if (!/^\d+$/.test(name)) return [];
    try {
      const stat = fs.readFileSync(`/proc/${name}/stat`, 'latin1');
      // The program's name comes first, and may itself hold spaces and brackets.
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      return { pid: Number(name), parent: Number(fields[1]), state: fields[0], started: fields[STAT_START_TIME] };
    } catch {
      return [];
    }
  });
}

/** @returns {Row[]} */
function askPs() {
  // Our own PATH may have been changed or emptied.
  const env = { PATH: `/bin:/usr/bin:${process.env.PATH ?? '/bin'}`, LC_ALL: 'C', TZ: 'UTC' };
  const { stdout } = builtin.spawnSync('ps', ['-A', ...PS_COLUMNS], { env, encoding: 'latin1', maxBuffer: Infinity });
  return Array.from(
    (stdout ?? '').matchAll(/^ *(\d+) +(\d+) +(\S)\S* +(.*\S)/gm),
    ([, pid, parent, state, started]) => ({
      pid: Number(pid),
      parent: Number(parent),
      state,
      started,
    }),
  );
}

/** Empty where neither source answers. */
function listProcesses() {
  for (const source of process.platform === 'linux' ? [readProc, askPs] : [askPs]) {
    try {
      const rows = source().filter(({ state }) => state !== 'Z');
      if (rows.length > 0) return rows;
    } catch {
      // Not mounted, or not permitted.
    }
  }
  return [];
}

module.exports = { listProcesses };
