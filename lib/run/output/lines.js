'use strict';
// Splits output into lines as it comes.

/** @import { Plan } from '../plan' */
/** @import { Encoding, Source, Text } from '../types' */

const { isBinary, trimStart } = require('./characters');

/** On the length of a line. With no `onExceeded`, a longer one comes in pieces. @typedef {{ length: number, onExceeded?: () => void }} Limit */

/** The command is held back once this much waits to be split. */
const QUEUE_BYTES = 64 * 1024;
/** An unfinished line is searched again with each chunk, which for a longer one would take quadratic time. */
const LONGEST_PROMPT = 64 * 1024;
/** The bounds on a piece of a line, whatever `maxBuffer` is. The longest is well within what a string can hold. */
const [SHORTEST_PIECE, LONGEST_PIECE] = [1024 * 1024, 256 * 1024 * 1024];

/** Finds the delimiters, the longest first. @param {string[]} delimiters */
function patternFor(delimiters) {
  const longestFirst = delimiters.toSorted((first, second) => second.length - first.length);
  return new RegExp(longestFirst.map((text) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')).join('|'), 'g');
}

/**
 * The places at which the text ends in the start of a delimiter, which only the next chunk can decide.
 * @param {string} text
 * @param {string[]} delimiters
 */
function undecidedPlaces(text, delimiters) {
  const places = [];
  for (const delimiter of delimiters) {
    for (let start = Math.max(text.length - delimiter.length + 1, 0); start < text.length; start++) {
      if (text[start] === delimiter[0] && delimiter.startsWith(text.slice(start))) places.push(start);
    }
  }
  return places.sort((first, second) => first - second);
}

class LineSplitter {
  #encoding;
  #isBinary;
  #decoder;
  #delimiters;
  #pattern;
  #isDefault;
  #limit;
  #onRoom;
  /** Those that wait to be decoded. `null` stands for a gap. @type {(Buffer | null)[]} */
  #chunks = [];
  #queuedBytes = 0;
  /** The chunk that is being split, and how far that has come. */
  #text = '';
  #position = 0;
  /** Whether its next lines are no more than what lies between its line feeds. */
  #isPlain = false;
  /** The start of a line, from earlier chunks. It has no delimiter, so it is never searched again. */
  #unfinished = '';
  /** @type {number[]} */
  #undecided = [];
  /** The stream's offset after a gap, until the next chunk has come. @type {number | undefined} */
  #gapEnd;
  #hasEnded = false;
  /** Whether a gap or the end follows the text, so that its last line ends with it. */
  #isCutOff = false;
  #isDone = false;

  /**
   * @param {Encoding} encoding
   * @param {object} [options]
   * @param {string[]} [options.delimiters] Without them, a line ends at LF or CRLF.
   * @param {Limit} [options.limit]
   * @param {() => void} [options.onRoom] Called when `isFull` may have turned false.
   */
  constructor(encoding, { delimiters, limit = { length: Infinity }, onRoom = () => {} } = {}) {
    const { StringDecoder } = require('node:string_decoder');
    this.#encoding = encoding;
    this.#isBinary = isBinary(encoding);
    this.#decoder = new StringDecoder(this.#isBinary ? 'latin1' : /** @type {BufferEncoding} */ (encoding));
    const asDecoded = (/** @type {string} */ text) => (this.#isBinary ? Buffer.from(text).toString('latin1') : text);
    this.#delimiters = delimiters?.map(asDecoded) ?? ['\n'];
    this.#pattern = patternFor(this.#delimiters);
    this.#isDefault = delimiters === undefined;
    this.#limit = limit;
    this.#onRoom = onRoom;
  }

  get isFull() {
    return this.#queuedBytes >= QUEUE_BYTES;
  }

  /** No line is made of the two sides of a gap, nor has half a character. @param {number} offset Where the stream goes on. */
  skipTo(offset) {
    this.#chunks.push(null);
    this.#gapEnd = offset;
  }

  /** @param {Buffer} given */
  push(given) {
    const chunk = this.#gapEnd === undefined ? given : trimStart(given, this.#encoding, this.#gapEnd);
    this.#gapEnd = undefined;
    for (let start = 0; start < chunk.length; start += QUEUE_BYTES)
      this.#chunks.push(chunk.subarray(start, start + QUEUE_BYTES));
    this.#queuedBytes += chunk.length;
  }

  /** No more chunks will come, so what follows the last delimiter is a line too. */
  end() {
    this.#hasEnded = true;
  }

  /** Drops all that has not been taken. */
  clear() {
    [this.#chunks, this.#undecided] = [[], []];
    this.#text = this.#unfinished = '';
    this.#position = this.#queuedBytes = 0;
    this.#isDone = true;
  }

  /** The line that has begun but not ended, once `shift` has given all others. @returns {Text | undefined} */
  peek() {
    const line = this.#unfinished + this.#text.slice(this.#position);
    return line === '' || line.length > LONGEST_PROMPT ? undefined : this.#present(line);
  }

  /**
   * Takes the next line, if all of it has come. Cutting one at a time is half again as fast as `split`.
   * @returns {Text | undefined}
   */
  shift() {
    const start = this.#position;
    const end = this.#isPlain ? this.#text.indexOf('\n', start) : -1;
    if (end < 0) return this.#shiftAnyLine();
    this.#position = end + 1;
    return this.#text.slice(start, end);
  }

  #shiftAnyLine() {
    do {
      const pattern = this.#pattern;
      pattern.lastIndex = this.#position;
      const match = pattern.exec(this.#text);
      const decided = this.#undecided.find((place) => place >= this.#position) ?? this.#text.length;
      const isComplete = match !== null && match.index < decided;
      const isFirstLine = this.#position === 0;
      this.#unfinished += this.#text.slice(this.#position, isComplete ? match.index : decided);
      this.#position = isComplete ? pattern.lastIndex : decided;
      if (isComplete && this.#isDefault && this.#unfinished.endsWith('\r'))
        this.#unfinished = this.#unfinished.slice(0, -1);
      if (isComplete && isFirstLine) this.#isPlain = this.#hasOnlyPlainLines();

      // Once the output has ended it is all in memory, and a long line costs nothing more.
      if (this.#unfinished.length > this.#limit.length && !this.#hasEnded) return this.#exceedLimit();
      if (isComplete || (this.#isCutOff && this.#unfinished !== '')) return this.#takeLine();
    } while (this.#decodeNextChunk());
    return undefined;
  }

  #hasOnlyPlainLines() {
    return this.#isDefault && !this.#isBinary && this.#text.length <= this.#limit.length && !this.#text.includes('\r');
  }

  #decodeNextChunk() {
    const chunk = this.#chunks.shift();
    if (this.#isDone || (chunk === undefined && !this.#hasEnded)) return false;
    const decoded = chunk ? this.#decoder.write(chunk) : this.#decoder.end();
    // What is left of the text before may yet turn out to be a delimiter.
    this.#text = this.#text.slice(this.#position) + (chunk === null ? '' : decoded);
    this.#position = 0;
    this.#isPlain = false;
    this.#isCutOff = !chunk;
    this.#isDone = chunk === undefined;
    this.#undecided = chunk ? undecidedPlaces(this.#text, this.#delimiters) : [];
    this.#queuedBytes -= chunk?.length ?? 0;
    this.#onRoom();
    return true;
  }

  #exceedLimit() {
    if (!this.#limit.onExceeded) return this.#takeLine();
    this.clear();
    this.#limit.onExceeded();
    return undefined;
  }

  #takeLine() {
    const line = this.#unfinished;
    this.#unfinished = '';
    return this.#present(line);
  }

  /** @param {string} line */
  #present(line) {
    if (!this.#isBinary) return line;
    const bytes = Buffer.from(line, 'latin1');
    return this.#encoding === 'buffer' ? bytes : bytes.toString(this.#encoding);
  }
}

/** The splitter of one reader. @param {Source} source @param {Plan} plan */
function splitterFor({ maxBuffer, mayOverflow, overflow, wake }, { delimiters, encoding }) {
  const limit = mayOverflow
    ? { length: maxBuffer, onExceeded: overflow }
    : { length: Math.min(Math.max(maxBuffer, SHORTEST_PIECE), LONGEST_PIECE) };
  return new LineSplitter(encoding, { delimiters, limit, onRoom: wake });
}

module.exports = { LineSplitter, splitterFor };
