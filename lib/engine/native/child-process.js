'use strict';
// The ChildProcess class. Like Node's it is a plain function, so `ChildProcess.call(this)` works. `forkless/register`
// needs the class at load, so the work of its methods is in lifecycle.js, which waits for the first launch.

/** @import { Child, SpawnOptions } from '../child' */
/** @import { ProcessHandle } from './lifecycle' */

const EventEmitter = require('node:events');
const host = require('../../node-compat/host');

/** `_handle` is cleared at exit, but the usage and the tree outlast it. */
const HANDLE = Symbol('handle');

/** @type {(child: Child) => ProcessHandle} */
const handleOf = (child) => child[HANDLE];

/** @this {Child} */
function ChildProcess() {
  const { ProcessHandle, onCreate } = require('./lifecycle');
  Reflect.apply(EventEmitter, this, []);
  this._closesNeeded = 1;
  this._closesGot = 0;
  this.connected = false;
  this.signalCode = null;
  this.exitCode = null;
  this.killed = false;
  if (host.reportsTimedOut) this.timedOut = false;
  this.spawnfile = null;
  this._handle = new ProcessHandle();
  Object.defineProperty(this, HANDLE, { value: this._handle });
  if (onCreate.hasSubscribers) onCreate.publish({ process: this });
}

/** @satisfies {ThisType<Child>} */
const methods = {
  /** @param {SpawnOptions} options */
  spawn(options) {
    return require('./lifecycle').start(this, handleOf(this), options);
  },

  /** @param {unknown} [signal] */
  kill(signal = 'SIGTERM') {
    return require('./lifecycle').kill(this, handleOf(this), signal);
  },

  [Symbol.dispose]() {
    if (!this.killed) this.kill();
  },

  ref() {
    this._handle?.ref();
  },

  unref() {
    this._handle?.unref();
  },
};

/** What Node lacks, which stays out of `for...in`. @satisfies {ThisType<Child>} */
const addedMethods = {
  /** @param {number} columns @param {number} rows */
  resize(columns, rows) {
    handleOf(this).resize(columns, rows);
  },

  snapshot() {
    return handleOf(this).snapshot();
  },

  /** Makes the streams that nobody has touched, which would be shown as getters. */
  [Symbol.for('nodejs.util.inspect.custom')]() {
    void [this.stdin, this.stdout, this.stderr, this.stdio];
    return this;
  },
};

Object.setPrototypeOf(ChildProcess, EventEmitter);
Object.setPrototypeOf(ChildProcess.prototype, EventEmitter.prototype);
Object.assign(ChildProcess.prototype, methods);
for (const name of Reflect.ownKeys(addedMethods)) {
  const value = Reflect.get(addedMethods, name);
  Object.defineProperty(ChildProcess.prototype, name, { value, configurable: true, writable: true });
}
for (const name of /** @type {const} */ (['usage', 'endedBy', 'denied'])) {
  Object.defineProperty(ChildProcess.prototype, name, {
    configurable: true,
    get() {
      return this[HANDLE] ? this[HANDLE][name] : null;
    },
    // A program may have had a use of its own for the name.
    set(value) {
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true });
    },
  });
}

module.exports = {
  ChildProcess: /** @type {new () => Child} */ (/** @type {unknown} */ (ChildProcess)),
  handleOf,
  /** Coverage and tracing tools wrap `spawn`, and expect to find `envPairs`. */
  isSpawnWrapped: () => Reflect.get(ChildProcess.prototype, 'spawn') !== methods.spawn,
};
