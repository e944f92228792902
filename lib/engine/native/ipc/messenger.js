'use strict';
// Gives a ChildProcess its `send`, `disconnect` and `channel`, and turns frames into its events.

/** @import { Notice } from '../../../addon/bindings' */
/** @import { RawHandle } from '../../../node-compat/internals' */
/** @import { Child } from '../../child' */
/** @import { Envelope } from './handles' */

const { coded, invalidArgType, systemError } = require('../../../node-compat/errors');
const host = require('../../../node-compat/host');
const addon = require('../addon');
const { nextTick } = require('../../../node-compat/timers');
const { checkObject } = require('../../../node-compat/validate');
const { Control } = require('./channel');
const { Connections } = require('./connections');
const { KINDS, openRawHandle } = require('./handles');
const { Outbox } = require('./outbox');
const { codecFor } = require('./serialization');

/** `null` is a frame too large to hold. @typedef {string | Buffer | null} Frame */

const SENDABLE_TYPES = ['string', 'object', 'number', 'boolean'];

const closedError = () => coded(Error, 'ERR_IPC_CHANNEL_CLOSED', 'Channel closed');

/** @param {any} cause */
function malformed(cause) {
  const message = `The child sent an IPC message that cannot be read: ${cause?.message}`;
  return Object.assign(coded(Error, 'ERR_FORKLESS_MALFORMED_MESSAGE', message), { cause });
}

/** Node and `cluster` talk among themselves in messages with such a `cmd`. @param {any} message */
const isInternal = (message) => typeof message?.cmd === 'string' && /^NODE_./s.test(message.cmd);

class Messenger {
  #child;
  #codec;
  #native;
  #connections;
  #outbox;
  #onEnd;
  /** Messages that came before anyone listened. @type {[unknown, unknown][]} */
  #unheard = [];

