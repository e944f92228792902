'use strict';
// `isInside`, the same on both backends.

const { pathOf } = require('./arguments');

/** @typedef {import('./types').PathModule} PathModule */

/**
 * Compares resolved paths. Testing what `relative` returns would inherit its oddities: from `\ab` to `\abc` is `c`.
 * @param {PathModule['resolve']} resolve
 * @param {string} sep
 * @returns {PathModule['isInside']}
 */
function isInsideFor(resolve, sep) {
  /** @param {string} path */
  function asFolder(path) {
    const resolved = sep === '/' ? resolve(path) : resolve(path).toLowerCase();
    return resolved.endsWith(sep) ? resolved : resolved + sep;
  }

  return function isInside(parent, child) {
    const outer = asFolder(pathOf(parent, 'parent'));
    const inner = asFolder(pathOf(child, 'child'));
    // A second separator would start a share, which is not below the root `\`.
    return inner.startsWith(outer) && inner[outer.length] !== sep;
  };
}

module.exports = { isInsideFor };
