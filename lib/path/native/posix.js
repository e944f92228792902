'use strict';
// POSIX paths on the addon.

const { entryPath, pathOf, unwrap } = require('../arguments');
const { callWith, joinWith, pathAddon, workingDirectory } = require('./calls');
const { partsFor } = require('./parts');

/** @typedef {import('../types').PathLike} PathLike */

const DOT = 0x2e;
const SLASH = 0x2f;
// From this length on, the addon reads a path faster than a loop here does.
const LONG = 16;

const native = pathAddon.posixPath();

/** @param {string} path */
const isRooted = (path) => path.length > 0 && path.charCodeAt(0) === SLASH;

/**
 * Whether a path is short and, since no name in it is empty or starts with a dot, already normal.
 * @param {string} path
 */
function isShortAndPlain(path) {
  if (path.length === 0 || path.length >= LONG) return false;
  let previous = path.charCodeAt(0);
  if (previous === DOT) return false;
  for (let index = 1; index < path.length; index++) {
    const code = path.charCodeAt(index);
    if (previous === SLASH && (code === SLASH || code === DOT)) return false;
    previous = code;
  }
  return true;
}

/** @param {PathLike} value */
function normalize(value) {
  const path = pathOf(value, 'path');
  return isShortAndPlain(path) ? path : native.normalize(path);
}

/** @param {PathLike[]} values */
function resolve(...values) {
  const paths = /** @type {string[]} */ (values);
  // Node neither reads nor checks what comes before the last absolute path.
  for (let index = paths.length - 1; index >= 0; index--) {
    if (typeof paths[index] !== 'string') paths[index] = entryPath(paths[index], `paths[${index}]`);
    if (isRooted(paths[index])) return callWith(native.resolve, index === 0 ? paths : paths.slice(index));
  }
  const cwd = workingDirectory();
  if (paths.length > 1) return callWith(native.resolve, [cwd, ...paths]);
  const path = paths.length === 0 ? '' : paths[0];
  return (path === '' || path === '.') && isRooted(cwd) ? cwd : native.resolve(cwd, path);
}

/**
 * @param {PathLike} fromValue
 * @param {PathLike} toValue
 */
function relative(fromValue, toValue) {
  const from = pathOf(fromValue, 'from');
  const to = pathOf(toValue, 'to');
  if (from === to) return '';
  return isRooted(from) && isRooted(to) ? native.relative(from, to) : native.relative(from, to, workingDirectory());
}

/** @param {PathLike} path */
const toNamespacedPath = (path) => unwrap(path);

/** @type {import('../types').PathFunctions} */
module.exports = { ...partsFor(native, '/'), join: joinWith(native.join), normalize, relative, resolve, toNamespacedPath };