  /**
   * @param {Child} child
   * @param {number} fd
   * @param {'json' | 'advanced'} serialization
   * @param {() => void} onEnd Called if the child is the one to close the channel.
   */
  constructor(child, fd, serialization, onEnd) {
    const codec = codecFor(serialization);
    const native = addon.openChannel(fd, serialization === 'advanced', (event) => this.#onEvent(event));
    const control = new Control(fd, (holds) => native.hold(holds));
    const connections = new Connections(
      child,
      (message) => child.connected && this.#outbox.post({ message, fail() {} }),
    );
    Object.assign(child, { channel: control, connected: true });
    this.#child = child;
    this.#codec = codec;
    this.#native = native;
    this.#connections = connections;
    this.#outbox = new Outbox({ native, codec, control, connections });
    this.#onEnd = onEnd;
    child.on(
      'newListener',
      (name) => name === 'message' && this.#unheard.length > 0 && nextTick(() => this.#emitUnheard()),
    );
  }

  /** @type {(message: unknown, handle?: any, options?: any, callback?: any) => boolean} */
  send(message, handle, options, callback) {
    if (typeof handle === 'function') return this.send(message, undefined, undefined, handle);
    if (typeof options === 'function') return this.send(message, handle, undefined, options);
    if (options !== undefined) checkObject('options', options);
    const done = typeof callback === 'function' ? callback : undefined;
    const fail = done ?? this.#emitError;
    if (!this.#child.connected) {
      nextTick(fail, closedError());
      return false;
    }
    if (message === undefined) throw coded(TypeError, 'ERR_MISSING_ARGS', 'The "message" argument must be specified');
    if (!SENDABLE_TYPES.includes(typeof message))
      throw invalidArgType('message', 'one of type string, object, number, or boolean', message);
    return this.#outbox.post({
      message,
      handle,
      keepOpen: options?.keepOpen,
      done,
      fail: options?.swallowErrors ? () => {} : fail,
    });
  }

  disconnect() {
    if (!this.#child.connected)
      return this.#emitError(coded(Error, 'ERR_IPC_DISCONNECTED', 'IPC channel is already disconnected'));
    this.#child.connected = false;
    this.#closeIfDue();
  }

  #emitError = (/** @type {Error} */ error) => void this.#child.emit('error', error);

  #closeIfDue() {
    const child = this.#child;
    if (child.connected || !child.channel || this.#outbox.isAwaitingChild) return;
    child.channel = null;
    this.#native.close();
    nextTick(() => child.emit('disconnect'));
  }

  /** @param {Frame[] | Notice} event */
  #onEvent(event) {
    if (Array.isArray(event)) event.forEach((frame) => this.#readFrame(frame));
    else if (event.flushed !== undefined) this.#onFlushed(event.flushed, event.failed);
    else this.#onEnded(event.ended);
  }

  /** @type {(count: number, errno: number | undefined) => void} */
  #onFlushed(count, errno) {
    this.#outbox.flushed(count);
    if (errno === undefined) return;
    this.#outbox.failed(errno);
    this.#closeIfDue();
  }

  /** @param {number | undefined} errno */
  #onEnded(errno) {
    const wasOpen = this.#child.channel !== null;
    this.#outbox.abandon(closedError);
    if (!wasOpen) return;
    if (errno) nextTick(this.#emitError, malformed(systemError(errno, 'read')));
    this.#child.connected = false;
    this.#closeIfDue();
    this.#onEnd();
  }

  /** Each message gets a tick of its own, so a listener that throws loses no other. @param {Frame} frame */
  #readFrame(frame) {
    try {
      if (frame === null) throw new RangeError('too large');
      const message = this.#codec.decode(frame);
      nextTick(this.#dispatch, message, message?.cmd === 'NODE_HANDLE' ? this.#claimHandle(message) : undefined);
    } catch (cause) {
      nextTick(this.#emitError, malformed(cause));
    }
  }

  /** @type {(envelope: Envelope) => RawHandle | undefined} */
  #claimHandle(envelope) {
    const fd = this.#native.takeDescriptor();
    try {
      return fd === null ? undefined : openRawHandle(envelope, fd);
    } catch (error) {
      addon.discardDescriptor(/** @type {number} */ (fd));
      this.#outbox.postAtOnce({ cmd: 'NODE_HANDLE_NACK' });
      throw error;
    }
  }

  /** @type {(message: any, handle: any) => void} */
  #dispatch = (message, handle) => {
    if (isInternal(message)) {
      this.#followProtocol(message, handle);
      this.#child.emit('internalMessage', message, handle);
    } else if (this.#unheard.length === 0 && this.#child.listenerCount('message') > 0) {
      this.#child.emit('message', message, handle);
    } else {
      this.#unheard.push([message, handle]);
    }
  };

  #emitUnheard() {
    if (this.#child.listenerCount('message') === 0) return;
    for (const [message, handle] of this.#unheard.splice(0)) this.#child.emit('message', message, handle);
  }

  /** @type {(message: any, raw: RawHandle | undefined) => void} */
  #followProtocol(message, raw) {
    switch (message.cmd) {
      case 'NODE_HANDLE':
        this.#outbox.postAtOnce({ cmd: raw ? 'NODE_HANDLE_ACK' : 'NODE_HANDLE_NACK' });
        if (raw)
          KINDS[message.type].unpack(
            raw,
            (handle) => nextTick(this.#deliverUnpacked, message.msg, handle),
            message,
            this.#connections,
          );
        break;
      case 'NODE_HANDLE_ACK':
      case 'NODE_HANDLE_NACK':
        this.#outbox.acknowledged(message.cmd === 'NODE_HANDLE_ACK');
        this.#closeIfDue();
        break;
      default:
        this.#connections.answer(message);
    }
  }

  /** An envelope inside an envelope is no part of the protocol. @type {(message: any, handle: unknown) => void} */
  #deliverUnpacked = (message, handle) => this.#dispatch(message, message?.cmd === 'NODE_HANDLE' ? undefined : handle);
}

/** @type {(...args: ConstructorParameters<typeof Messenger>) => void} */
function attachChannel(child, fd, serialization, onEnd) {
  const messenger = new Messenger(child, fd, serialization, onEnd);
  child.send = (message, handle, options, callback) => messenger.send(message, handle, options, callback);
  child.disconnect = () => messenger.disconnect();
  if (host.hasOldChannelAlias) Object.defineProperty(child, '_channel', oldChannelAlias());
}

/** @returns {PropertyDescriptor & ThisType<Child>} */
function oldChannelAlias() {
  /** @type {<T extends Function>(accessor: T) => T} */
  const deprecated = (accessor) =>
    process
      .getBuiltinModule('node:util')
      .deprecate(accessor, '_channel is deprecated. Use ChildProcess.channel instead.', 'DEP0129');
  return {
    configurable: true,
    get: deprecated(
      /** @this {Child} */ function () {
        return this.channel;
      },
    ),
    set: deprecated(
      /** @this {Child} @param {any} channel */ function (channel) {
        this.channel = channel;
      },
    ),
  };
}

module.exports = { attachChannel };
