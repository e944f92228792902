'use strict';
// The readers that hand output to the caller's code: a function, a `for await` loop, or another command's `input`.

/** @import { Plan } from '../plan' */
/** @import { Command, Reader, Source, Text } from '../types' */
/** @import { Stream } from './stream' */

const { splitterFor } = require('./lines');

/** @typedef {IteratorResult<Text, unknown>} Step */

/** Gives each line to a function. If that returns a promise, the next line waits for it. */
class FunctionReader {
  #source;
  #take;
  #lines;
  /** Whether it waits for a promise. */
  isBusy = false;

  /**
   * @param {Source} source
   * @param {Plan} plan
   * @param {(line: Text) => unknown} take
   */
  constructor(source, plan, take) {
    this.#source = source;
    this.#take = take;
    this.#lines = splitterFor(source, plan);
  }

  get isFull() {
    return this.#lines.isFull;
  }

  /** @param {Buffer} chunk */
  write(chunk) {
    this.#lines.push(chunk);
    if (!this.isBusy) this.#giveLines();
  }

  end() {
    this.#lines.end();
    if (!this.isBusy) this.#giveLines();
  }

  close() {
    this.#lines.clear();
  }

  #giveLines() {
    const [lines, take] = [this.#lines, this.#take];
    try {
      for (let line = lines.shift(); line !== undefined; line = lines.shift()) {
        const answer = /** @type {PromiseLike<unknown> | undefined} */ (take(line));
        if (typeof answer?.then !== 'function') continue;
        this.isBusy = true;
        Promise.resolve(answer).then(() => this.#giveLines(), this.#source.fail);
        return;
      }
    } catch (cause) {
      return this.#source.fail(cause);
    }
    this.isBusy = false;
    this.#source.wake();
  }
}

const done = (/** @type {unknown} */ value = undefined) => /** @type {Step} */ ({ value, done: true });

/** An async generator would take several turns of the microtask queue for each line. */
class LineIterator {
  #stream;
  #plan;
  #command;
  /** Set by the first `next`. @type {Source | undefined} */
  #source;
  /** @type {import('./lines').LineSplitter | undefined} */
  #lines;
  /** The calls of `next` that found no line. @type {((step: Step | Promise<Step>) => void)[]} */
  #waiting = [];
  #hasEnded = false;
  #reportsFailure = true;

  /**
   * @param {Stream} stream
   * @param {Plan} plan
   * @param {Command} command
   */
  constructor(stream, plan, command) {
    this.#stream = stream;
    this.#plan = plan;
    this.#command = command;
  }

  [Symbol.asyncIterator]() {
    return this;
  }

  /** @returns {Promise<Step>} */
  next() {
    const value = this.#shift();
    return value === undefined ? this.#wait() : Promise.resolve({ value, done: false });
  }

  /** Leaving the loop ends the command. @param {unknown} [value] */
  async return(value) {
    this.expectFailure();
    this.#lines?.clear();
    // With its reader gone, a command that writes on its way out is not held back.
    this.#source?.leave();
    this.#end();
    await this.#command.dispose();
    return done(value);
  }

  /** @param {unknown} error */
  async throw(error) {
    await this.return();
    throw error;
  }

  /** The command is being disposed of, so its failure is no news. A loop that still runs gets its last lines. */
  expectFailure() {
    this.#reportsFailure = false;
  }

  /** @type {(source: Source) => Reader} */
  #attach(source) {
    this.#source = source;
    const lines = splitterFor(source, this.#plan);
    this.#lines = lines;
    return {
      get isFull() {
        return lines.isFull;
      },
      write: (chunk) => {
        lines.push(chunk);
        this.#answer();
      },
      skipTo: (offset) => lines.skipTo(offset),
      end: () => {
        lines.end();
        this.#end();
      },
      close: () => this.#end(),
    };
  }

  /** Apart from `next`, where its closures would cost an allocation for every line. @returns {Promise<Step>} */
  #wait() {
    return new Promise((resolve) => {
      this.#waiting.push(resolve);
      if (!this.#source && !this.#hasEnded) this.#stream.add((source) => this.#attach(source), { diverts: true });
      this.#answer();
    });
  }

  #shift() {
    try {
      return this.#lines?.shift();
    } catch (cause) {
      // The line is longer than a string can be.
      this.#lines?.clear();
      this.#source?.fail(cause);
      return undefined;
    }
  }

  #end() {
    this.#hasEnded = true;
    this.#answer();
  }

  #answer() {
    while (this.#waiting.length > 0) {
      const value = this.#shift();
      if (value === undefined && !this.#hasEnded) return;
      this.#waiting.shift()?.(value === undefined ? this.#lastStep() : { value, done: false });
    }
  }

  /** A failure throws after the last line, once. */
  async #lastStep() {
    if (this.#reportsFailure) {
      this.#reportsFailure = false;
      await this.#command.promise;
    }
    return done();
  }
}

/**
 * The stream's bytes, which end only once the command has succeeded.
 * @param {Stream} stream
 * @param {Command} command
 * @param {() => void} onAbandoned Called if they are destroyed before the command has finished.
 */
function byteStream(stream, command, onAbandoned) {
  /** @type {Source} */
  let source;
  let [isFull, hasEnded] = [false, false];
  const bytes = new (require('node:stream').Readable)({
    read() {
      isFull = false;
      source.wake();
    },
    destroy(error, callback) {
      source.leave();
      if (!hasEnded) onAbandoned();
      callback(error);
    },
  });
  function end() {
    if (!hasEnded && !bytes.destroyed)
      command.promise.then(
        () => bytes.push(null),
        (error) => bytes.destroy(error),
      );
    hasEnded ||= !bytes.destroyed;
  }
  /** @type {Reader} */
  const reader = {
    get isFull() {
      return isFull;
    },
    write: (chunk) => void (isFull = !bytes.push(chunk)),
    skipTo: () => void bytes.destroy(new Error("part of the other command's stdout was no longer kept")),
    end,
    close: end,
  };
  stream.add((given) => ((source = given), reader), { diverts: true });
  return bytes;
}

module.exports = { FunctionReader, LineIterator, byteStream };
