'use strict';
// The one description of a launch that every launcher builds, and its packed form for the addon.

/**
 * @typedef {object} Command
 * @property {string} file
 * @property {unknown[]} args Starts with the name that the program sees as its own.
 * @property {boolean} [isVerbatim] On Windows, the arguments are joined with no quoting.
 */

/**
 * @typedef {object} Launch
 * @property {Command[]} commands More than one make a pipeline.
 * @property {unknown[] | undefined} envPairs `NAME=value` each, or nothing for this process's own.
 * @property {import('../addon').Slot[]} stdio
 * @property {string | Uint8Array} [cwd]
 * @property {boolean} [detached]
 * @property {number | null} [uid]
 * @property {number | null} [gid]
 * @property {import('../addon').Control} [control]
 */

/** Strings were checked for NUL. Other values become text here and, as in Node, end at one. @param {unknown[]} values */
function packWords(values) {
  let packed = '';
  for (const value of values) {
    const text = `${value}`;
    const end = text.indexOf('\0');
    packed += `${end < 0 ? text : text.slice(0, end)}\0`;
  }
  return packed;
}

/** @param {number | null | undefined} id */
const unsigned = (id) => (id == null ? undefined : id >>> 0);

/** @type {(launch: Launch) => import('../addon').Description} */
const pack = ({ commands, envPairs, stdio, cwd, detached, uid, gid, control }) => ({
  commands: commands.map(({ file, args }) => packWords([file, ...args])),
  env: envPairs && packWords(envPairs),
  stdio,
  cwd,
  detached: Boolean(detached),
  uid: unsigned(uid),
  gid: unsigned(gid),
  control,
});

module.exports = { pack };
