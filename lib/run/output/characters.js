'use strict';
// Turns kept bytes into text: cut at whole characters, with the gap marked.

/** @import { OutputRules } from '../../command/types' */
/** @import { Finished, Layout } from '../../engine/contract' */
/** @import { Plan } from '../plan' */
/** @import { Encoding, Text } from '../types' */

const { coded } = require('../../node-compat/errors');

/** No string holds this much, yet Node 20 returns a short one in place of an error. */
const TOO_LONG_TO_DECODE = 2 ** 31;

const isUtf8 = (/** @type {Encoding} */ encoding) => /^utf-?8$/i.test(encoding);
const isUtf16 = (/** @type {Encoding} */ encoding) => /^(utf-?16le|ucs-?2)$/i.test(encoding);
/** These turn bytes into something that is not their text. @param {Encoding} encoding */
const isBinary = (encoding) => /^(buffer|hex|base64|base64url)$/i.test(encoding);
const isContinuation = (/** @type {number} */ byte) => (byte & 0xc0) === 0x80;

/** The bytes that a command would write for this text. @param {string} text @param {Encoding} encoding */
const encode = (text, encoding) =>
  Buffer.from(text, isBinary(encoding) ? 'utf8' : /** @type {BufferEncoding} */ (encoding));

/** @param {string} text @param {Encoding} encoding */
const canEncode = (text, encoding) => isBinary(encoding) || decode(encode(text, encoding), encoding) === text;

/** Throws when they are more than a string can hold. @param {Buffer} bytes @param {Encoding} encoding @returns {Text} */
function decode(bytes, encoding) {
  if (encoding === 'buffer') return bytes;
  if (bytes.length >= TOO_LONG_TO_DECODE)
    throw coded(Error, 'ERR_STRING_TOO_LONG', 'The output is too long for a string');
  return bytes.length === 0 ? '' : bytes.toString(encoding);
}

/** @param {Text} text @returns {Text} */
function withoutFinalNewline(text) {
  const [lineFeed, carriageReturn] = typeof text === 'string' ? ['\n', '\r'] : [0x0a, 0x0d];
  if (text.at(-1) !== lineFeed) return text;
  const end = text.at(-2) === carriageReturn ? -2 : -1;
  return typeof text === 'string' ? text.slice(0, end) : text.subarray(0, end);
}

/** @param {'head' | 'tail' | 'ends'} overflow @param {number} maxBuffer @returns {OutputRules['window']} */
function windowOf(overflow, maxBuffer) {
  if (maxBuffer > Number.MAX_SAFE_INTEGER) return undefined;
  const size = Math.floor(maxBuffer);
  const head = { head: size, tail: 0, ends: Math.floor(size / 2) }[overflow];
  return { head, tail: size - head };
}

/**
 * Leaves off a last character that is not all there.
 * @param {Buffer} bytes
 * @param {Encoding} encoding
 * @param {number} [offset] How many bytes of the stream came before these.
 */
function trimEnd(bytes, encoding, offset = 0) {
  const { length } = bytes;
  if (isUtf16(encoding)) {
    const end = Math.max(length - ((offset + length) % 2), 0);
    const isHighSurrogate = end >= 2 && (bytes[end - 1] & 0xfc) === 0xd8;
    return bytes.subarray(0, isHighSurrogate ? end - 2 : end);
  }
  if (!isUtf8(encoding)) return bytes;
  let start = length - 1;
  while (start > length - 4 && isContinuation(bytes[start])) start--;
  const needed = bytes[start] >= 0xf0 ? 4 : bytes[start] >= 0xe0 ? 3 : bytes[start] >= 0xc0 ? 2 : 1;
  return start + needed > length ? bytes.subarray(0, start) : bytes;
}

/**
 * Leaves off a first character that is not all there.
 * @param {Buffer} bytes
 * @param {Encoding} encoding
 * @param {number} offset How many bytes of the stream came before these.
 */
function trimStart(bytes, encoding, offset) {
  let start = 0;
  if (isUtf16(encoding)) {
    start = offset % 2;
    const isLowSurrogate = (bytes[start + 1] & 0xfc) === 0xdc;
    if (isLowSurrogate) start += 2;
  } else if (isUtf8(encoding)) {
    while (start < 3 && isContinuation(bytes[start])) start++;
  }
  return bytes.subarray(start);
}

/**
 * Widens the gap of a window to whole characters, and puts `overflowMarker` there.
 * @param {Buffer} bytes The head, then the tail.
 * @param {Layout} layout
 * @param {Pick<Plan, 'encoding' | 'overflowMarker'>} plan
 */
function closeGap(bytes, { offset, head, dropped }, { encoding, overflowMarker }) {
  // An earlier `read` may have ended in a gap, in the middle of a character.
  const whole = offset > 0 ? trimStart(bytes, encoding, offset) : bytes;
  const skipped = bytes.length - whole.length;
  if (dropped === 0) return { bytes: whole, dropped: skipped };
  const before = trimEnd(bytes.subarray(Math.min(skipped, head), head), encoding);
  const after = trimStart(bytes.subarray(head), encoding, offset + head + dropped);
  const trimmed = bytes.length - before.length - after.length;
  if (trimmed === 0 && !overflowMarker) return { bytes, dropped };
  return { bytes: Buffer.concat([before, encode(overflowMarker ?? '', encoding), after]), dropped: dropped + trimmed };
}

/** The part of one stream that goes into the result. @param {Finished} finished @param {number} fd @param {Plan} plan */
function keptInResult({ output, layouts }, fd, plan) {
  const { maxBuffer, window } = plan.rules.outputs[fd - 1];
  const [bytes, layout] = [output[fd] ?? Buffer.alloc(0), layouts?.[fd]];
  if (window && layout) return closeGap(bytes, layout, plan);
  return { bytes: bytes.length > maxBuffer ? trimEnd(bytes.subarray(0, maxBuffer), plan.encoding) : bytes, dropped: 0 };
}

module.exports = {
  canEncode,
  closeGap,
  decode,
  encode,
  isBinary,
  isUtf16,
  keptInResult,
  trimEnd,
  trimStart,
  windowOf,
  withoutFinalNewline,
};
