'use strict';
// Sends messages in order. After one with a handle, the rest wait until the child has acknowledged it.

/** @import { NativeChannel } from '../../../addon/bindings' */
/** @import { Control } from './channel' */
/** @import { Connections } from './connections' */
/** @import { Parcel } from './handles' */
/** @import { Codec } from './serialization' */

const { systemError } = require('../../../node-compat/errors');
const { nextTick } = require('../../../node-compat/timers');
const { KINDS, typeOfHandle } = require('./handles');

/** @typedef {(error: Error | null) => void} Done */
/** @typedef {{ done?: Done, fail: (error: Error) => void }} Callbacks */
/** @typedef {Callbacks & { message: unknown, handle?: unknown, keepOpen?: boolean }} SendRequest */

/** For a message of the protocol's own, which nobody waits for. @type {Callbacks} */
const NO_CALLBACKS = { fail() {} };

const EBADF = -9;
const EPIPE = -32;
/** With this much unwritten, `send` returns false. */
const HIGH_WATER_BYTES = 128 * 1024;
/** A child with no descriptor to spare refuses a handle. */
const MOST_RETRIES = 3;

class Outbox {
  #wire;
  /** The callbacks of messages that wait for room in the socket. @type {Callbacks[]} */
  #unwritten = [];
  #unwrittenStart = 0;
  /** @type {SendRequest[]} */
  #held = [];
  /** @type {{ payload: string | Uint8Array, parcel: Parcel, callbacks: Callbacks, retries: number } | undefined} */
  #unacknowledged;

  /**
   * @param {object} wire
   * @param {NativeChannel} wire.native
   * @param {Codec} wire.codec
   * @param {Control} wire.control
   * @param {Connections} wire.connections
   */
  constructor(wire) {
    this.#wire = wire;
  }

  get isAwaitingChild() {
    return this.#unacknowledged !== undefined;
  }

  /**
   * @param {SendRequest} request
   * @returns {boolean} Whether the caller may go on sending.
   */
  post(request) {
    const type = request.handle ? typeOfHandle(request.handle) : undefined;
    if (this.#unacknowledged) return this.#held.push(request) === 1;

    const { codec, connections } = this.#wire;
    const parcel = type && KINDS[type].pack(request.handle, Boolean(request.keepOpen), connections);
    // Apart from the message, so that a queue of them does not keep the messages alive.
    const callbacks = { done: request.done, fail: request.fail };
    if (!parcel || !parcel.raw)
      return this.#report(this.#write(codec.encode(request.message), undefined, callbacks), request);

    const payload = codec.encode({ cmd: 'NODE_HANDLE', type, msg: request.message, ...parcel.labels });
    this.#unacknowledged = { payload, parcel, callbacks, retries: 0 };
    const result = this.#write(payload, parcel.raw.fd, callbacks);
    // As in Node, a child that has just died is no error here: `cluster` would not survive one.
    if (result === EPIPE) return this.#report(0, request);
    if (result < 0) this.#releaseHandle();
    return this.#report(result, request);
  }

  /** For acknowledgements, which overtake what is held. @param {object} message */
  postAtOnce(message) {
    this.#write(this.#wire.codec.encode(message), undefined, NO_CALLBACKS);
  }

  /** @param {number} count How many of the waiting messages have been written. */
  flushed(count) {
    for (const { done } of this.#takeUnwritten(count)) {
      if (done) nextTick(done, null);
    }
  }

  /** @param {number} errno Why none of the waiting messages will be written. */
  failed(errno) {
    const dropped = this.#takeUnwritten(Infinity);
    for (const { fail } of dropped) nextTick(fail, systemError(errno, 'write'));
    // The child will never acknowledge a handle that was among them.
    if (dropped.some((callbacks) => callbacks === this.#unacknowledged?.callbacks)) this.#sendHeld();
  }

  /** @param {boolean} wasReceived */
  acknowledged(wasReceived) {
    const last = this.#unacknowledged;
    if (!wasReceived && last?.parcel.isOursToClose) {
      last.callbacks = { ...NO_CALLBACKS };
      if (last.retries++ < MOST_RETRIES && this.#write(last.payload, last.parcel.raw?.fd, last.callbacks) >= 0) return;
      process.emitWarning('Handle did not reach the receiving process correctly', 'SentHandleNotReceivedWarning');
    }
    this.#sendHeld();
  }

  /** The child is gone. @param {() => Error} closedError */
  abandon(closedError) {
    this.#releaseHandle();
    this.flushed(Infinity);
    for (const { done } of this.#held.splice(0)) {
      if (done) nextTick(done, closedError());
    }
  }

  /** Stops waiting for the last handle, and sends what was held behind it, up to the next handle. */
  #sendHeld() {
    this.#releaseHandle();
    let sent = 0;
    while (sent < this.#held.length && !this.#unacknowledged) {
      const request = this.#held[sent++];
      try {
        this.post(request);
      } catch (error) {
        nextTick(request.fail, error);
      }
    }
    this.#held.splice(0, sent);
  }

  /** @param {number} count */
  #takeUnwritten(count) {
    const taken = this.#unwritten.slice(this.#unwrittenStart, this.#unwrittenStart + count);
    this.#unwrittenStart += taken.length;
    // Trimmed by halves, so that a long queue takes linear time.
    if (this.#unwrittenStart * 2 >= this.#unwritten.length) {
      this.#unwritten = this.#unwritten.slice(this.#unwrittenStart);
      this.#unwrittenStart = 0;
    }
    taken.forEach(() => this.#wire.control.unrefCounted());
    return taken;
  }

  #releaseHandle() {
    const parcel = this.#unacknowledged?.parcel;
    this.#unacknowledged = undefined;
    if (parcel?.isOursToClose) parcel.raw?.close();
  }

  /**
   * @param {string | Uint8Array} payload
   * @param {number | undefined} fd
   * @param {Callbacks} callbacks Kept only if the message has to wait.
   * @returns {number} The bytes that now wait, or an error number.
   */
  #write(payload, fd, callbacks) {
    const waiting = fd !== undefined && fd < 0 ? EBADF : this.#wire.native.send(payload, fd);
    if (waiting > 0) {
      this.#unwritten.push(callbacks);
      this.#wire.control.refCounted();
    }
    return waiting;
  }

  /** @type {(result: number, request: SendRequest) => boolean} */
  #report(result, { done, fail }) {
    if (result < 0) nextTick(fail, systemError(result, 'write'));
    else if (result === 0 && done) nextTick(done, null);
    return result < HIGH_WATER_BYTES;
  }
}

module.exports = { Outbox };
