'use strict';
// What comes from the host's own node:path: `matchesGlob` always, and everything on the portable backend.

const nodePath = require('node:path');
const { unwrap } = require('./arguments');

/** @typedef {import('./types').PathModule} PathModule */

/**
 * @param {'posix' | 'win32'} flavour
 * @returns {import('./types').PathFunctions}
 */
function portable(flavour) {
  // Copied now, so that a program may put these functions in place of Node's.
  const host = { ...nodePath[flavour] };
  return {
    resolve: (...paths) => host.resolve(...paths.map(unwrap)),
    normalize: (path) => host.normalize(unwrap(path)),
    isAbsolute: (path) => host.isAbsolute(unwrap(path)),
    join: (...paths) => host.join(...paths.map(unwrap)),
    relative: (from, to) => host.relative(unwrap(from), unwrap(to)),
    toNamespacedPath: (path) => host.toNamespacedPath(unwrap(path)),
    dirname: (path) => host.dirname(unwrap(path)),
    basename: (path, suffix) => host.basename(unwrap(path), suffix),
    extname: (path) => host.extname(unwrap(path)),
    format: host.format,
    parse: (path) => host.parse(unwrap(path)),
  };
}

/**
 * @param {'posix' | 'win32'} flavour
 * @returns {PathModule['matchesGlob']}
 */
function hostMatchesGlob(flavour) {
  const matches = nodePath[flavour].matchesGlob;
  return function matchesGlob(path, pattern) {
    return matches(unwrap(path), pattern);
  };
}

module.exports = { hostMatchesGlob, portable };
