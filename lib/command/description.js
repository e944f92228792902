'use strict';
// The one description of a launch that every launcher builds, and its packed form for the addon.

const { field, fields, pathField } = require('./fields');

/**
 * @typedef {object} Command
 * @property {string} file
 * @property {unknown[]} args Starts with the name that the program sees as its own.
 * @property {boolean} [isVerbatim] On Windows, the arguments are joined with no quoting.
 * @property {import('./types').Redirect[]} [redirects] Applied in order, after the pipes between the commands.
 */

/**
 * @typedef {object} Launch
 * @property {Command[]} commands More than one make a pipeline.
 * @property {unknown[] | undefined} envPairs `NAME=value` each, or nothing for this process's own.
 * @property {import('./types').Slot[]} stdio
 * @property {string | Uint8Array} [cwd]
 * @property {boolean} [detached]
 * @property {boolean} [windowsHide]
 * @property {boolean} [usesNodeLookup] On Windows, the program is found and quoted as Node does, not as `run` does.
 * @property {number | null} [uid]
 * @property {number | null} [gid]
 * @property {import('./types').Control} [control]
 */

/** @param {import('./types').Redirect} redirect */
function packRedirect({ fd, slot }) {
  const file = slot === 'stdout' ? '' : pathField(slot.append ? 'redirectAppend' : 'redirectFile', slot.file);
  return `redirect=${fd}\0${file}`;
}

/** @param {import('./types').Slot} slot */
function packSlot(slot) {
  if (typeof slot === 'object') return pathField(slot.append ? 'appendFile' : 'stdioFile', slot.file);
  return typeof slot === 'number' ? `fd=${slot}\0` : `stdio=${slot}\0`;
}

/** @param {import('./types').Control} control */
function packControl({ scope, dieWithParent, limits, nice, umask, groups, realPipes, pty, confine }) {
  let packed = '';
  if (scope) packed += `scope=${scope}\0`;
  if (dieWithParent) packed += `dieWithParent=${dieWithParent.signal} ${dieWithParent.killAfter}\0`;
  if (realPipes) packed += 'realPipes=\0';
  if (limits)
    for (const { name, value } of limits)
      packed += name === 'memoryBytes' ? `memoryBytes=${value}\0` : `limit=${name} ${value}\0`;
  if (nice !== undefined) packed += `nice=${nice}\0`;
  if (umask !== undefined) packed += `umask=${umask}\0`;
  if (groups) packed += `groups=${groups.join(' ')}\0`;
  if (pty) packed += `pty=${pty.columns} ${pty.rows}\0`;
  if (confine) packed += require('./confine').packConfine(confine);
  return packed;
}

/** @param {import('./types').OutputRules} output */
function packOutput({ fd, maxBuffer, window, isKept, isFollowed }) {
  let packed = `output=${fd} ${maxBuffer}\0`;
  if (window) packed += `window=${window.head} ${window.tail}\0`;
  if (isKept === false) packed += 'unkept=\0';
  return isFollowed ? `${packed}followed=\0` : packed;
}

/** @param {import('./types').Rules} rules */
function packRules(rules) {
  let packed = `killSignal=${rules.killSignal}\0`;
  if (rules.timeout !== undefined) packed += `timeout=${rules.timeout}\0`;
  if (rules.killAfter !== undefined) packed += `killAfter=${rules.killAfter}\0`;
  if (rules.idleTimeout !== undefined) packed += `idleTimeout=${rules.idleTimeout}\0`;
  if (rules.leftovers) packed += `leftovers=${rules.leftovers}\0`;
  if (rules.outputs) for (const output of rules.outputs) packed += packOutput(output);
  if (rules.sharedMaxBuffer !== undefined) packed += `sharedMaxBuffer=${rules.sharedMaxBuffer}\0`;
  if (rules.mustTakeInput) packed += 'mustTakeInput=\0';
  if (rules.closesPipesOnStop) packed += 'closesPipesOnStop=\0';
  return packed;
}

/**
 * One string of `name=value` fields, each ended by a NUL, for src/bindings/process/description.rs. Reading an
 * object's properties through N-API took longer than all the rest of a call to `run`.
 * @param {Launch} launch
 * @param {import('./types').Rules} [rules] For a launch that the addon sees to its end.
 */
function pack({ commands, envPairs, stdio, cwd, detached, uid, gid, control }, rules) {
  let packed = envPairs ? fields('env', envPairs) : 'ownEnv=\0';
  for (const { file, args, redirects } of commands) {
    packed += field('file', file) + fields('arg', args);
    if (redirects) packed += redirects.map(packRedirect).join('');
  }
  for (const slot of stdio) packed += packSlot(slot);
  if (cwd != null) packed += pathField('cwd', cwd);
  if (detached) packed += 'detached=\0';
  if (uid != null) packed += `uid=${uid >>> 0}\0`;
  if (gid != null) packed += `gid=${gid >>> 0}\0`;
  if (control) packed += packControl(control);
  return rules ? packed + packRules(rules) : packed;
}

module.exports = { pack };
