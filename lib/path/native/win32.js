'use strict';
// Windows paths on the addon, which asks for a working directory only when the answer depends on one.

const { pathOf, unwrap, wrongType } = require('../arguments');
const { callWith, joinWith, pathAddon, workingDirectory } = require('./calls');
const { partsFor } = require('./parts');

/** @typedef {import('../types').PathLike} PathLike */

const native = pathAddon.win32Path();
const parts = partsFor(native, '\\');

/**
 * Windows keeps each drive's working directory in a variable named like `=C:`.
 * @param {number} letter The character code of a drive's letter, or 0 for the process's own directory.
 */
function directoryOf(letter) {
  if (letter === 0) return workingDirectory();
  const drive = `${String.fromCharCode(letter)}:`;
  const directory = process.env[`=${drive}`] || workingDirectory();
  const isElsewhere = directory[2] === '\\' && directory.slice(0, 2).toLowerCase() !== drive.toLowerCase();
  return isElsewhere ? `${drive}\\` : directory;
}

/** @param {PathLike} path */
const normalize = (path) => native.normalize(pathOf(path, 'path'));

/** @param {PathLike[]} values */
function resolve(...values) {
  const paths = /** @type {string[]} */ (values);
  for (let index = paths.length - 1; index >= 0; index--) {
    if (typeof paths[index] === 'string') continue;
    paths[index] = unwrap(paths[index]);
    if (typeof paths[index] !== 'string') return resolveAfter(index, paths);
  }
  const answer = callWith(native.resolve, paths);
  return typeof answer === 'string' ? answer : callWith(native.resolveIn, [directoryOf(answer), ...paths]);
}

/**
 * Node overlooks an argument of the wrong type if the paths after it settle the answer.
 * @param {number} index The wrong argument's.
 * @param {string[]} paths
 */
function resolveAfter(index, paths) {
  const answer = callWith(native.resolve, paths.slice(index + 1));
  if (typeof answer !== 'string') throw wrongType(`paths[${index}]`, 'string', paths[index]);
  return answer;
}

/**
 * Whether a path starts like `C:\` or `\\`. A wrong guess only sends `relative` the long way.
 * @param {string} path
 */
const seemsComplete = (path) => parts.isAbsolute(path) && (path[1] === ':' || path[1] === '\\' || path[1] === '/');

/**
 * @param {PathLike} fromValue
 * @param {PathLike} toValue
 */
function relative(fromValue, toValue) {
  const from = pathOf(fromValue, 'from');
  const to = pathOf(toValue, 'to');
  if (from === to) return '';
  const cwd = seemsComplete(from) && seemsComplete(to) ? undefined : workingDirectory();
  return native.relative(from, to, cwd) ?? route(resolve(from), resolve(to));
}

/**
 * Lower-casing is left to the engine, whose Unicode tables are the ones Node compares with.
 * @param {string} from
 * @param {string} to
 */
const route = (from, to) => native.route(from, from.toLowerCase(), to, to.toLowerCase());

/** @param {PathLike} value */
function toNamespacedPath(value) {
  const path = unwrap(value);
  if (typeof path !== 'string') return path;
  const answer = native.toNamespacedPath(path);
  return typeof answer === 'string' ? answer : native.toNamespacedPath(path, directoryOf(answer));
}

/** @type {import('../types').PathFunctions} */
module.exports = { ...parts, join: joinWith(native.join), normalize, relative, resolve, toNamespacedPath };
