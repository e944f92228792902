'use strict';
// Collects what the stages of a job write to stdout, or to stderr.

/** How far reading may run ahead of a consumer that takes the bytes as they come. */
const READ_AHEAD = 64 * 1024;

class Capture {
  /** @type {Set<import('node:stream').Readable>} */
  #sources = new Set();
  /** @type {Buffer[]} */
  #chunks = [];
  #length = 0;
  #pauseAt = Infinity;
  #maxBuffer;
  #onChange;

  /**
   * @param {number} maxBuffer
   * @param {() => void} onChange Called when bytes have come or a source has ended.
   */
  constructor(maxBuffer, onChange) {
    this.#maxBuffer = maxBuffer;
    this.#onChange = onChange;
  }

  get isOpen() {
    return this.#sources.size > 0;
  }

  get isEmpty() {
    return this.#length === 0;
  }

  get hasOverflowed() {
    return this.#length > this.#maxBuffer;
  }

  /** @param {import('node:stream').Readable} source */
  add(source) {
    this.#sources.add(source);
    source.on('data', (/** @type {Buffer} */ chunk) => {
      if (this.hasOverflowed) return;
      this.#chunks.push(chunk);
      this.#length += chunk.length;
      if (this.#length >= this.#pauseAt) source.pause();
      this.#onChange();
    });
    // A read that fails ends the source like any other.
    source.on('error', () => {});
    source.on('close', () => {
      this.#sources.delete(source);
      this.#onChange();
    });
    source.resume();
  }

  /** From now on the sources are read no faster than their bytes are taken. */
  stream() {
    this.#maxBuffer = Infinity;
    this.#pauseAt = READ_AHEAD;
  }

  take() {
    const bytes = Buffer.concat(this.#chunks.splice(0), this.#length);
    this.#length = 0;
    this.#sources.forEach((source) => source.resume());
    return bytes;
  }

  /** Reads whatever is left, with no more pauses. */
  drain() {
    this.#pauseAt = Infinity;
    this.#sources.forEach((source) => source.resume());
  }

  close() {
    this.#sources.forEach((source) => source.destroy());
  }
}

module.exports = { Capture };
