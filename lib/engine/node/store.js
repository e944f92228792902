'use strict';
// The bytes of one output stream, addressed by their offset in it. src/process/job/store.rs is the addon's.

/** @import { OutputRules } from '../../command/types' */
/** @import { Chunk } from '../contract' */

/** Of a stream that is not kept, this much stays readable, so that a `waitFor` finds a line that came just before it. */
const RECENT = 64 * 1024;
const LARGEST_CHUNK = 1 << 20;

/** @param {Chunk} chunk */
const endOf = ({ offset, bytes }) => offset + bytes.length;

class Store {
  /** The length of the stream so far. */
  end = 0;
  /** The offset of the following reader, if there is one. @type {number | undefined} */
  follower;
  /** Nothing when the stream is not kept. */
  #window;
  /** Where the result's part of the stream starts. */
  #start = 0;
  /** The result's bytes from there on, with no gap. @type {Chunk[]} */
  #head = [];
  headLength = 0;
  /** The last bytes: the window's tail, and what the following reader has yet to take. @type {Chunk[]} */
  #latest = [];

  /** @param {Omit<OutputRules, 'fd'>} rules */
  constructor({ window = { head: Infinity, tail: 0 }, isKept = true, isFollowed }) {
    this.#window = isKept ? window : undefined;
    this.follower = isFollowed ? 0 : undefined;
  }

  /** How many bytes the following reader has yet to take. */
  get unread() {
    return this.end - (this.follower ?? this.end);
  }

  /**
   * @param {Uint8Array} given
   * @param {boolean} fillsHead False once `maxBuffer` has been passed.
   */
  append(given, fillsHead) {
    const chunk = { offset: this.end, bytes: Buffer.from(given.buffer, given.byteOffset, given.length) };
    this.end = endOf(chunk);
    if (fillsHead) this.#addToHead(chunk);
    this.#latest.push(chunk);
    const floor = this.end - Math.max(this.unread, this.#window?.tail ?? RECENT);
    while (this.#latest.length > 0 && endOf(this.#latest[0]) <= floor) this.#latest.shift();
    const [first] = this.#latest;
    if (first?.offset < floor) this.#latest[0] = { offset: floor, bytes: first.bytes.subarray(floor - first.offset) };
  }

  /** The first bytes that are held at or after `offset`. At the end there are none. @param {number} offset @returns {Chunk} */
  read(offset) {
    const [inHead, inLatest] = [readFrom(this.#head, offset), readFrom(this.#latest, offset)];
    const first = inHead && !(inLatest && inLatest.offset < inHead.offset) ? inHead : inLatest;
    return first ?? { offset: this.end, bytes: Buffer.alloc(0) };
  }

  /** The window starts again at `offset`. With `Infinity`, nothing is kept from now on. @param {number} offset */
  discard(offset) {
    const isForGood = offset === Infinity;
    const chunks = this.#chunksFrom(isForGood ? Math.min(this.end - RECENT, this.end - this.unread) : offset);
    [this.#head, this.headLength, this.#start] = [[], 0, Math.min(offset, this.end)];
    if (isForGood) [this.#window, this.#latest] = [undefined, chunks];
    else chunks.forEach((chunk) => this.#addToHead(chunk));
  }

  /** The result's part. Throws when it is more than a buffer can hold. */
  kept() {
    if (!this.#window) return { bytes: Buffer.alloc(0), layout: { offset: this.end, head: 0, dropped: 0 } };
    const tail = this.#chunksFrom(Math.max(this.#start + this.headLength, this.end - this.#window.tail));
    const bytes = Buffer.concat([...this.#head, ...tail].map((chunk) => chunk.bytes));
    // The result's copy serves later reads, so the bytes are not held twice.
    this.#head = this.headLength > 0 ? [{ offset: this.#start, bytes: bytes.subarray(0, this.headLength) }] : [];
    return {
      bytes,
      layout: { offset: this.#start, head: this.headLength, dropped: this.end - this.#start - bytes.length },
    };
  }

  /** @param {Chunk} chunk */
  #addToHead({ offset, bytes }) {
    const count = Math.min(bytes.length, (this.#window?.head ?? 0) - this.headLength);
    if (count <= 0 || offset !== this.#start + this.headLength) return;
    this.#head.push({ offset, bytes: bytes.subarray(0, count) });
    this.headLength += count;
  }

  /** @param {number} offset */
  #chunksFrom(offset) {
    const chunks = [];
    for (let chunk = this.read(offset); chunk.bytes.length > 0; chunk = this.read(endOf(chunk))) chunks.push(chunk);
    return chunks;
  }
}

/**
 * Joins small chunks, so that a reader takes few turns.
 * @param {Chunk[]} chunks In order.
 * @param {number} offset
 * @returns {Chunk | undefined}
 */
function readFrom(chunks, offset) {
  let [low, high] = [0, chunks.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (endOf(chunks[middle]) > offset) high = middle;
    else low = middle + 1;
  }
  if (low === chunks.length) return undefined;
  const start = Math.max(offset, chunks[low].offset);
  const parts = [chunks[low].bytes.subarray(start - chunks[low].offset)];
  for (let next = low + 1; chunks[next]?.offset === endOf(chunks[next - 1]); next++) {
    if (endOf(chunks[next]) - start > LARGEST_CHUNK) break;
    parts.push(chunks[next].bytes);
  }
  return { offset: start, bytes: parts.length > 1 ? Buffer.concat(parts) : parts[0] };
}

module.exports = { Store };
