'use strict';
// What both flavours need in order to call the addon.

const { addon } = require('../../addon/binary');
const { entryPath, pathOf } = require('../arguments');

/** @import { PathFunctions } from '../../../types/path-module' */
/** @import { SharedFunctions } from '../../addon/path' */

const pathAddon = /** @type {NonNullable<typeof addon>} */ (addon);

// Spreading puts every argument on the stack a second time, which a list that Node accepts could overflow.
const MOST_TO_SPREAD = 256;

/** V8's longest string. One string passed many times could otherwise make the addon ask for more memory than there is. */
const MOST_UNITS = 2 ** 29;

/**
 * @template Result
 * @param {(...paths: string[] | [string[]]) => Result} native
 * @param {string[]} paths
 */
function callWith(native, paths) {
  // A call with a fixed number of arguments enters the addon directly; a spread goes through three stubs.
  if (paths.length === 2) return native(paths[0], paths[1]);
  if (paths.length === 3) return native(paths[0], paths[1], paths[2]);
  if (paths.length === 1) return native(paths[0]);
  // Node's error, which it gets from putting the paths together.
  if (paths.reduce((sum, path) => sum + path.length, 0) > MOST_UNITS) throw new RangeError('Invalid string length');
  return paths.length > MOST_TO_SPREAD ? native(paths) : native(...paths);
}

/**
 * As `callWith`, with a directory before the paths.
 * @param {(...paths: string[] | [string[]]) => string} native
 * @param {string} directory
 * @param {string[]} paths
 */
function callIn(native, directory, paths) {
  if (paths.length === 1) return native(directory, paths[0]);
  if (paths.length === 2) return native(directory, paths[0], paths[1]);
  return callWith(native, [directory, ...paths]);
}

/**
 * @param {SharedFunctions['join']} nativeJoin
 * @returns {PathFunctions['join']}
 */
function joinWith(nativeJoin) {
  return function join(...paths) {
    for (let index = 0; index < paths.length; index++) {
      if (typeof paths[index] !== 'string') paths[index] = entryPath(paths[index], 'path');
    }
    return callWith(nativeJoin, /** @type {string[]} */ (paths));
  };
}

/** Looked up at each call, since tests replace `process.cwd`. */
const workingDirectory = () => pathOf(process.cwd(), 'process.cwd()');

module.exports = { callIn, callWith, joinWith, pathAddon, workingDirectory };
