'use strict';
// The launchers of `node:child_process` on this backend.

const { errorMonitor } = require('node:events');
const { listEnvironment } = require('../../command/environment');
const { CONTROL_OPTIONS, readControl } = require('../../command/control');
const { shellCommand } = require('../../command/shell');
const { debug } = require('../../node-compat/debug');
const { systemError } = require('../../node-compat/errors');
const { SIGKILL, isTerminating, readKillSignal, signalToSend } = require('../../node-compat/signals');
const { nextTick } = require('../../node-compat/timers');
const { isRecord, toPath } = require('../../node-compat/validate');
const builtin = require('./builtin');
const { Ending, prepareEnding } = require('./ending');
const { eventLoop, mendKill } = require('./event-loop');
const { checkOwnName, needsShell, wrapInShell } = require('./shell-wrapper');
const { checkSupported, logLife, now, spawnArguments, unsupported } = require('./system');
const { withoutCopiedMarks } = require('./tree');

/** @import { ChildProcess, SpawnOptions } from 'node:child_process' */
/** @import { Socket } from 'node:net' */
/** @import { Readable } from 'node:stream' */
/** @import { Command, Launch } from '../../command/description' */
/** @import { Control, Failure } from '../../command/types' */
/** @import { Child, Options } from '../child' */
/** @import { Engine } from '../contract' */
/** @import { Child as StartedChild } from './types' */

/** @typedef {Error & { errno: number, syscall?: string, path?: string, pid?: number, reason?: string }} LaunchError */

const UNREACHED = 'The processes could not be listed, so only the child was signalled. Its descendants may live on.';

/** The errors that Node emits. It throws the others. */
const EMITTED = ['EACCES', 'EAGAIN', 'EMFILE', 'ENFILE', 'ENOENT'];
/** A folder can never be run. Launching it gives a child with the streams and the events of a launch that failed. */
const NOT_A_PROGRAM = '/';

/** Those that are dealt with here. Another copy of this package may be standing in for Node, and must not see them. */
const TAKEN = ['shell', 'timeout', 'signal', ...CONTROL_OPTIONS];

/** @type {typeof import('../../command/reason').explain} */
const explain = (failure, launch) => require('../../command/reason').explain(failure, launch);

/**
 * @param {object} target
 * @param {string} name
 * @param {unknown} value
 */
const defineHidden = (target, name, value) =>
  void Object.defineProperty(target, name, { value, configurable: true, writable: true });

/**
 * @param {unknown} thrown
 * @param {string} program
 * @param {Options} options
 */
function addReason(thrown, program, { cwd, env, shell }) {
  const error = /** @type {LaunchError | undefined} */ (thrown);
  // A child that has a pid did start.
  if (!error?.syscall?.startsWith('spawn') || error.pid) return;
  const file = error.path ?? (shell ? shellCommand(shell, '').file : program);
  const launch = {
    commands: [{ file, args: [] }],
    envPairs: listEnvironment(env, []),
    stdio: [],
    cwd: cwd ? toPath('options.cwd', cwd) : undefined,
  };
  error.reason ??= explain({ errno: error.errno, item: 0, stage: 0 }, launch);
}

async function snapshot() {
  throw unsupported('snapshot()');
}

function resize() {
  throw unsupported('resize()');
}

/**
 * Adds what this package gives every child.
 * @param {ChildProcess} child
 * @param {(error: LaunchError) => void} onFailure Sees the error of a launch that failed, before any listener does.
 */
function addExtras(child, onFailure) {
  defineHidden(child, 'usage', null);
  defineHidden(child, 'endedBy', null);
  defineHidden(child, 'resize', resize);
  defineHidden(child, 'snapshot', snapshot);
  if (child.pid !== undefined) {
    logLife(/** @type {StartedChild} */ (/** @type {unknown} */ (child)), {
      file: child.spawnfile,
      args: child.spawnargs,
    });
    return child;
  }
  /** @type {NodeJS.EventEmitter} */ (child).once(errorMonitor, onFailure);
  // Until the error is emitted, Node would signal a pid that it never set.
  defineHidden(child, 'kill', () => false);
  return child;
}

/**
 * @param {ChildProcess & { endedBy?: string | null }} child
 * @param {string} cause It counts only if it is the first.
 */
const noteCause = (child, cause) => defineHidden(child, 'endedBy', child.endedBy ?? cause);

/**
 * Node's launchers end a child through its `kill`, and the state at that moment tells why.
 * @param {ChildProcess} child
 * @param {Options} options
 * @param {{ launchedAt: number, isExec: boolean }} call
 */
