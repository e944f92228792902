'use strict';
// `execFile`: `spawn`, with the output collected for a callback.

/** @import { Child, Options, Output } from '../engine/child' */

const engine = require('../engine');
const { coded, systemError } = require('../node-compat/errors');
const host = require('../node-compat/host');
const { CONTROL_OPTIONS } = require('../command/control');
const { defineHidden } = require('../node-compat/properties');
const { SIGTERM, readKillSignal } = require('../node-compat/signals');
const { clearTimeout, setTimeout } = require('../node-compat/timers');
const { DEFAULT_MAX_BUFFER, checkMaxBuffer, checkTimeout, readExecFileArguments } = require('./arguments');
const { killFor, killsTree, spawn } = require('./spawn');

const OUTPUTS = /** @type {const} */ (['stdout', 'stderr']);

/** @param {Child} child @param {(typeof OUTPUTS)[number]} name */
const outputOf = (child, name) => (engine.outputOf ? engine.outputOf(child, name) : child[name]);

/** Node passes no others on: `stdio`, `detached` and `argv0` have no effect here. */
const SPAWN_OPTIONS = ['cwd', 'env', 'uid', 'gid', 'shell', 'signal', ...CONTROL_OPTIONS];

/**
 * Node closes the pipes with the signal. Under our own options they stay open, so that handlers can log and finish.
 * @param {Options} options
 */
const endsGently = (options) => killsTree(options) || (options.killAfter ?? Infinity) !== Infinity;

/**
 * @param {Output | null | undefined} stream
 * @param {{ encoding: BufferEncoding | undefined, maxBuffer: number }} rules
 * @param {() => void} onOverflow
 * @returns {() => string | Buffer} Gives what has come so far.
 */
function collect(stream, { encoding, maxBuffer }, onOverflow) {
  /** @type {(string | Buffer)[]} */
  const chunks = [];
  let room = maxBuffer;
  if (encoding) stream?.setEncoding(encoding);
  stream?.on('data', (/** @type {string | Buffer} */ chunk) => {
    if (room < 0) return;
    const roomBefore = room;
    if (room !== Infinity) room -= Buffer.byteLength(chunk, stream.readableEncoding ?? undefined);
    // As in Node, text is measured in bytes but cut in characters.
    chunks.push(room < 0 ? chunk.slice(0, Math.max(roomBefore, 0)) : chunk);
    if (room < 0) onOverflow();
  });
  // The caller may have set an encoding on the stream meanwhile.
  return () =>
    encoding || stream?.readableEncoding ? chunks.join('') : Buffer.concat(/** @type {Buffer[]} */ (chunks));
}

/**
 * @param {Child} child
 * @param {{ command: () => string, options: Options, killSignal: number }} launch
 * @param {Function | undefined} callback
 */
function supervise(child, { command, options, killSignal }, callback) {
  /** @type {Error | undefined} */
  let failure;
  let wasStopped = false;
  let isSettled = false;

  const closeOutput = () => OUTPUTS.forEach((name) => outputOf(child, name)?.destroy());
  const keepsPipes = endsGently(options);
  const stop = (/** @type {'timeout' | 'maxBuffer'} */ cause) => {
    wasStopped = true;
    if (keepsPipes) {
      const wasKilled = killFor(cause, child, killSignal);
      engine.afterStop(child, closeOutput);
      return wasKilled;
    }
    // Closing a terminal hangs up on the child, which would then die of the wrong signal.
    if (!options.pty) closeOutput();
    const wasKilled = killFor(cause, child, killSignal);
    closeOutput();
    return wasKilled;
  };
  const timeOut = () => {
    const wasKilled = stop('timeout');
    if (host.reportsTimedOut) child.timedOut = wasKilled;
  };
  const timer = options.timeout ? setTimeout(timeOut, options.timeout) : undefined;

  const encoding = options.encoding ?? '';
  // As in Node, a `maxBuffer` of `null` allows no output.
  const rules = { encoding: Buffer.isEncoding(encoding) ? encoding : undefined, maxBuffer: options.maxBuffer ?? 0 };
  const outputs = OUTPUTS.map((name) =>
    collect(outputOf(child, name), rules, () => {
      // An ending that is under way keeps its cause, and its one signal.
      if (keepsPipes && (wasStopped || failure)) return;
      failure = coded(RangeError, 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER', `${name} maxBuffer length exceeded`);
      stop('maxBuffer');
    }),
  );

  /** @type {(exitCode?: number | null, signal?: string | null) => void} */
  const settle = (exitCode, signal) => {
    clearTimeout(timer);
    if (isSettled || !callback) return;
    isSettled = true;
    const [stdout, stderr] = outputs.map((take) => take());
    if (!failure && exitCode === 0) return callback(null, stdout, stderr);
    const cmd = command();
    const code = exitCode && exitCode < 0 ? systemError(exitCode, 'spawn').code : exitCode;
    const error =
      failure ??
      Object.assign(new Error(`Command failed: ${cmd}\n${stderr}`), {
        code,
        killed: child.killed || wasStopped,
        signal,
      });
    defineHidden(error, { endedBy: child.endedBy ?? null, denied: child.denied });
    callback(Object.assign(error, { cmd }, host.reportsTimedOut && { timedOut: child.timedOut }), stdout, stderr);
  };
  child.on('close', settle).on('error', (error) => {
    if (keepsPipes && error.name === 'AbortError') {
      failure ??= error;
      return engine.afterStop(child, closeOutput);
    }
    failure = error;
    closeOutput();
    settle();
  });
}

/** @type {(file: unknown, args?: unknown, options?: unknown, callback?: unknown) => Child} */
function execFile(file, second, third, fourth) {
  const { args, options, callback } = readExecFileArguments([second, third, fourth]);
  // Given as `undefined`, these two do not get their defaults: the output is then raw, and unlimited.
  if (!('encoding' in options)) options.encoding = 'utf8';
  if (!('maxBuffer' in options)) options.maxBuffer = DEFAULT_MAX_BUFFER;
  checkTimeout(options.timeout);
  checkMaxBuffer(options.maxBuffer);
  if (options.maxBuffer === undefined) options.maxBuffer = Infinity;
  const killSignal = readKillSignal(options.killSignal);

  /** @type {Record<string, unknown>} */
  const spawnOptions = {
    cwd: null,
    env: null,
    gid: undefined,
    shell: false,
    signal: undefined,
    uid: undefined,
    windowsHide: Boolean(options.windowsHide),
    windowsVerbatimArguments: Boolean(options.windowsVerbatimArguments),
  };
  for (const name of SPAWN_OPTIONS) {
    if (name in options) spawnOptions[name] = options[name];
  }
  // The child must know which signal ends it.
  if (options.killSignal != null) spawnOptions.killSignal = killSignal;
  // Node aborts these with SIGTERM, whatever the `killSignal`.
  const child = spawn(file, args, spawnOptions, SIGTERM);
  supervise(child, { command: () => [file, ...args].join(' '), options, killSignal }, callback);
  return child;
}

module.exports = { execFile };
