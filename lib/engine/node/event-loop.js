'use strict';
// The `Loop` of the asynchronous launchers: Node's own.

const fs = require('node:fs');
const { LONGEST_TIMER, clearTimeout, setImmediate, setTimeout } = require('../../node-compat/timers');
const builtin = require('./builtin');
const { errnoIn } = require('./system');

/** @import { ChildProcess } from 'node:child_process' */
/** @import { Socket } from 'node:net' */
/** @import { Child, Loop, SocketPair } from './types' */

/** Some systems cut a longer path short without a word, which would put the socket outside its folder. */
const LONGEST_PATH_BYTES = 100;

/**
 * A name for the sockets to meet at, in a new folder that only our own user can enter.
 * @returns {{ path: string, remove: () => void } | undefined} Nothing on Windows, or without a usable temporary folder.
 */
function makeSocketPlace() {
  if (process.platform === 'win32') return undefined;
  const prefix = `${require('node:os').tmpdir()}/forkless-`;
  if (Buffer.byteLength(`${prefix}XXXXXX/s`) > LONGEST_PATH_BYTES) return undefined;
  try {
    const folder = fs.mkdtempSync(prefix);
    const remove = () => {
      try {
        fs.rmSync(folder, { recursive: true, force: true });
      } catch {
        // An empty folder that is left over does no harm.
      }
    };
    return { path: `${folder}/s`, remove };
  } catch {
    return undefined;
  }
}

/**
 * Node's 'pipe' cannot be given to a child at two descriptor numbers, but one of two connected sockets can.
 * The worker thread gets this function as text, so the rules at the top of worker.js hold for it.
 * @param {string} path
 * @param {(pair: SocketPair | undefined) => void} callback
 */
function connectSockets(path, callback) {
  const net = process.getBuiltinModule('node:net');
  const server = net.createServer({ pauseOnConnect: true });
  /** @type {Socket | undefined} */
  let writer;
  new Promise((resolve) => {
    server.on('error', () => resolve(undefined)).on('connection', resolve);
    server.listen({ path, exclusive: true }, () => {
      writer = net.connect(path).on('error', () => {});
      // Short of descriptors, a server drops the connection and tells nobody.
      writer.on('close', () => resolve(undefined));
    });
  })
    .catch(() => undefined)
    .then((reader) => {
      server.close();
      if (reader && writer) return callback({ reader: reader.on('error', () => {}), writer });
      if (writer) writer.destroy();
      callback(undefined);
    });
}

/**
 * Deno's own `kill` sends only the first signal, and then reports that one however the child ends.
 * The worker thread gets this function as text too.
 * @param {ChildProcess} child
 */
function mendKill(child) {
  if (!process.versions.deno || process.platform === 'win32') return child;
  child.kill = (signal) => {
    try {
      const isRunning = child.exitCode === null && child.signalCode === null && Number(child.pid) > 1;
      return isRunning && process.kill(Number(child.pid), signal);
    } catch {
      return false;
    }
  };
  return child;
}

/** @type {Loop['spawn']} */
function spawn(call, onStart, onFailure) {
  const fail = (/** @type {unknown} */ error) => onFailure(errnoIn(error));
  let child;
  try {
    child = mendKill(builtin.spawn(...call));
  } catch (error) {
    return fail(error);
  }
  if (child.pid === undefined) return void child.once('error', fail);
  // Nothing more can be done about a child that refuses a signal, and it need not read its input.
  for (const emitter of [child, ...child.stdio]) emitter?.on('error', () => {});
  onStart(/** @type {Child} */ (/** @type {unknown} */ (child)));
}

/** @type {Loop['openSocketPair']} */
function openSocketPair(callback) {
  const place = makeSocketPlace();
  if (!place) return callback(undefined);
  connectSockets(place.path, (pair) => {
    place.remove();
    callback(pair);
  });
}

/** @type {Loop['after']} */
function after(delayMs, callback) {
  /** @type {NodeJS.Timeout} */
  let timer;
  const wait = (/** @type {number} */ rest) => {
    timer = rest > LONGEST_TIMER ? setTimeout(wait, LONGEST_TIMER, rest - LONGEST_TIMER) : setTimeout(callback, rest);
  };
  wait(delayMs);
  return () => clearTimeout(timer);
}

/** The first immediate may run before the next poll, but the second cannot. @type {Loop['afterReading']} */
const afterReading = (callback) => void setImmediate(() => setImmediate(callback));

/** @type {Loop} */
const eventLoop = { blocks: false, spawn, openSocketPair, after, afterReading };

module.exports = { connectSockets, eventLoop, makeSocketPlace, mendKill };
