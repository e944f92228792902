'use strict';
// Takes a ChildProcess from its launch to `close`, with Node's events in Node's order.

/** @import { EndedBy, Snapshot } from '../../../types/launch' */
/** @import { ExitEvent, PipeEvent } from '../../addon/bindings' */
/** @import { Launch } from '../../command/description' */
/** @import { Entry } from '../../command/stdio' */
/** @import { Failure, Usage } from '../../command/types' */
/** @import { Child, SpawnOptions } from '../child' */

const { channel } = require('node:diagnostics_channel');
const { checkTerminalIsShown, readControl } = require('../../command/control');
const { checkMayLaunch } = require('../../command/permission');
const { readStdio } = require('../../command/stdio');
const { invalidArgValue, systemError } = require('../../node-compat/errors');
const host = require('../../node-compat/host');
const { SIGKILL, isTerminating, readKillSignal, signalName, signalToSend } = require('../../node-compat/signals');
const { nextTick } = require('../../node-compat/timers');
const { checkArray, checkObject, checkType } = require('../../node-compat/validate');
const addon = require('./addon');
const { AddonJob } = require('./job');
const { Stdio } = require('./pipes');

const ESRCH = -3;
const ENOTTY = -25;

/** These come as an `error` event, and any other failure is thrown. */
const EMITTED = ['ENOENT', 'EACCES', 'EAGAIN', 'EMFILE', 'ENFILE'];

const onCreate = channel('child_process');
const [onStart, onEnd, onError] = host.tracesLaunches
  ? ['start', 'end', 'error'].map((name) => channel(`tracing:child_process.spawn:${name}`))
  : [];

const isTraced = () =>
  host.tracesLaunches && (onStart.hasSubscribers || onEnd.hasSubscribers || onError.hasSubscribers);

/** A ChildProcess's `_handle`: the methods that Node's has, over the child's job, and what outlasts the exit. */
class ProcessHandle {
  /** @type {number | undefined} */
  pid;
  /** @type {AddonJob | undefined} */
  job;
  /** @type {Stdio | undefined} */
  stdio;
  /** @type {Usage | null} */
  usage = null;
  /** @type {EndedBy} */
  endedBy = null;
  /** It ends the child, as the terminating signals do. */
  killSignal = 0;
  /** Whether a signal that ends the child stops its job. Otherwise it is only passed on, as in Node. */
  hasEnding = false;
  #isHeld = true;

  get denied() {
    return this.job?.denied();
  }

  /**
   * @param {number} signal
   * @returns {number} Zero, or an error number.
   */
  kill(signal) {
    const ends = isTerminating(signal, this.killSignal);
    const errno = (ends && this.hasEnding ? this.job?.stop(signal, 'child') : this.job?.signal(signal)) ?? ESRCH;
    if (ends && errno === 0) this.endedBy ??= 'kill';
    return errno;
  }

  /** @param {number} columns @param {number} rows */
  resize(columns, rows) {
    const size = require('../../command/options').readSize('', { columns, rows });
    const errno = this.job?.resize(size) ?? ENOTTY;
    if (errno === 0) return;
    const reason = this.job
      ? 'Only a child launched with pty has a terminal.'
      : 'The child was not started, so it has no terminal.';
    throw Object.assign(systemError(errno, 'resize'), { reason });
  }

  /** @returns {Promise<Snapshot>} */
  async snapshot() {
    const taken = await new Promise((resolve) => (this.job ? this.job.snapshot(resolve) : resolve(null)));
    return taken ?? { processes: [], ports: [], foreground: null, waitingForInput: false };
  }

  ref() {
    this.#isHeld = true;
    this.job?.hold(true);
  }

  unref() {
    this.#isHeld = false;
    this.job?.hold(false);
  }

  hasRef() {
    return this.#isHeld;
  }
}

/** @param {SpawnOptions} options @param {Entry[]} entries */
function advertiseChannel(options, entries) {
  const { serialization = 'json' } = options;
  if (serialization !== 'json' && serialization !== 'advanced') {
    throw invalidArgValue('options.serialization', serialization, "must be one of: undefined, 'json', 'advanced'");
  }
  const fd = entries.findIndex(({ slot }) => slot === 'ipc');
  if (fd < 0) return;
  const { envPairs = [] } = options;
  checkArray('options.envPairs', envPairs);
  options.envPairs = [...envPairs, `NODE_CHANNEL_FD=${fd}`, `NODE_CHANNEL_SERIALIZATION_MODE=${serialization}`];
}

/**
 * Checks what `ChildProcess.prototype.spawn` was given.
 * @param {Child} child
 * @param {SpawnOptions} options
 * @returns {{ launch: Launch, entries: Entry[] }}
 */
function describe(child, options) {
  checkObject('options', options);
  const entries = readStdio(options.stdio, false);
  advertiseChannel(options, entries);
  checkType('options.file', 'string', options.file);
  child.spawnfile = options.file;
  if (options.args !== undefined) checkArray('options.args', options.args);
  child.spawnargs = options.args ?? [];
  const stdio = entries.map(({ slot }) => slot);
  const control = readControl(options);
  checkTerminalIsShown(control, stdio);

  // Subscribers may still change the options.
  if (isTraced()) onStart.publish({ process: child, options });
  const { file, args = [], detached, uid, gid } = options;
  const envPairs = Array.isArray(options.envPairs) ? options.envPairs : undefined;
  // Node takes any other `cwd` for none.
  const cwd = (typeof options.cwd === 'string' && options.cwd) || undefined;
  return { launch: { commands: [{ file, args }], envPairs, stdio, cwd, detached, uid, gid, control }, entries };
}

