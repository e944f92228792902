'use strict';
// Puts the `posix` and `win32` modules together. As in Node, each holds both.

const nodePath = require('node:path');
const { addon } = require('../addon/binary');
const { defineLazily } = require('../node-compat/properties');
const { pathOf, unwrap } = require('./arguments');

/** @import { PathFunctions, PathLike, PathModule } from '../../types/path-module' */
/** @typedef {'posix' | 'win32'} Name */

/** Copied now, so that a program may put our functions in place of Node's. */
const builtin = { posix: { ...nodePath.posix }, win32: { ...nodePath.win32 } };

/**
 * The host's own node:path, for a machine with no addon.
 * @param {typeof import('node:path').posix} host
 * @returns {PathFunctions}
 */
function hostFunctions(host) {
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

/** @type {(resolved: string, sep: string) => string} */
function asFolder(resolved, sep) {
  const folded = sep === '/' ? resolved : resolved.toLowerCase();
  return folded.endsWith(sep) ? folded : folded + sep;
}

/**
 * Compares resolved paths. Testing what `relative` returns would inherit its oddities: from `\ab` to `\abc` is `c`.
 * @type {(resolve: PathModule['resolve'], sep: string, parent: PathLike, child: PathLike) => boolean}
 */
function isInside(resolve, sep, parent, child) {
  const outer = asFolder(resolve(pathOf(parent, 'parent')), sep);
  const inner = asFolder(resolve(pathOf(child, 'child')), sep);
  // A second separator would start a share, which is not below the root `\`.
  return inner.startsWith(outer) && inner[outer.length] !== sep;
}

/** @type {(name: Name) => PathFunctions} */
function functionsOf(name) {
  if (!addon) return hostFunctions(builtin[name]);
  // These two can be loaded only where there is an addon.
  return name === 'posix' ? require('./native/posix') : require('./native/win32');
}

/** @param {Name} name */
function assemble(name) {
  const functions = functionsOf(name);
  const sep = name === 'posix' ? '/' : '\\';
  const { matchesGlob } = builtin[name];
  /** @type {Omit<PathModule, Name>} */
  const path = {
    resolve: functions.resolve,
    normalize: functions.normalize,
    isAbsolute: functions.isAbsolute,
    join: functions.join,
    relative: functions.relative,
    toNamespacedPath: functions.toNamespacedPath,
    dirname: functions.dirname,
    basename: functions.basename,
    extname: functions.extname,
    format: functions.format,
    parse: functions.parse,
    matchesGlob: (path, pattern) => matchesGlob(unwrap(path), pattern),
    sep,
    delimiter: name === 'posix' ? ':' : ';',
    _makeLong: functions.toNamespacedPath,
    isInside: (parent, child) => isInside(functions.resolve, sep, parent, child),
  };
  return /** @type {PathModule} */ (path);
}

/** @type {Partial<Record<Name, PathModule>>} */
const assembled = {};

/** Most programs use only their host's flavour, so the other is put together when it is first read. @param {Name} name */
function flavour(name) {
  if (assembled[name]) return assembled[name];
  const path = (assembled[name] = assemble(name));
  for (const key of /** @type {const} */ (['win32', 'posix'])) {
    if (assembled[key]) Object.assign(path, { [key]: assembled[key] });
    else defineLazily(path, key, () => flavour(key));
  }
  return path;
}

module.exports = { flavour };
