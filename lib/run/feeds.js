'use strict';
// Input that is written from here while the command runs: a stream that is copied, or `job.stdin`.

/** @import { Readable, Writable } from 'node:stream' */

const { errnoOf, systemError } = require('../node-compat/errors');

/** Copies a stream to the child's stdin, for as long as the job lasts. */
class StreamFeed {
  #source;
  #outlivesJob;
  #fail;
  #beforeWrite;
  #stopWatching;
  #hasEnded = false;
  /** @type {Writable | undefined} */
  #pipe;

  /**
   * @param {Readable & { fd?: number }} source
   * @param {boolean} isAlsoOutput As a socket may be.
   * @param {() => void} beforeWrite
   * @param {(error: unknown) => void} fail Input that is cut short must not pass for all of it.
   */
  constructor(source, isAlsoOutput, beforeWrite, fail) {
    this.#source = source;
    // Our own stdin may be wanted again. Any other stream would be left holding its file.
    this.#outlivesJob = isAlsoOutput || source.fd === 0;
    this.#beforeWrite = beforeWrite;
    this.#fail = fail;
    this.#stopWatching = require('node:stream').finished(source, { writable: false }, (error) => {
      if (error) return fail(error);
      this.#hasEnded = true;
      this.#pipe?.end();
    });
  }

  /** Whether the input goes on, and all of it so far is in the pipe. */
  get isIdle() {
    return !this.#hasEnded && !this.#source.readableLength && this.#pipe?.writableLength === 0;
  }

  /** @param {Writable} pipe */
  connect(pipe) {
    // A child need not read its input.
    this.#pipe = pipe.on('error', () => this.#source.pause()).on('drain', () => this.#source.resume());
    if (this.#hasEnded) pipe.end();
    else this.#source.on('data', this.#write).resume();
  }

  close() {
    this.#pipe?.destroy();
    this.#source.off('data', this.#write);
    if (this.#outlivesJob) {
      this.#source.pause();
      this.#stopWatching();
    } else if (!this.#hasEnded) {
      this.#source.destroy?.();
    }
  }

  #write = (/** @type {unknown} */ chunk) => {
    try {
      this.#beforeWrite();
      if (!this.#pipe?.write(chunk)) this.#source.pause();
    } catch (error) {
      this.#source.pause();
      this.#fail(error);
    }
  };
}

/** `stdin: 'open'`: a stream that can be written to before the child's pipe exists. */
class OpenFeed {
  /** Nothing until the launch, and `null` once the job is over. @type {Writable | null | undefined} */
  #pipe;
  /** The write, or the end, that came before the launch. @type {((pipe: Writable | null) => void) | undefined} */
  #early;

  /** @param {() => void} beforeWrite */
  constructor(beforeWrite) {
    const brokenPipe = () => systemError(errnoOf('EPIPE'), 'write');
    this.stream = new (require('node:stream').Writable)({
      write: (chunk, _, callback) =>
        this.#withPipe((pipe) => {
          beforeWrite();
          if (!pipe) return callback(brokenPipe());
          let isPending = false;
          // Node 20 reports success for a write that the closing of its pipe has cut short.
          pipe.write(chunk, (error) => callback(error ?? (isPending && pipe.destroyed ? brokenPipe() : null)));
          isPending = pipe.writableLength > 0;
        }),
      final: (callback) =>
        this.#withPipe((pipe) => {
          beforeWrite();
          pipe?.end();
          callback();
        }),
      destroy: (error, callback) => {
        // After an orderly end the pipe closes by itself.
        if (!this.stream.writableFinished) this.#pipe?.destroy();
        callback(error);
      },
    });
    // A command that has gone fails the writes through their callbacks, and must not crash the host.
    this.stream.on('error', () => {});
  }

  /** Whether the input goes on, and all of it so far is in the pipe. */
  get isIdle() {
    return this.stream.writable && this.stream.writableLength === 0;
  }

  /** @param {Writable} pipe */
  connect(pipe) {
    this.#pipe = pipe.on('error', () => {});
    this.#early?.(pipe);
    this.#early = undefined;
    if (this.stream.destroyed) pipe.destroy();
  }

  close() {
    this.#pipe?.destroy();
    this.#pipe = null;
    this.#early?.(null);
    this.stream.destroy();
  }

  /** @param {(pipe: Writable | null) => void} action */
  #withPipe(action) {
    if (this.#pipe === undefined) this.#early = action;
    else action(this.#pipe);
  }
}

module.exports = { OpenFeed, StreamFeed };
