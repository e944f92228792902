'use strict';
// Reads a job's pipes into their stores, and holds them to `maxBuffer`.

/** @import { Order } from '../contract' */
/** @import { Loop, Pipe } from './types' */

const { Store } = require('./store');

/**
 * All that the stages of a job write to one descriptor.
 * @typedef {{ store: Store, pipes: Set<Pipe>, maxBuffer: number, isAnnounced: boolean }} Stream
 */

/** How far reading may run ahead of a following reader. */
const READ_AHEAD = 64 * 1024;
/** A descendant may write for ever, so the last reading stops at about twice what a socket can hold. */
const MOST_DRAINED_BYTES = 2 * 1024 * 1024;
const MOST_DRAINING_POLLS = 32;

class Output {
  /** The descriptor number that passed `maxBuffer` first. @type {number | undefined} */
  overflowed;
  /** By descriptor number. @type {Map<number, Stream>} */
  #streams = new Map();
  #sharedMaxBuffer;
  #readAhead = READ_AHEAD;
  #onReadable;
  #onChange;

  /**
   * @param {Order} order
   * @param {(fd: number) => void} onReadable
   * @param {(change: 'data' | 'close') => void} onChange
   */
  constructor({ launch, rules }, onReadable, onChange) {
    this.#onReadable = onReadable;
    this.#onChange = onChange;
    this.#sharedMaxBuffer = rules.sharedMaxBuffer;
    for (const [fd, slot] of launch.stdio.entries()) {
      if (fd === 0 || slot !== 'pipe') continue;
      const own = rules.outputs?.find((output) => output.fd === fd) ?? { maxBuffer: Infinity, window: undefined };
      const maxBuffer = own.window ? Infinity : own.maxBuffer;
      this.#streams.set(fd, { store: new Store(own), pipes: new Set(), maxBuffer, isAnnounced: false });
    }
  }

  get isOpen() {
    return this.#pipes.length > 0;
  }

  /** Whether the writers are waiting for a reader. */
  get isHeldBack() {
    return this.#stores.some(({ unread }) => unread >= this.#readAhead);
  }

  get #stores() {
    return [...this.#streams.values()].map(({ store }) => store);
  }

  get #pipes() {
    return [...this.#streams.values()].flatMap(({ pipes }) => [...pipes]);
  }

  get #bytesRead() {
    return this.#stores.reduce((sum, { end }) => sum + end, 0);
  }

  /** @param {Pipe[][]} pipes By descriptor number. */
  connect(pipes) {
    for (const [fd, stream] of this.#streams) {
      for (const pipe of pipes[fd] ?? []) {
        stream.pipes.add(pipe);
        pipe.on('data', (bytes) => {
          if (!stream.pipes.has(pipe)) return;
          stream.store.append(bytes, !this.#isPastLimit(stream));
          if (this.#isPastLimit(stream)) this.overflowed ??= fd;
          if (stream.store.unread >= this.#readAhead) pipe.pause();
          this.#announce(fd, stream);
          this.#onChange('data');
        });
        pipe.on('close', () => stream.pipes.delete(pipe) && this.#onChange('close'));
        pipe.resume();
      }
    }
  }

  /** @param {number} fd @param {number} offset */
  read(fd, offset) {
    return this.#streams.get(fd)?.store.read(offset) ?? { offset: 0, bytes: Buffer.alloc(0) };
  }

  /** @param {number} fd @param {number | undefined} offset */
  follow(fd, offset) {
    const stream = this.#streams.get(fd);
    if (!stream) return;
    stream.store.follower = offset;
    stream.isAnnounced = false;
    this.#announce(fd, stream);
    if (stream.store.unread < this.#readAhead) stream.pipes.forEach((pipe) => pipe.resume());
  }

  /** @param {number} fd @param {number} offset */
  discard(fd, offset) {
    this.#streams.get(fd)?.store.discard(offset);
  }

  /**
   * Reads what is in the pipes now, without waiting for their end or for a reader.
   * @param {Loop} loop
   * @param {() => void} callback
   */
  drain(loop, callback) {
    const limit = this.#bytesRead + MOST_DRAINED_BYTES;
    const poll = (/** @type {number} */ count) => {
      const before = this.#bytesRead;
      loop.afterReading(() => {
        const mayHaveMore = this.#bytesRead > before && this.#bytesRead < limit && count < MOST_DRAINING_POLLS;
        if (this.isOpen && mayHaveMore) poll(count + 1);
        else callback();
      });
    };
    this.#readAhead = Infinity;
    this.#pipes.forEach((pipe) => pipe.resume());
    poll(1);
  }

  close() {
    this.#pipes.forEach((pipe) => pipe.destroy());
  }

  /** Drops whatever still comes, so that a writer gets no SIGPIPE, and does not keep this process alive. */
  spareWriters() {
    for (const pipe of this.#pipes) {
      pipe.resume();
      pipe.unref?.();
    }
    this.#streams.forEach(({ pipes }) => pipes.clear());
  }

  /** Throws when a stream is more than a buffer can hold. @param {number} count Of descriptors. */
  collect(count) {
    const kept = Array.from({ length: count }, (_, fd) => this.#streams.get(fd)?.store.kept());
    return { output: kept.map((part) => part?.bytes ?? null), layouts: kept.map((part) => part?.layout ?? null) };
  }

  /** @param {Stream} stream */
  #isPastLimit({ store, maxBuffer }) {
    if (this.#sharedMaxBuffer === undefined) return store.headLength > maxBuffer;
    return this.#stores.reduce((sum, { headLength }) => sum + headLength, 0) > this.#sharedMaxBuffer;
  }

  /** @param {number} fd @param {Stream} stream */
  #announce(fd, stream) {
    if (stream.isAnnounced || stream.store.unread === 0) return;
    stream.isAnnounced = true;
    this.#onReadable(fd);
  }
}

module.exports = { Output };
