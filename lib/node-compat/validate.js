'use strict';
// Checks of single values, each failing as Node's check of the same kind does.

const { isUint8Array } = require('node:util').types;
const { invalidArgType, invalidArgValue, outOfRange } = require('./errors');

/** @type {(name: string, type: 'string' | 'boolean' | 'number' | 'function', value: unknown) => void} */
function checkType(name, type, value) {
  if (typeof value !== type) throw invalidArgType(name, type, value);
}

/** What can hold options: an object, and no array. @type {(value: unknown) => boolean} */
const isRecord = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** @type {(name: string, value: unknown) => void} */
function checkObject(name, value) {
  if (!isRecord(value)) throw invalidArgType(name, 'object', value);
}

/** For an object whose keys are then listed. A buffer has one for each byte. @type {(name: string, value: unknown) => void} */
function checkSettings(name, value) {
  if (!isRecord(value) || ArrayBuffer.isView(value)) throw invalidArgType(name, 'object', value);
}

/** @type {(name: string, value: unknown) => void} */
function checkArray(name, value) {
  if (!Array.isArray(value)) throw invalidArgType(name, 'an instance of Array', value);
}

/**
 * For a list or a text that could otherwise take minutes, or all memory, to go through.
 * @param {string} name
 * @param {ArrayLike<unknown>} value
 * @param {number} most
 */
function checkLength(name, { length }, most) {
  if (length > most) throw outOfRange(`${name}.length`, `<= ${most}`, length);
}

/** @type {(value: unknown) => boolean} */
const hasNul = (value) => typeof value === 'string' && value.includes('\0');

/** @type {(name: string, value: unknown) => void} */
function checkNoNul(name, value) {
  if (hasNul(value)) throw invalidArgValue(name, value, 'must be a string without null bytes');
}

/** @type {(name: string, values: ArrayLike<unknown>) => void} */
function checkNoNuls(name, values) {
  for (let index = 0; index < values.length; index++) {
    if (hasNul(values[index])) checkNoNul(`${name}[${index}]`, values[index]);
  }
}

/** A string that the kernel can take whole. @type {(name: string, value: unknown) => void} */
function checkText(name, value) {
  checkType(name, 'string', value);
  checkNoNul(name, value);
}

/** @type {(name: string, file: unknown) => void} */
function checkProgram(name, file) {
  checkText(name, file);
  if (file === '') throw invalidArgValue(name, file, 'cannot be empty');
}

/** @type {(name: string, shell: unknown) => void} */
function checkShell(name, shell) {
  if (typeof shell !== 'boolean' && typeof shell !== 'string')
    throw invalidArgType(name, 'one of type boolean or string', shell);
}

/** @type {(name: string, value: unknown, min: number, max?: number) => void} */
function checkInteger(name, value, min, max = Number.MAX_SAFE_INTEGER) {
  if (typeof value !== 'number') throw invalidArgType(name, 'number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < min || value > max) throw outOfRange(name, `>= ${min} && <= ${max}`, value);
}

/** @type {(name: string, value: unknown) => void} */
function checkNotNegative(name, value) {
  if (typeof value !== 'number') throw invalidArgType(name, 'number', value);
  if (!(value >= 0)) throw outOfRange(name, '>= 0', value);
}

/** @type {(name: string, value: unknown) => void} */
function checkAbortSignal(name, value) {
  const isSignal = typeof value === 'object' && value !== null && 'aborted' in value;
  if (value !== undefined && !isSignal) throw invalidArgType(name, 'an instance of AbortSignal', value);
}

/** For options of our own, where a misspelling must not pass. @type {(name: string, value: object, known: readonly string[]) => void} */
function checkKeys(name, value, known) {
  checkSettings(name, value);
  for (const [key, setting] of Object.entries(value)) {
    if (!known.includes(key))
      throw invalidArgValue(`${name}.${key.slice(0, 100)}`, setting, `is unknown. Known are: ${known.join(', ')}`);
  }
}

/** @type {(name: string, value: any) => string | Uint8Array} */
function toPath(name, value) {
  // By shape, since a URL may come from another realm. The last two tell it from a result of `url.parse`.
  const isUrl = value?.href && value.protocol && value.auth === undefined && value.path === undefined;
  const path = isUrl ? require('node:url').fileURLToPath(value) : value;
  if (typeof path !== 'string' && !isUint8Array(path)) {
    throw invalidArgType(name, 'of type string or an instance of Buffer or URL', path);
  }
  if (typeof path === 'string' ? hasNul(path) : path.includes(0)) {
    throw invalidArgValue(name, path, 'must be a string, Uint8Array, or URL without null bytes');
  }
  return path;
}

module.exports = {
  checkAbortSignal,
  checkArray,
  checkInteger,
  checkKeys,
  checkLength,
  checkNoNul,
  checkNoNuls,
  checkNotNegative,
  checkObject,
  checkProgram,
  checkSettings,
  checkShell,
  checkText,
  checkType,
  hasNul,
  isRecord,
  toPath,
};
