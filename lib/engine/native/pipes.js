'use strict';
// Our ends of a child's pipes. The addon holds each one until the program touches its stream, and only then does it
// become a `net.Socket`, in the state that Node's would be in by then. Making three sockets for every child doubled
// the host's CPU time for an `execFile`, and loading `net` took most of a first launch's.

/** @import { Socket } from 'node:net' */
/** @import { StringDecoder } from 'node:string_decoder' */
/** @import { PipeEvent } from '../../addon/bindings' */
/** @import { Entry } from '../../command/stdio' */
/** @import { Child } from '../child' */

const { AsyncResource } = require('node:async_hooks');
const { defineLazily } = require('../../node-compat/properties');
const { setImmediate } = require('../../node-compat/timers');
const addon = require('./addon');

const NAMES = /** @type {const} */ (['stdin', 'stdout', 'stderr']);

/** Streams that another child reads from, which must never be drained on its behalf. */
const shared = new WeakSet();

/**
 * Wraps one of our ends.
 * @param {number | undefined} fd Without one, the socket has no handle.
 * @param {boolean} readable
 * @param {boolean} writable
 * @returns {Socket}
 */
function openSocket(fd, readable, writable) {
  const { Socket } = require('node:net');
  // Node sets the last four itself, on a copy. Were they new keys there, Node 20 would make a hidden class for every
  // socket, and miss some forty inline caches.
  // prettier-ignore
  const options = {
    fd, readable, writable,
    allowHalfOpen: false, emitClose: false, autoDestroy: true, decodeStrings: false,
  };
  try {
    return new Socket(options);
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'ERR_ACCESS_DENIED') throw error;
    return require('../../node-compat/internals').socketOfChild(/** @type {number} */ (fd), options);
  }
}

/** Until it is opened, it stands in for its stream, with those methods of a stream that the launchers use. */
class Pipe {
  #id;
  #fd;
  #context;
  #onClose;
  /** @type {Socket | undefined} */
  #socket;
  /** While `'closing'`, it has been destroyed but its `close` is yet to come. @type {'open' | 'ended' | 'closing' | 'destroyed'} */
  #state = 'open';
  /** A stream that has been resumed says so a tick later. @type {'paused' | 'resuming' | 'flowing'} */
  #flow = 'paused';
  /** @type {((chunk: string | Buffer) => void) | undefined} */
  #onData;
  /** @type {BufferEncoding | undefined} */
  #encoding;
  /** @type {StringDecoder | undefined} */
  #decoder;
  #bytesRead = 0;
  #hasGivenData = false;

  /**
   * @param {number} id The addon's.
   * @param {number} fd The child's number for it.
   * @param {AsyncResource} context The launch's, in which the stream's events must come.
   * @param {(() => void) | undefined} onClose
   */
  constructor(id, fd, context, onClose) {
    this.#id = id;
    this.#fd = fd;
    this.#context = context;
    this.#onClose = onClose;
  }

  /** The socket if there is one, and until then this. @returns {Socket | Pipe} */
  get stream() {
    return this.#socket ?? this;
  }

  get readable() {
    return this.#fd > 0 && this.#state === 'open';
  }

  get readableEncoding() {
    return this.#socket ? this.#socket.readableEncoding : this.#encoding;
  }

  /** @param {BufferEncoding} encoding */
  setEncoding(encoding) {
    this.#encoding = encoding;
  }

