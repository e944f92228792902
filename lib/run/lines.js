'use strict';
// Splits output into lines as it comes.

/** These turn bytes into text that has no newlines, so the bytes are split first. */
const BINARY = /^(buffer|hex|base64|base64url)$/i;

class LineSplitter {
  #decoder;
  #convert;
  #unfinished = '';

  /** @param {BufferEncoding | 'buffer'} encoding */
  constructor(encoding) {
    const { StringDecoder } = process.getBuiltinModule('node:string_decoder');
    const isText = encoding !== 'buffer' && !BINARY.test(encoding);
    this.#decoder = new StringDecoder(isText ? encoding : 'latin1');
    this.#convert = (/** @type {string} */ line) => {
      if (isText) return line;
      const bytes = Buffer.from(line, 'latin1');
      return encoding === 'buffer' ? bytes : bytes.toString(encoding);
    };
  }

  get unfinishedLength() {
    return this.#unfinished.length;
  }

  /** @param {Buffer} chunk */
  push(chunk) {
    const lines = this.#decoder.write(chunk).split('\n');
    lines[0] = this.#unfinished + lines[0];
    this.#unfinished = lines.pop() ?? '';
    return lines.map((line) => this.#convert(line.endsWith('\r') ? line.slice(0, -1) : line));
  }

  /** The last line, if no newline ended it. */
  end() {
    const last = this.#unfinished + this.#decoder.end();
    return last === '' ? [] : [this.#convert(last)];
  }
}

module.exports = { LineSplitter };
