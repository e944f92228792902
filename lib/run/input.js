'use strict';
// Reads the `input` option: bytes for the engine to write, or a stream for `feeds.js` to copy.

/** @import { Readable } from 'node:stream' */

const { invalidArgType } = require('../node-compat/errors');

/** The method of a running command that gives its stdout as a stream. Every copy of this package knows it. */
const STDOUT_BYTES = Symbol.for('forkless.stdout');

/** @param {any} input @returns {input is Readable} */
const isNodeStream = (input) => typeof input.pipe === 'function' && typeof input.pause === 'function';

/** @param {any} input @returns {input is import('node:stream/web').ReadableStream} */
const isWebStream = (input) => typeof input.getReader === 'function';

/** @param {any} input @returns {input is AsyncIterable<unknown>} */
const isAsyncIterable = (input) => typeof input[Symbol.asyncIterator] === 'function';

/** @param {{}} input */
const isStream = (input) => isNodeStream(input) || isWebStream(input) || isAsyncIterable(input);

/** @param {any} input @returns {Uint8Array | Readable} */
function readInput(input) {
  if (typeof input === 'string') return Buffer.from(input);
  if (ArrayBuffer.isView(input)) return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  if (require('node:util/types').isAnyArrayBuffer(input)) return new Uint8Array(input);
  if (typeof input[STDOUT_BYTES] === 'function') return input[STDOUT_BYTES]();
  if (isNodeStream(input)) return input;
  if (isWebStream(input)) return require('node:stream').Readable.fromWeb(input);
  if (isAsyncIterable(input)) return require('node:stream').Readable.from(input);
  throw invalidArgType('options.input', 'a string, bytes or a readable stream', input);
}

module.exports = { STDOUT_BYTES, isStream, readInput };
