'use strict';
// The `Loop` of the synchronous launchers. Node's own give no chance to act while they wait, so a worker thread
// launches, and this thread runs a small loop of timers and of the worker's reports.

const { EventEmitter } = require('node:events');
const { coded, errnoOf } = require('../../node-compat/errors');
const { makeSocketPlace } = require('./event-loop');
const { now } = require('./system');
const { startWorker } = require('./worker');

/** @import { Loop } from './types' */
/** @import { Report } from './worker' */

/** The worker is asked this often whether it lives, and is given up after so many requests with no report at all. */
const POLL_MS = 500;
const MOST_SILENCES = 10;
/** It gets this many more in which to start, or to launch a child, during which it cannot answer. */
const STARTUP_SILENCES = 110;

const threads = () => require('node:worker_threads');
const sharedCell = () => new Int32Array(new SharedArrayBuffer(4));

/** @typedef {(action: string, value?: unknown) => void} Ask Has the worker call a method of the real object. */

/** Stands in for a pipe that lives on the worker thread. */
class RemotePipe extends EventEmitter {
  writable = true;
  #isFlowing = false;
  #ask;

  /** @param {number} id @param {Ask} ask */
  constructor(id, ask) {
    super();
    this.id = id;
    this.#ask = ask;
  }

  /** @param {Report} report */
  receive({ event, value }) {
    if (event === 'error' || event === 'close') this.writable = false;
    if (this.listenerCount(event) > 0) this.emit(event, value);
    if (event === 'data' && this.#isFlowing) this.#ask('resume');
  }

  pause() {
    this.#isFlowing = false;
  }

  resume() {
    if (!this.#isFlowing) this.#ask('resume');
    this.#isFlowing = true;
  }

  /** @param {Uint8Array} bytes */
  write(bytes) {
    this.#ask('write', bytes);
    return false;
  }

  /** @param {Uint8Array} [bytes] */
  end(bytes) {
    this.#ask('end', bytes);
  }

  destroy() {
    this.#ask('destroy');
  }

  /** Nobody will be here to take its bytes, so the worker drops them. */
  unref() {
    this.#ask('discard');
  }
}

/** Stands in for a child of the worker thread. */
class RemoteChild extends EventEmitter {
  #ask;

  /** @param {number} pid @param {(RemotePipe | null)[]} stdio @param {Ask} ask */
  constructor(pid, stdio, ask) {
    super();
    this.pid = pid;
    this.stdio = stdio;
    this.#ask = ask;
  }

  /** @param {Report} report */
  receive({ event, value }) {
    this.emit(event, ...value);
  }

  /** @param {number} signal */
  kill(signal) {
    this.#ask('kill', signal);
    return true;
  }
}

/** @implements {Loop} */
class BlockingLoop {
  blocks = true;
  /** Counts the reports, which gives `Atomics.wait` something to wait on. */
  #futex = sharedCell();
  #port;
  #worker;
  #nextId = 1;
  /** @type {Map<number, { receive(report: Report): void }>} */
  #receivers = new Map();
  /** Those that came while an answer was awaited. @type {Report[]} */
  #backlog = [];
  /** @type {Set<{ due: number, callback: () => void }>} */
  #timers = new Set();

  /** How many waits in a row have ended with no report. */
  #silences = -STARTUP_SILENCES;
  #pollsAt = 0;
  hasFailed = false;

  constructor() {
    const { port1, port2 } = new (threads().MessageChannel)();
    this.#port = port1;
    this.#worker = startWorker(port2, this.#futex);
    this.#worker.on('exit', () => (this.hasFailed = true));
    this.#awaitAnswer(0);
  }

  /**
   * Throws if the worker dies.
   * @param {() => void} start
   * @param {() => boolean} isDone
   */
  run(start, isDone) {
    try {
      start();
      while (!isDone()) this.#turn();
    } finally {
      this.#receivers.clear();
      this.#timers.clear();
      this.#backlog.length = 0;
    }
  }

  /** @type {Loop['spawn']} */
  spawn([file, args, options], onStart, onFailure) {
    const ends = /** @type {unknown[]} */ (options.stdio);
    const id = this.#reserveIds(1 + ends.length);
    const stdio = ends.map((end) => (end instanceof RemotePipe ? { id: end.id } : end));
    // Windows reuses a pid once Node has seen the exit, so the worker waits until `onStart` has taken hold of the child.
    const hold = process.platform === 'win32' ? sharedCell() : undefined;
    const priority = require('node:os').getPriority();
    this.#asker(id)('launch', { call: [file, args, { ...options, stdio }], priority, hold });
    const { pid, errno } = this.#awaitAnswer(id);
    if (pid === undefined) return onFailure(errno ?? errnoOf('EINVAL'));
    const pipes = ends.map((end, fd) => (end === 'pipe' ? this.#pipe(id + 1 + fd) : null));
    const child = new RemoteChild(pid, pipes, (_, signal) => this.#kill(id, pid, signal));
    this.#receivers.set(id, child);
    try {
      onStart(child);
    } finally {
      if (hold) Atomics.store(hold, 0, 1);
      if (hold) Atomics.notify(hold, 0);
    }
  }

  /** @type {Loop['openSocketPair']} */
  openSocketPair(callback) {
    const place = makeSocketPlace();
    if (!place) return callback(undefined);
    const id = this.#reserveIds(3);
    this.#asker(id)('connect', place.path);
    const isOpen = this.#awaitAnswer(id);
    place.remove();
    callback(isOpen ? { reader: this.#pipe(id + 1), writer: this.#pipe(id + 2) } : undefined);
  }

  /** @type {Loop['after']} */
  after(delayMs, callback) {
    const timer = { due: now() + delayMs, callback };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }

  /** @type {Loop['afterReading']} */
  afterReading(callback) {
    const id = this.#reserveIds(1);
    this.#receivers.set(id, { receive: () => this.#receivers.delete(id) && callback() });
    this.#asker(id)('poll');
  }

  /** A timer that is due goes first, so a child that never stops writing cannot put it off. */
  #turn() {
    let first;
    for (const timer of this.#timers) if (!first || timer.due < first.due) first = timer;
    if (first && first.due <= now()) {
      this.#timers.delete(first);
      first.callback();
    } else {
      const report = this.#backlog.shift() ?? this.#nextReport(first?.due ?? Infinity);
      if (report) this.#receivers.get(report.id)?.receive(report);
    }
  }

  /** @param {number} deadline @returns {Report | undefined} */
  #nextReport(deadline) {
    for (;;) {
      const count = Atomics.load(this.#futex, 0);
      const received = threads().receiveMessageOnPort(this.#port);
      if (received?.message.id === 0 && received.message.event === 'exit') this.#fail();
      if (received) this.#silences = received.message.event === 'launching' ? -STARTUP_SILENCES : 0;
      if (received) return received.message;
      if (now() > this.#pollsAt) this.#pollWorker();
      if (now() >= deadline) return undefined;
      Atomics.wait(this.#futex, 0, count, Math.min(deadline, this.#pollsAt) - now());
    }
  }

  /** A worker that is terminated, or runs out of memory, cannot report it. Silences are counted, since we too may stall. */
  #pollWorker() {
    if (++this.#silences > MOST_SILENCES) this.#fail();
    this.#pollsAt = now() + POLL_MS;
    this.#asker(0)('poll');
  }

  #fail() {
    this.hasFailed = true;
    void this.#worker.terminate();
    throw coded(Error, 'ERR_WORKER_NOT_RUNNING', 'The thread for synchronous launches has died, or did not start');
  }

  /** @param {number} id */
  #awaitAnswer(id) {
    for (let report; (report = this.#nextReport(Infinity));) {
      if (report.id === id && report.event === 'answer') return report.value;
      this.#backlog.push(report);
    }
    return undefined;
  }

  /**
   * @param {number} id
   * @param {number} pid
   * @param {unknown} signal
   */
  #kill(id, pid, signal) {
    if (!this.hasFailed) return this.#asker(id)('kill', signal);
    try {
      // A dead worker reaps nothing, so the pid is still its child's.
      if (process.platform !== 'win32') process.kill(pid, Number(signal));
    } catch {
      // It has gone, or may not be signalled.
    }
  }

  /** @param {number} count @returns {number} The first. */
  #reserveIds(count) {
    this.#nextId += count;
    return this.#nextId - count;
  }

  /** @param {number} id @returns {Ask} */
  #asker(id) {
    return (action, value) => this.#worker.postMessage({ id, action, value });
  }

  /** @param {number} id */
  #pipe(id) {
    const pipe = new RemotePipe(id, this.#asker(id));
    this.#receivers.set(id, pipe);
    return pipe;
  }
}

/** @type {BlockingLoop | undefined} */
let shared;

/** One serves every call, since a thread takes far longer to start than a child. */
const blockingLoop = () => (shared && !shared.hasFailed ? shared : (shared = new BlockingLoop()));

module.exports = { blockingLoop };
