'use strict';
// The readers that copy to a Node or web stream. Any number of commands may share one stream, such as `process.stdout`:
// it gets one set of listeners, or one writer, which goes with the last of them.

/** @import { Writable } from 'node:stream' */
/** @import { Source } from '../types' */

const { coded } = require('../../node-compat/errors');

/** @type {WeakMap<Writable, { writers: Set<NodeStreamWriter>, stopListening(): void }>} */
const watchedStreams = new WeakMap();
/** @type {WeakMap<WritableStream, { writer: WritableStreamDefaultWriter, sources: Set<Source> }>} */
const lockedStreams = new WeakMap();

const ignore = () => {};

/** @param {Writable} stream */
function watch(stream) {
  /** @type {Set<NodeStreamWriter>} */
  const writers = new Set();
  let hasReported = Boolean(stream.closed);
  const listeners = Object.entries({
    drain: () => [...writers].forEach((writer) => writer.resume()),
    error(/** @type {unknown} */ error) {
      hasReported = true;
      [...writers].forEach((writer) => writer.fail(error));
    },
    close() {
      hasReported = true;
      // One that its owner ended is a failure only if there is more to write.
      if (!stream.writableFinished) [...writers].forEach((writer) => writer.checkOpen(true));
    },
  });
  for (const [name, listener] of listeners) stream.on(name, listener);

  function stopListening() {
    watchedStreams.delete(stream);
    for (const [name, listener] of listeners) stream.removeListener(name, listener);
    // A write's callback has the error first. The event that follows would crash a process that has no listener.
    if (stream.errored && !hasReported) stream.once('error', ignore);
  }
  const watched = { writers, stopListening };
  watchedStreams.set(stream, watched);
  return watched;
}

class NodeStreamWriter {
  #source;
  #stream;
  #watched;
  #unconfirmedWrites = 0;
  /** An empty write does not show in the stream's length. */
  #awaitsEmptyWrite = false;
  isFull = false;

  /** @param {Source} source @param {Writable} stream */
  constructor(source, stream) {
    this.#source = source;
    this.#stream = stream;
    this.#watched = watchedStreams.get(stream) ?? watch(stream);
    this.#watched.writers.add(this);
  }

  /** A `write` that was replaced, as by a test's spy, may never call back. Then the stream itself has nothing pending. */
  get isBusy() {
    const stream = this.#stream;
    if (this.isFull || this.#unconfirmedWrites === 0) return this.isFull;
    if (this.#awaitsEmptyWrite) return true;
    const isTrueStream = stream instanceof require('node:stream').Writable;
    return isTrueStream && (stream.writableLength > 0 || !stream.writable);
  }

  /** @param {Buffer} chunk */
  write(chunk) {
    this.#unconfirmedWrites++;
    this.#awaitsEmptyWrite ||= chunk.length === 0;
    if (this.#stream.write(chunk, this.#confirm) === false) this.isFull = this.#unconfirmedWrites > 0;
  }

  close() {
    if (this.#watched.writers.delete(this) && this.#watched.writers.size === 0) this.#watched.stopListening();
  }

  resume() {
    this.isFull = false;
    this.#source.wake();
  }

  /** @param {unknown} error */
  fail(error) {
    this.#source.fail(error);
  }

  checkOpen(isClosed = this.#stream.destroyed || this.#stream.writableEnded) {
    const error = this.#stream.errored;
    if (error || isClosed) this.fail(error ?? coded(Error, 'ERR_STREAM_PREMATURE_CLOSE', 'The stream was closed'));
  }

  #confirm = (/** @type {unknown} */ error) => {
    this.#awaitsEmptyWrite = false;
    if (error) this.fail(this.#stream.errored ?? error);
    else if (--this.#unconfirmedWrites === 0) this.resume();
  };
}

/** @param {WritableStream} stream */
const isLockedByOthers = (stream) => stream.locked && !lockedStreams.has(stream);

/** @param {WritableStream} stream */
function lock(stream) {
  const locked = { writer: stream.getWriter(), sources: /** @type {Set<Source>} */ (new Set()) };
  locked.writer.closed.catch((error) => [...locked.sources].forEach((source) => source.fail(error)));
  lockedStreams.set(stream, locked);
  return locked;
}

class WebStreamWriter {
  #source;
  #stream;
  #locked;
  #unconfirmedWrites = 0;

  /** @param {Source} source @param {WritableStream} stream */
  constructor(source, stream) {
    this.#source = source;
    this.#stream = stream;
    this.#locked = lockedStreams.get(stream) ?? lock(stream);
    this.#locked.sources.add(source);
  }

  get isBusy() {
    return this.#unconfirmedWrites > 0;
  }

  get isFull() {
    return this.isBusy && (this.#locked.writer.desiredSize ?? 0) <= 0;
  }

  /** @param {Buffer} chunk */
  write(chunk) {
    this.#unconfirmedWrites++;
    this.#locked.writer.write(chunk).then(this.#confirm, this.#source.fail);
  }

  close() {
    const { sources, writer } = this.#locked;
    if (!sources.delete(this.#source) || sources.size > 0) return;
    lockedStreams.delete(this.#stream);
    writer.releaseLock();
  }

  #confirm = () => {
    this.#unconfirmedWrites--;
    this.#source.wake();
  };
}

module.exports = { NodeStreamWriter, WebStreamWriter, isLockedByOthers };
