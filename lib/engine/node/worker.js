'use strict';
// The thread that launches children and moves their bytes while the calling thread blocks. It decides nothing.
//
// Its program travels as text in order to survive bundling. So the functions that make it up can use nothing around
// them, nor what a bundler would rewrite to use a helper: `require`, a named inner function, spread, `async`.

const { connectSockets, mendKill } = require('./event-loop');

/** @import { ChildProcess } from 'node:child_process' */
/** @import { Duplex } from 'node:stream' */
/** @import { MessagePort } from 'node:worker_threads' */

/**
 * Children and pipes have ids. A child's pipes follow it: descriptor `fd` has the child's id + 1 + `fd`.
 * @typedef {{ id: number, action: string, value?: any }} Request
 * @typedef {{ id: number, event: string, value?: any }} Report
 */

/**
 * What the worker's functions have in place of a shared scope.
 * @typedef {object} Parts
 * @property {Map<number, any>} objects The open pipes and the running children.
 * @property {(id: number, event: string, value?: unknown) => void} report
 * @property {(id: number, pipe: any, parts: Parts) => void} relay
 * @property {typeof connectSockets} connect
 * @property {typeof mendKill} mend
 */

/**
 * Each chunk waits for a `resume`, so a fast writer cannot fill the port.
 * @param {number} id
 * @param {Duplex} pipe
 * @param {Parts} parts
 */
function relayPipe(id, pipe, { objects, report }) {
  objects.set(id, pipe);
  pipe.on('error', (/** @type {NodeJS.ErrnoException} */ error) => report(id, 'error', { errno: error.errno }));
  pipe.on('close', () => objects.delete(id) && report(id, 'close'));
  // Bun's stdin cannot be read.
  if (!pipe.pause) return;
  pipe.pause();
  pipe.on('data', (bytes) => pipe.pause() && report(id, 'data', bytes));
}

/**
 * @param {Request} request
 * @param {Parts} parts
 */
function launch({ id, value: { call, priority, hold } }, parts) {
  const { objects, report } = parts;
  const os = process.getBuiltinModule('node:os');
  /** @type {ChildProcess} */
  let child;
  report(0, 'launching');
  try {
    // On Linux each thread has a priority of its own, and a child inherits this thread's.
    if (os.getPriority() !== priority) os.setPriority(priority);
  } catch {
    // The calling thread was given a priority that we may not take ourselves.
  }
  try {
    call[2].stdio = call[2].stdio.map((/** @type {any} */ end) =>
      typeof end === 'object' ? objects.get(end.id) : end,
    );
    child = parts.mend(process.getBuiltinModule('node:child_process').spawn(call[0], call[1], call[2]));
  } catch (error) {
    return report(id, 'answer', { errno: /** @type {NodeJS.ErrnoException} */ (error).errno });
  }
  child.on(
    'error',
    (/** @type {NodeJS.ErrnoException} */ error) =>
      child.pid === undefined && report(id, 'answer', { errno: error.errno }),
  );
  if (child.pid === undefined) return;
  objects.set(id, child);
  child.on('exit', (code, signal) => objects.delete(id) && report(id, 'exit', [code, signal]));
  child.stdio.forEach((pipe, fd) => pipe && parts.relay(id + 1 + fd, pipe, parts));
  report(id, 'answer', { pid: child.pid });
  if (hold) Atomics.wait(hold, 0, 0, 10000);
}

/**
 * @param {Request} request
 * @param {Parts} parts
 */
function serve({ id, action, value }, parts) {
  const { objects, report } = parts;
  const target = objects.get(id);
  if (action === 'poll') {
    setImmediate(() => setImmediate(() => report(id, 'polled')));
  } else if (action === 'connect') {
    parts.connect(value, (pair) => {
      if (pair) [pair.reader, pair.writer].forEach((end, index) => parts.relay(id + 1 + index, end, parts));
      report(id, 'answer', Boolean(pair));
    });
  } else if (!target) {
    // It has closed or exited, and the report of that is on its way.
  } else if (action === 'kill') {
    try {
      target.kill(value);
    } catch {
      // Windows has few signals, and ends the child for the others in its synchronous launchers too.
      target.kill('SIGKILL');
    }
  } else if (action === 'write') {
    target.write(value, () => report(id, 'drain'));
  } else if (action === 'discard') {
    target.removeAllListeners('data').resume();
  } else {
    target[action](value);
  }
}

const workerSource = () => `
  const { parentPort, workerData: { port, futex } } = process.getBuiltinModule('node:worker_threads');
  const report = (id, event, value) => {
    port.postMessage({ id, event, value });
    Atomics.add(futex, 0, 1);
    Atomics.notify(futex, 0);
  };
  const parts = { objects: new Map(), report, relay: ${relayPipe}, connect: ${connectSockets}, mend: ${mendKill} };
  process.on('exit', () => report(0, 'exit'));
  parentPort.on('message', (request) => (request.action === 'launch' ? ${launch} : ${serve})(request, parts));
  report(0, 'answer', true);`;

/**
 * The id 0 is the worker's own: it answers once it is ready, and reports its exit if it can.
 * @param {MessagePort} port Where it posts its reports.
 * @param {Int32Array} futex Where it counts them.
 */
function startWorker(port, futex) {
  const { Worker } = require('node:worker_threads');
  // With none of our flags, preloads or standard streams.
  const isolation = { execArgv: [], env: {}, stdout: true, stderr: true };
  const worker = new Worker(workerSource(), {
    eval: true,
    workerData: { port, futex },
    transferList: [port],
    ...isolation,
  });
  worker.on('error', () => {}).unref();
  return worker;
}

module.exports = { startWorker };