function followKills(child, { signal, timeout, killSignal }, { launchedAt, isExec }) {
  defineHidden(child, 'kill', (/** @type {unknown[]} */ ...given) => {
    const wasSent = Object.getPrototypeOf(child).kill.apply(child, given);
    const number = signalToSend(given[0] ?? 'SIGTERM');
    if (wasSent && number !== 0) debug?.('signal %d to pid %d', number, child.pid);
    if (!wasSent || !isTerminating(number, readKillSignal(killSignal))) return wasSent;
    // `execFile` closes the pipes before it signals.
    const hasClosed = [child.stdout, child.stderr].some((stream) => stream?.destroyed && !stream.readableEnded);
    if (signal?.aborted) noteCause(child, 'abort');
    else if (timeout && now() - launchedAt > timeout - 1) noteCause(child, 'timeout');
    else noteCause(child, isExec && hasClosed ? 'maxBuffer' : 'kill');
    return true;
  });
}

/** @type {Record<string, string>} */
const CAUSES = { ETIMEDOUT: 'timeout', ENOBUFS: 'maxBuffer', ERR_CHILD_PROCESS_STDIO_MAXBUFFER: 'maxBuffer' };

/**
 * @param {'spawn' | 'execFile' | 'fork'} name
 * @param {unknown[]} call
 * @param {Options} options
 * @param {(error: unknown) => void} explainError
 */
function launchStock(name, call, options, explainError) {
  const noting =
    (/** @type {Function} */ callback) =>
    (/** @type {any[]} */ ...results) => {
      if (results[0]) defineHidden(results[0], 'endedBy', child.endedBy ?? CAUSES[results[0].code] ?? null);
      return callback(...results);
    };
  const isExec = name === 'execFile';
  const words = call.map((word, index) => (isExec && index > 0 && typeof word === 'function' ? noting(word) : word));
  const launchedAt = now();
  const child = Reflect.apply(builtin[name], undefined, words);
  if (child.pid !== undefined) followKills(child, options, { launchedAt, isExec });
  return addExtras(child, explainError);
}

/**
 * @param {'spawnSync' | 'execSync' | 'execFileSync'} name
 * @param {unknown[]} call
 * @param {(error: unknown) => void} explainError
 */
function launchStockSync(name, call, explainError) {
  // Node gives the pid only afterwards, if at all. A script is not shown, since it can hold secrets.
  debug?.("launch %j by Node's %s", name === 'execSync' ? 'a shell' : `${call[0]}`.split(' ', 1)[0], name);
  let result;
  try {
    result = Reflect.apply(builtin[name], undefined, call);
  } catch (thrown) {
    const error = /** @type {NodeJS.ErrnoException} */ (thrown);
    if (error && typeof error === 'object' && 'status' in error)
      defineHidden(error, 'endedBy', CAUSES[error.code ?? ''] ?? null);
    throw error;
  } finally {
    debug?.("exit from Node's %s", name);
  }
  if (name !== 'spawnSync') return result;
  if (!result.pid) explainError(result.error);
  defineHidden(result, 'usage', null);
  defineHidden(result, 'endedBy', CAUSES[result.error?.code] ?? null);
  return result;
}

/**
 * A call with none of our options goes to Node's launcher.
 * @type {NonNullable<Engine['stockLauncher']>}
 */
function stockLauncher(name, call) {
  const position = isRecord(call[1]) ? 1 : 2;
  /** @type {Options} */
  const options = Object.assign(Object.create(null), isRecord(call[position]) ? call[position] : undefined);
  const control = readControl(options);
  if (control) return void checkSupported(control);

  const words = name === 'fork' && call[1] === undefined ? call.with(1, []) : [...call];
  const env = options.env && withoutCopiedMarks(options.env);
  if (env !== options.env) words[position] = { ...options, env };
  const program = name === 'fork' ? options.execPath || process.execPath : call[0];
  const explainError = (/** @type {unknown} */ error) =>
    typeof program === 'string' && addReason(error, program, options);
  return () => {
    try {
      return name === 'spawn' || name === 'execFile' || name === 'fork'
        ? launchStock(name, words, options, explainError)
        : launchStockSync(name, words, explainError);
    } catch (error) {
      explainError(error);
      throw error;
    }
  };
}

/** @type {WeakMap<object, Ending>} */
const endings = new WeakMap();

/**
 * Puts one of Node's children under the rules of ending.
 * @param {ChildProcess} child One that has started.
 * @param {Control} control
 * @param {number} killSignal
 */
function takeCharge(child, control, killSignal) {
  const ending = new Ending(control, eventLoop, () => {});
  endings.set(child, ending);
  const onUnreached = (/** @type {number} */ errno) =>
    nextTick(() => child.emit('error', Object.assign(systemError(errno, 'kill'), { reason: UNREACHED })));
  try {
    ending.add(/** @type {StartedChild} */ (/** @type {unknown} */ (mendKill(child))), { onUnreached });
  } catch (error) {
    ending.signal(SIGKILL);
    throw error;
  }

  defineHidden(child, 'kill', (/** @type {unknown} */ given = 'SIGTERM') => {
    const signal = signalToSend(given);
    const ends = isTerminating(signal, killSignal);
    const wasSent = (ends ? ending.stop(signal, 'child') : ending.signal(signal)) === 0;
    if (wasSent && ends) noteCause(child, 'kill');
    if (wasSent) Object.assign(child, { killed: true });
    return wasSent;
  });
  // `close` waits for a tree that is being ended, even one that holds none of the pipes.
  defineHidden(child, 'emit', (/** @type {string} */ event, /** @type {unknown[]} */ ...values) => {
    const emit = () => Object.getPrototypeOf(child).emit.call(child, event, ...values);
    if (event !== 'close' || ending.isOver) return emit();
    ending.whenGone(emit);
    return true;
  });
}

