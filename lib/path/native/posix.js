'use strict';
// POSIX paths on the addon.

const { entryPath, pathOf, unwrap } = require('../arguments');
const { callIn, callWith, joinWith, pathAddon, workingDirectory } = require('./calls');
const { partsFor } = require('./parts');
const { normalizeShort } = require('./short');

/** @import { PathFunctions, PathLike } from '../../../types/path-module' */

const SLASH = 0x2f;

const native = pathAddon.posixPath();

/** @param {string} path */
const isRooted = (path) => path.length > 0 && path.charCodeAt(0) === SLASH;

/** As Node has it: `C:\a` is `/a`. */
function workingDirectoryWithoutDrive() {
  const directory = workingDirectory().replaceAll('\\', '/');
  return directory.slice(directory.indexOf('/'));
}

const posixDirectory = process.platform === 'win32' ? workingDirectoryWithoutDrive : workingDirectory;

/** @param {PathLike} value */
const isAbsolute = (value) => isRooted(pathOf(value, 'path'));

/** @param {PathLike} value */
function normalize(value) {
  const path = pathOf(value, 'path');
  return normalizeShort(path) ?? native.normalize(path);
}

/** @param {PathLike[]} values */
function resolve(...values) {
  const paths = /** @type {string[]} */ (values);
  // Node neither reads nor checks what comes before the last absolute path.
  for (let index = paths.length - 1; index >= 0; index--) {
    if (typeof paths[index] !== 'string') paths[index] = entryPath(paths[index], `paths[${index}]`);
    if (isRooted(paths[index])) return callWith(native.resolve, index === 0 ? paths : paths.slice(index));
  }
  const cwd = posixDirectory();
  const namesCwd = paths.length === 0 || (paths.length === 1 && (paths[0] === '' || paths[0] === '.'));
  return namesCwd && isRooted(cwd) ? cwd : callIn(native.resolve, cwd, paths);
}

/**
 * @param {PathLike} fromValue
 * @param {PathLike} toValue
 */
function relative(fromValue, toValue) {
  const from = pathOf(fromValue, 'from');
  const to = pathOf(toValue, 'to');
  if (from === to) return '';
  return isRooted(from) && isRooted(to) ? native.relative(from, to) : native.relative(from, to, posixDirectory());
}

/** @param {PathLike} path */
const toNamespacedPath = (path) => unwrap(path);

/** @type {PathFunctions} */
module.exports = {
  ...partsFor(native, '/'),
  isAbsolute,
  join: joinWith(native.join),
  normalize,
  relative,
  resolve,
  toNamespacedPath,
};
