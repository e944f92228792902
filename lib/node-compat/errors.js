'use strict';
// Errors with the classes, codes and messages that Node gives for the same mistake.

const util = require('node:util');

/** @typedef {Error & { code: string }} CodedError */

/**
 * As in Node, the code shows in the stack and in `String(error)`, but not in `name`.
 * @param {new (message: string) => Error} Class
 * @param {string} code
 * @param {string} message
 * @returns {CodedError}
 */
function coded(Class, code, message) {
  const error = Object.assign(new Class(message), { code });
  const hidden = { configurable: true, writable: true };
  Object.defineProperty(error, 'name', { ...hidden, value: `${Class.name} [${code}]` });
  Error.captureStackTrace(error, coded);
  void error.stack;
  Reflect.deleteProperty(error, 'name');
  return Object.defineProperty(error, 'toString', {
    ...hidden,
    value: () => `${error.name} [${code}]: ${error.message}`,
  });
}

/** @param {unknown} value */
function describe(value) {
  if (value == null) return String(value);
  if (typeof value === 'function') return `function ${value.name}`;
  if (typeof value === 'object') {
    const className = value.constructor?.name;
    return className ? `an instance of ${className}` : util.inspect(value, { depth: -1 });
  }
  if (typeof value !== 'string') return `type ${typeof value} (${util.inspect(value)})`;
  const excerpt = value.length > 28 ? `${value.slice(0, 25)}...` : value;
  return `type string (${excerpt.includes("'") ? JSON.stringify(excerpt) : `'${excerpt}'`})`;
}

/** @param {string} name */
const roleOf = (name) => (name.includes('.') ? 'property' : 'argument');

/**
 * @param {string} name
 * @param {string} expected A `typeof` name, or a phrase that follows "must be".
 * @param {unknown} actual
 */
function invalidArgType(name, expected, actual) {
  const phrase = /^[a-z]+$/i.test(expected) ? `of type ${expected.toLowerCase()}` : expected;
  return coded(
    TypeError,
    'ERR_INVALID_ARG_TYPE',
    `The "${name}" ${roleOf(name)} must be ${phrase}. Received ${describe(actual)}`,
  );
}

/**
 * @param {string} name
 * @param {unknown} value
 * @param {string} [complaint]
 */
function invalidArgValue(name, value, complaint = 'is invalid') {
  const shown = util.inspect(value).replace(/^(.{128}).+/s, '$1...');
  return coded(TypeError, 'ERR_INVALID_ARG_VALUE', `The ${roleOf(name)} '${name}' ${complaint}. Received ${shown}`);
}

/**
 * @param {string} name
 * @param {string} range
 * @param {unknown} value
 */
function outOfRange(name, range, value) {
  const numericSeparator = (typeof value === 'bigint' || Number.isInteger(value)) && Math.abs(Number(value)) > 2 ** 32;
  const shown = util.inspect(value, { numericSeparator });
  return coded(
    RangeError,
    'ERR_OUT_OF_RANGE',
    `The value of "${name}" is out of range. It must be ${range}. Received ${shown}`,
  );
}

/**
 * @param {number} errno Negative, as libuv has it.
 * @param {string} syscall
 */
function systemError(errno, syscall) {
  const code = util.getSystemErrorName(errno);
  return Object.assign(new Error(`${syscall} ${code}`), { errno, code, syscall });
}

/** The numbers differ between systems. @param {string} code */
const errnoOf = (code) => [...util.getSystemErrorMap()].find(([, [name]]) => name === code)?.[0] ?? NaN;

class AbortError extends Error {
  /** @param {unknown} cause */
  constructor(cause) {
    super('The operation was aborted', { cause });
    this.code = 'ABORT_ERR';
    this.name = 'AbortError';
  }
}

module.exports = { AbortError, coded, errnoOf, invalidArgType, invalidArgValue, outOfRange, systemError };