/**
 * What is left of a tree may still be running its handlers, and must get no SIGPIPE. So to its listeners the stream
 * closes when it is destroyed, but it is read on to its end, without keeping this process alive.
 * @param {Readable} stream
 */
function discardInsteadOfClosing(stream) {
  if (!stream.readable) return;
  const { destroy } = Object.getPrototypeOf(stream);
  defineHidden(stream, 'destroy', (/** @type {Error | undefined} */ error) => {
    if (error || !stream.readable) return destroy.call(stream, error);
    /** @type {Socket} */ (stream).unref().removeAllListeners('data').resume();
    stream.emit('close');
    return stream.removeAllListeners('close').on('error', () => {});
  });
}

/**
 * Calls back once the child has exited, any ending is over, and the pipes have been read again.
 * @type {Engine['afterStop']}
 */
function afterStop(child, callback) {
  const ending = endings.get(child);
  if (!ending) return callback();
  const { stdout, stderr } = child;
  ending.whenGone(() =>
    eventLoop.afterReading(() => {
      if (ending.reachesTrees) [stdout, stderr].forEach((stream) => stream && discardInsteadOfClosing(stream));
      callback();
    }),
  );
}

/**
 * @param {Launch} launch
 * @returns {(Command & { envPairs?: unknown[] }) | Failure}
 */
function prepare(launch) {
  const [command] = launch.commands;
  const prepared = needsShell(launch.control) ? wrapInShell(command, launch) : command;
  return 'errno' in prepared ? prepared : (prepareEnding(launch.control) ?? prepared);
}

/**
 * @param {Launch} launch
 * @param {Options} options
 */
function start(launch, options) {
  const [{ file, args }] = launch.commands;
  const prepared = prepare(launch);
  const failure = 'errno' in prepared ? prepared : undefined;
  const reasonFor = (/** @type {number} */ errno) => explain(failure ?? { errno, item: 0, stage: 0 }, launch);
  const foreseen = failure && systemError(failure.errno, 'spawn');
  if (foreseen && !EMITTED.includes(foreseen.code))
    throw Object.assign(foreseen, { reason: reasonFor(foreseen.errno) });

  const command = 'errno' in prepared ? { file: NOT_A_PROGRAM, args, envPairs: undefined } : prepared;
  const [program, words, { argv0, env }] = spawnArguments(command, { ...launch, envPairs: command.envPairs }, {});
  const taken = Object.fromEntries(TAKEN.map((name) => [name, undefined]));
  let child;
  try {
    const forNode = { ...options, ...taken, argv0, env: withoutCopiedMarks(env ?? options.env) };
    child = builtin.spawn(program, words, /** @type {SpawnOptions} */ (forNode));
  } catch (thrown) {
    const error = /** @type {LaunchError} */ (thrown);
    if (error.syscall === 'spawn') error.reason ??= reasonFor(error.errno);
    throw error;
  }
  // Node builds its error from these two, later.
  Object.assign(child, { spawnfile: file, spawnargs: args });
  return addExtras(child, (error) => {
    if (foreseen) {
      const { errno, code } = foreseen;
      const message = `spawn ${file} ${code}`;
      Object.assign(error, { stack: error.stack?.replace(error.message, () => message), message, errno, code });
      Object.assign(child, { exitCode: errno });
    }
    error.reason ??= reasonFor(error.errno);
  });
}

/**
 * With one of our options: Node's `spawn`, behind `sh` if the options need that.
 * @type {Engine['spawn']}
 */
function spawn(options) {
  const { file, args, cwd, uid, gid } = options;
  const envPairs = listEnvironment(options.env, args);
  const killSignal = readKillSignal(options.killSignal);
  const control = readControl(options) ?? {};
  checkSupported(control);
  checkOwnName({ file, args }, control);

  const directory = cwd == null || typeof cwd === 'string' ? (cwd ?? undefined) : textOf(cwd);
  const launch = { commands: [{ file, args }], envPairs, stdio: [], cwd: directory, uid, gid, control };
  const started = start(launch, { ...options, cwd: directory });
  if (started.pid !== undefined) takeCharge(started, control, killSignal);
  return /** @type {Child} */ (/** @type {unknown} */ (started));
}

/** @param {Uint8Array} cwd */
function textOf(cwd) {
  if (!require('node:buffer').isUtf8(cwd)) throw unsupported("A 'cwd' that is not UTF-8");
  return Buffer.from(cwd).toString();
}

module.exports = { afterStop, spawn, stockLauncher };
