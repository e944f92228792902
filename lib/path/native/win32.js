'use strict';
// Windows paths on the addon, which asks for a working directory only when the answer depends on one.

const { invalidArgType } = require('../../node-compat/errors');
const { pathOf, unwrap } = require('../arguments');
const { callIn, callWith, joinWith, pathAddon, workingDirectory } = require('./calls');
const { driveLength, hasSeparatorAt } = require('./ends');
const { partsFor } = require('./parts');

/** @import { PathFunctions, PathLike } from '../../../types/path-module' */

const BACKSLASH = 0x5c;
const OWN_DIRECTORY = 0;

const native = pathAddon.win32Path();

/**
 * Whether a path starts like `C:` or `\\`. Knowing that it does not saves a call to be asked for the directory.
 * @param {string} path
 */
const mayNameDevice = (path) =>
  driveLength(path, BACKSLASH) > 0 || (hasSeparatorAt(path, BACKSLASH, 0) && hasSeparatorAt(path, BACKSLASH, 1));

/**
 * Windows keeps each drive's working directory in a variable named like `=C:`.
 * @param {number} letter The character code of a drive's letter, or `OWN_DIRECTORY`.
 */
function directoryOf(letter) {
  if (letter === OWN_DIRECTORY) return workingDirectory();
  const drive = `${String.fromCharCode(letter)}:`;
  const directory = process.env[`=${drive}`] || workingDirectory();
  const isElsewhere = directory[2] === '\\' && directory.slice(0, 2).toLowerCase() !== drive.toLowerCase();
  return isElsewhere ? `${drive}\\` : directory;
}

/** @param {PathLike} value */
function isAbsolute(value) {
  const path = pathOf(value, 'path');
  return hasSeparatorAt(path, BACKSLASH, driveLength(path, BACKSLASH));
}

/** @param {PathLike} path */
const normalize = (path) => native.normalize(pathOf(path, 'path'));

/** @param {PathLike[]} values */
function resolve(...values) {
  const paths = /** @type {string[]} */ (values);
  let needsCwd = true;
  for (let index = paths.length - 1; index >= 0; index--) {
    const path = (paths[index] = unwrap(paths[index]));
    if (typeof path !== 'string') return resolveAfter(index, paths);
    needsCwd &&= !mayNameDevice(path);
  }
  const answer = needsCwd ? OWN_DIRECTORY : callWith(native.resolve, paths);
  return typeof answer === 'string' ? answer : callIn(native.resolveIn, directoryOf(answer), paths);
}

/**
 * Node overlooks an argument of the wrong type if the paths after it settle the answer.
 * @param {number} index The wrong argument's.
 * @param {string[]} paths
 */
function resolveAfter(index, paths) {
  const answer = callWith(native.resolve, paths.slice(index + 1));
  if (typeof answer !== 'string') throw invalidArgType(`paths[${index}]`, 'string', paths[index]);
  return answer;
}

/**
 * @param {PathLike} fromValue
 * @param {PathLike} toValue
 */
function relative(fromValue, toValue) {
  const from = pathOf(fromValue, 'from');
  const to = pathOf(toValue, 'to');
  if (from === to) return '';
  const cwd = mayNameDevice(from) && mayNameDevice(to) ? undefined : workingDirectory();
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

/** @type {PathFunctions} */
module.exports = {
  ...partsFor(native, '\\'),
  isAbsolute,
  join: joinWith(native.join),
  normalize,
  relative,
  resolve,
  toNamespacedPath,
};