  /** Made at first use, since stderr is usually empty. */
  #getDecoder() {
    return this.#encoding && (this.#decoder ??= new (require('node:string_decoder').StringDecoder)(this.#encoding));
  }

  /** @param {'data'} _ @param {(chunk: string | Buffer) => void} listener */
  on(_, listener) {
    this.#onData = listener;
    this.#flow = 'resuming';
    addon.collectPipe(this.#id);
  }

  resume() {
    this.#flow = 'flowing';
  }

  /** The launch's tick is over, in which Node's stream would have told that it was resumed. */
  afterFirstTick() {
    if (this.#flow === 'resuming') this.#flow = 'flowing';
  }

  destroy() {
    if (this.#state !== 'open') return;
    this.#state = 'closing';
    addon.closePipe(this.#id);
    setImmediate(() => {
      this.#state = 'destroyed';
      this.#onClose?.();
      this.#socket?.emit('close', false);
    });
  }

  /** @param {PipeEvent} event */
  receive({ bytes, hasEnded }) {
    if (bytes) {
      this.#bytesRead += bytes.length;
      this.#give(this.#getDecoder()?.write(bytes) ?? bytes);
    } else if (hasEnded) {
      this.#state = 'ended';
      this.#give(this.#decoder?.end());
      this.#onClose?.();
    } else {
      // The socket buffers what nobody reads, as Node's does.
      this.open();
    }
  }

  /** @param {string | Buffer | undefined} chunk */
  #give(chunk) {
    if (!chunk?.length) return;
    this.#hasGivenData = true;
    this.#onData?.(chunk);
  }

  /** @param {boolean} [writable] */
  open(writable = true) {
    if (this.#socket) return this.#socket;
    if (this.#state !== 'open') return this.#makeSocket(writable);
    return this.#context.runInAsyncScope(this.#makeSocket, this, writable);
  }

  /** @param {boolean} writable */
  #makeSocket(writable) {
    const isOpen = this.#state === 'open';
    // Loaded first, since a worker that is terminated between taking a descriptor and wrapping it could lose it.
    require('node:net');
    const socket = openSocket(isOpen ? addon.takePipe(this.#id) : undefined, this.#fd > 0, writable);
    this.#socket = socket;
    if (isOpen && this.#onClose) socket.on('close', this.#onClose);
    if (!isOpen || this.#flow !== 'paused') {
      require('../../node-compat/internals').catchUp(socket, {
        decoder: this.#getDecoder(),
        bytesRead: this.#bytesRead,
        hasGivenData: this.#hasGivenData,
        isFlowing: this.#flow === 'flowing',
        hasEnded: this.#state === 'ended',
        isDestroyed: !isOpen,
      });
    }
    if (this.#onData) socket.on('data', this.#onData);
    return socket;
  }
}

/** The `stdin`, `stdout`, `stderr` and `stdio` of one child. */
class Stdio {
  /** How many pipes must close before the child does. */
  outputs = 0;
  #child;
  /** By descriptor number. @type {(Pipe | null)[]} */
  #pipes;
  /** @type {AsyncResource | undefined} */
  #context;

  /**
   * @param {Child} child
   * @param {Entry[]} entries
   * @param {(number | null | undefined)[]} ids The addon's, for each pipe.
   * @param {() => void} onClose Called for each output.
   */
  constructor(child, entries, ids, onClose) {
    this.#child = child;
    this.#pipes = entries.map(({ slot, stream }, fd) => {
      if (stream) {
        require('../../node-compat/internals').stopReading(stream);
        shared.add(stream);
      }
      const id = ids[fd];
      if (slot !== 'pipe' || id == null) return null;
      if (fd > 0) this.outputs += 1;
      return new Pipe(id, fd, (this.#context ??= new AsyncResource('PIPEWRAP')), fd > 0 ? onClose : undefined);
    });

    for (const [fd, name] of NAMES.entries()) {
      const pipe = this.#pipes[fd];
      if (pipe) defineLazily(child, name, () => pipe.open());
      else child[name] = null;
    }
    const openEach = () => this.#pipes.map((pipe) => pipe && pipe.open());
    if (this.#context) defineLazily(child, 'stdio', openEach);
    else child.stdio = openEach();
  }

  /**
   * For what the addon cannot stand in for: a terminal, and real pipes.
   * @param {boolean} hasRealPipes Those go one way only.
   */
  openAll(hasRealPipes) {
    this.#pipes.forEach((pipe, fd) => pipe?.open(!hasRealPipes || fd === 0 || fd > 2));
  }

  /** A stream of the child, without making its socket. @param {(typeof NAMES)[number]} name */
  peek(name) {
    return this.#isUntouched(name) ? this.#pipes[NAMES.indexOf(name)]?.stream : this.#child[name];
  }

  /** @param {PipeEvent} event */
  receive(event) {
    this.#pipes[event.fd]?.receive(event);
  }

  afterFirstTick() {
    for (const pipe of this.#pipes) pipe?.afterFirstTick();
  }

  /** Output that nobody reads would keep `close` from ever coming. */
  drainUnread() {
    const streams = this.#isUntouched('stdio') ? this.#pipes.map((pipe) => pipe?.stream) : this.#child.stdio;
    for (const stream of streams ?? []) {
      if (stream?.readable && !shared.has(stream)) stream.resume();
    }
  }

  /** The child has closed. */
  release() {
    this.#context?.emitDestroy();
  }

  /** @param {string} name */
  #isUntouched(name) {
    return Object.getOwnPropertyDescriptor(this.#child, name)?.get !== undefined;
  }
}

module.exports = { Stdio, openSocket };
