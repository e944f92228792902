'use strict';
// Turns path arguments, which may be entry objects, into strings.

const { invalidArgType } = require('../node-compat/errors');

/**
 * An entry's `nativePath`; any other value as it is.
 * @param {any} value
 * @returns {any}
 */
function unwrap(value) {
  if (typeof value !== 'object' || value === null) return value;
  const { nativePath } = value;
  return typeof nativePath === 'string' ? nativePath : value;
}

/**
 * @param {unknown} value
 * @param {string} name
 * @returns {string}
 */
function entryPath(value, name) {
  const path = unwrap(value);
  if (typeof path !== 'string') throw invalidArgType(name, 'string', value);
  return path;
}

/**
 * @param {unknown} value
 * @param {string} name What the error calls the argument.
 */
const pathOf = (value, name) => (typeof value === 'string' ? value : entryPath(value, name));

module.exports = { entryPath, pathOf, unwrap };
