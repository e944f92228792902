'use strict';
// What both flavours need in order to call the addon.

const { addon } = require('../../backend');
const { entryPath, pathOf } = require('../arguments');

const pathAddon = /** @type {import('./addon').PathAddon} */ (addon);

// Spreading puts every argument on the stack a second time, which a list that Node accepts could overflow.
const MOST_TO_SPREAD = 256;

/**
 * @template Result
 * @param {(...paths: string[] | [string[]]) => Result} native
 * @param {string[]} paths
 */
const callWith = (native, paths) => (paths.length > MOST_TO_SPREAD ? native(paths) : native(...paths));

/**
 * @param {import('./addon').SharedFunctions['join']} nativeJoin
 * @returns {import('../types').PathFunctions['join']}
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

module.exports = { callWith, joinWith, pathAddon, workingDirectory };