/**
 * @param {Child} child
 * @param {ProcessHandle} handle
 * @param {SpawnOptions} options
 * @returns {number} Zero, or the error number that will be emitted.
 */
function start(child, handle, options) {
  const { launch, entries } = describe(child, options);
  checkMayLaunch(options.file);
  const { killAfter, scope } = launch.control ?? {};
  handle.killSignal = readKillSignal(options.killSignal);
  handle.hasEnding = killAfter !== undefined || scope !== undefined;
  const rules = killAfter === undefined ? undefined : { killSignal: handle.killSignal, killAfter };

  const onPipe = (/** @type {PipeEvent} */ event) => handle.stdio?.receive(event);
  const onExit = (/** @type {ExitEvent} */ { ended, passedMemoryLimit }) => {
    handle.usage = ended.usage && { ...ended.usage };
    if (passedMemoryLimit) handle.endedBy ??= 'memory';
    finish(child, handle, ended, 'Other code in this process reaped the child, so its status is lost.');
  };
  const spawned = AddonJob.spawn(launch, rules, onExit, onPipe);
  if ('errno' in spawned) {
    if (reportFailure(child, handle, spawned, launch)) {
      child.pid = undefined;
      const wanted = entries.map(({ slot }) => slot === 'pipe' || slot === 'ipc');
      connect(child, handle, { ids: addon.deadEnds(wanted, onPipe), entries, options });
    }
    return spawned.errno;
  }

  handle.job = spawned.job;
  child.pid = handle.pid = spawned.pid;
  if (!handle.hasRef()) spawned.job.hold(false);
  nextTick(() => {
    child.emit('spawn');
    handle.stdio?.afterFirstTick();
  });
  try {
    connect(child, handle, { ids: spawned.pipes, entries, options });
  } catch (error) {
    // The caller gets no child, and so could never end it.
    handle.kill(SIGKILL);
    throw error;
  }
  if (isTraced()) onEnd.publish({ process: child });
  return 0;
}

/**
 * Throws the error of a launch that failed, or has it emitted.
 * @param {Child} child
 * @param {ProcessHandle} handle
 * @param {Failure} failure
 * @param {Launch} launch
 * @returns {boolean} Whether Node gives such a child streams, which are already at their end.
 */
function reportFailure(child, handle, failure, launch) {
  const reason = require('../../command/reason').explain(failure, launch);
  const error = Object.assign(systemError(failure.errno, 'spawn'), { reason });
  if (isTraced()) onError.publish({ process: child, error });
  if (!EMITTED.includes(error.code)) {
    child._handle = null;
    throw error;
  }
  nextTick(finish, child, handle, { code: failure.errno, signal: null }, reason);
  return error.code !== 'EMFILE' && error.code !== 'ENFILE';
}

/**
 * Gives the child its streams and its IPC channel.
 * @param {Child} child
 * @param {ProcessHandle} handle
 * @param {{ ids: (number | null | undefined)[], entries: Entry[], options: SpawnOptions }} pipes
 */
function connect(child, handle, { ids, entries, options }) {
  const onClose = () => countClosed(child, handle);
  handle.stdio = new Stdio(child, entries, ids, onClose);
  child._closesNeeded += handle.stdio.outputs;
  if (options.realPipes || options.pty) handle.stdio.openAll(options.realPipes === true);

  const id = ids[entries.findIndex(({ slot }) => slot === 'ipc')];
  if (id == null) return;
  child._closesNeeded += 1;
  require('./ipc/messenger').attachChannel(child, addon.takePipe(id), options.serialization ?? 'json', onClose);
}

/**
 * @param {Child} child
 * @param {ProcessHandle | undefined} handle Nothing if the method was borrowed by another object.
 * @param {unknown} signal
 */
function kill(child, handle, signal) {
  const number = signalToSend(signal);
  const errno = (child._handle ?? handle)?.kill(number) ?? ESRCH;
  if (errno !== 0) {
    if (errno !== ESRCH) child.emit('error', systemError(errno, 'kill'));
    return false;
  }
  // `close` waits until a stop is over, so that it means that the tree is gone.
  if (handle?.hasEnding && isTerminating(number, handle.killSignal) && child._closesGot < child._closesNeeded) {
    child._closesNeeded += 1;
    handle.job?.whenGone(() => countClosed(child, handle));
  }
  child.killed = true;
  return true;
}

/**
 * @param {Child} child
 * @param {ProcessHandle} handle
 * @param {{ code: number | null, signal: number | null }} status A negative code is an error number.
 * @param {string} reason For that error.
 */
function finish(child, handle, { code, signal }, reason) {
  child.exitCode = code;
  child.signalCode = signalName(signal);
  handle.stdio?.peek('stdin')?.destroy();
  child._handle = null;

  if (code !== null && code < 0) {
    const path = child.spawnfile;
    const error = systemError(code, path ? `spawn ${path}` : 'spawn');
    child.emit('error', Object.assign(error, path && { path }, { spawnargs: child.spawnargs.slice(1), reason }));
  } else {
    child.emit('exit', child.exitCode, child.signalCode);
  }
  nextTick(() => handle.stdio?.drainUnread());
  countClosed(child, handle);
}

/** Counts the exit, an output stream or the IPC channel as done. @param {Child} child @param {ProcessHandle} handle */
function countClosed(child, handle) {
  child._closesGot += 1;
  if (child._closesGot !== child._closesNeeded) return;
  handle.stdio?.release();
  child.emit('close', child.exitCode, child.signalCode);
}

module.exports = { ProcessHandle, isTraced, kill, onCreate, start };
