'use strict';
// The `name=value` fields, each ended by a NUL, in which a description goes to the addon.

/** No system takes a text or a list of this length, so the rest of one is left out, and the launch fails all the same. */
const TOO_LONG = 8 * 2 ** 20;

/** Strings were checked for NUL. Other values become text here and, as in Node, end at one. @type {(name: string, value: unknown) => string} */
function field(name, value) {
  const text = `${value}`.slice(0, TOO_LONG);
  const end = text.indexOf('\0');
  return `${name}=${end < 0 ? text : text.slice(0, end)}\0`;
}

/** @type {(name: string, values: unknown[]) => string} */
function fields(name, values) {
  let packed = '';
  // The kernel counts 9 bytes beside each value, and a field has fewer.
  for (let index = 0; index < values.length && packed.length < TOO_LONG; index++) packed += field(name, values[index]);
  return packed;
}

/** Bytes need not be UTF-8, so they go as numbers. @type {(name: string, path: string | Uint8Array) => string} */
const pathField = (name, path) =>
  typeof path === 'string' ? field(name, path) : `bytes:${name}=${path.subarray(0, TOO_LONG / 64).join(' ')}\0`;

module.exports = { field, fields, pathField };
