'use strict';
// Starts the commands of a job on Node's `spawn`, and connects their pipes.

const { debug } = require('../../node-compat/debug');
const { SIGKILL, SIGPIPE, signalNumber } = require('../../node-compat/signals');
const { Ending, prepareEnding } = require('./ending');
const { needsShell, wrapInShell } = require('./shell-wrapper');
const { OpenFiles, checkDescriptorsAreOpen, checkSpareDescriptors, findRoutes, isChannel, relay } = require('./stdio');
const { errnoIn, logLife, spawnArguments } = require('./system');
const { newMark, withoutCopiedMarks } = require('./tree');

/** @import { Command, Launch } from '../../command/description' */
/** @import { Failure, Rules } from '../../command/types' */
/** @import { Ended } from '../contract' */
/** @import { Channel, Route } from './stdio' */
/** @import { Child, Loop, Pipe, Tree } from './types' */

/**
 * @typedef {object} Request
 * @property {Launch} launch
 * @property {Rules} rules
 * @property {Loop} loop
 * @property {string | undefined} base The working directory when the launch was described.
 * @property {boolean} holdsOrphans Whether descendants must still be found after the commands have exited.
 * @property {boolean} mayWait Whether the children may start after the call has returned.
 * @property {() => boolean} isWanted
 * @property {() => void} onChange See `Ending`.
 */

/**
 * @typedef {object} Started
 * @property {Stage[]} stages
 * @property {Ending} ending
 * @property {Pipe[][]} pipes Our ends of the job's own pipes, by descriptor number.
 * @property {Pipe[]} relayed Our ends of the pipes between the stages.
 */

const KEPT_FOR_EACH_STAGE = 3;
const USED_WHILE_LAUNCHING = 5;

/** One running command of a job. */
class Stage {
  /** Set when it has exited. @type {Ended | undefined} */
  ended;
  /** @type {Tree | undefined} */
  tree;
  #wasCutOff = false;

  /** @param {Child} child */
  constructor(child) {
    this.child = child;
    child.on('exit', (code, signal) => (this.ended = { pid: child.pid, ...this.#status(code, signal), usage: null }));
  }

  /**
   * What the kernel does to a program that writes after its reader has left. Windows has no SIGPIPE, so there the
   * failure that follows is reported as one.
   */
  cutOff() {
    if (process.platform === 'win32') this.#wasCutOff = true;
    else this.child.kill(SIGPIPE);
  }

  /** @param {number | null} code @param {string | null} signal */
  #status(code, signal) {
    const endedBy = this.tree?.endedBy ?? (code && this.#wasCutOff ? SIGPIPE : undefined);
    if (endedBy) return { code: null, signal: endedBy };
    return { code, signal: signal ? signalNumber(signal) : null };
  }
}

/** One attempt. A failure leaves no descriptor and no child. */
class Launcher {
  #request;
  #callback;
  #routes;
  #files;
  #ending;
  /** What the children get in place of a file, or of a shared channel. @type {Map<Route, number | Pipe>} */
  #descriptors = new Map();
  /** Our ends of each channel. @type {Map<Channel, { sources: Pipe[], sink?: Pipe }>} */
  #channels = new Map();
  /** @type {Stage[]} */
  #stages = [];
  /** @type {Failure | undefined} */
  #failure;

  /** @param {Request} request @param {(outcome: Started | Failure | undefined) => void} callback */
  constructor(request, callback) {
    const { launch, rules, loop, base, onChange } = request;
    this.#request = request;
    this.#callback = callback;
    this.#routes = findRoutes(launch);
    this.#files = new OpenFiles(base);
    const control = { ...launch.control, killAfter: rules.killAfter };
    this.#ending = new Ending(control, loop, () => (this.#failure ? this.#reportFailure() : onChange()));
  }

  /** Without a socket pair, the two descriptors get a pipe each, and their bytes are merged as they arrive. */
  start(unpaired = this.#request.mayWait ? this.#routes.shared : []) {
    if (unpaired.length === 0) return this.#startStages();
    const [channel, ...rest] = unpaired;
    this.#request.loop.openSocketPair((pair) => {
      if (!pair) debug?.('fallback: no socket pair, so stderr joins stdout in order of arrival');
      if (pair) this.#descriptors.set(channel, pair.writer);
      if (pair) this.#endsOf(channel).sources.push(pair.reader);
      this.start(rest);
    });
  }

  #startStages() {
    if (!this.#request.isWanted()) {
      this.#closeAll();
      return this.#callback(undefined);
    }
    const calls = this.#prepare();
    if (!Array.isArray(calls)) return this.#fail(calls);
    for (const [index, { call, mark }] of calls.entries()) {
      const fail = (/** @type {number} */ errno) => this.#fail({ errno, item: 0, stage: index });
      this.#request.loop.spawn(call, (child) => this.#adopt(child, mark), fail);
      // The error of a launch may come later, and the files must not stay open until then.
      if (this.#stages.length === index || this.#failure) return this.#closeChildEnds();
    }
    this.#closeChildEnds();
    this.#callback(this.#connect());
  }

  /** Does all that can fail before any stage has had an effect. */
  #prepare() {
    const { launch, holdsOrphans } = this.#request;
    /** @type {Omit<Failure, 'errno'>} */
    let blame = { step: 'Descriptors', item: 0, stage: 0 };
    try {
      checkDescriptorsAreOpen(launch.stdio);
      for (const file of this.#routes.files) {
        blame = file.blame;
        this.#descriptors.set(file, this.#files.open(file));
      }
      blame = { step: 'Directory', item: 0, stage: 0 };
      const cwd = this.#files.directory(launch.cwd);
      blame = { item: 0, stage: 0 };
      checkSpareDescriptors(launch.commands.length * KEPT_FOR_EACH_STAGE + USED_WHILE_LAUNCHING);
      const calls = [];
      for (const stage of launch.commands.keys()) {
        const described = this.#describe(stage, { ...launch, cwd });
        if ('errno' in described) return { ...described, stage };
        calls.push(described);
      }
      return prepareEnding(launch.control, holdsOrphans) ?? calls;
    } catch (error) {
      return { errno: errnoIn(error), ...blame };
    }
  }

  /** @param {number} stage @param {Launch} launch */
  #describe(stage, launch) {
    const isWindows = process.platform === 'win32';
    /** @type {Command & { envPairs?: unknown[] } | Failure} */
    let command = launch.commands[stage];
    if (isWindows && !launch.usesNodeLookup)
      command = require('../../command/windows/command').resolveCommand(command, launch);
    else if (needsShell(launch.control)) command = wrapInShell(command, launch);
    if ('errno' in command) return command;

    const stdio = this.#routes.stages[stage].map((route, fd) => {
      if (typeof route !== 'object') return route;
      // A socket pair is for a channel's writers. Its reader has a pipe of its own.
      return fd === 0 && isChannel(route) ? 'pipe' : (this.#descriptors.get(route) ?? 'pipe');
    });
    const envPairs = command.envPairs ?? launch.envPairs;
    const call = spawnArguments(command, { ...launch, envPairs }, { stdio: /** @type {never[]} */ (stdio) });
    call[2].env = withoutCopiedMarks(call[2].env);
    // A leftover has lost its parent, so only what it inherited tells whose it is.
    const mark = this.#request.holdsOrphans && !isWindows ? newMark() : undefined;
    if (mark) call[2].env = { ...(call[2].env ?? process.env), [mark]: '1' };
    return { call, mark };
  }

  /** @param {Child} child @param {string | undefined} mark */
  #adopt(child, mark) {
    const stage = new Stage(child);
    const index = this.#stages.push(stage) - 1;
    logLife(child, this.#request.launch.commands[index]);
    for (const [fd, route] of this.#routes.stages[index].entries()) {
      const pipe = child.stdio[fd];
      if (!pipe || !isChannel(route)) continue;
      if (fd === 0) this.#endsOf(route).sink = pipe;
      else this.#endsOf(route).sources.push(pipe);
    }
    try {
      stage.tree = this.#ending.add(child, { mark, holdsOrphans: this.#request.holdsOrphans });
    } catch (error) {
      this.#fail({ errno: errnoIn(error), step: 'Watcher', item: 0, stage: index });
    }
  }

  /** @returns {Started} */
  #connect() {
    /** @type {Started} */
    const started = { stages: this.#stages, ending: this.#ending, pipes: [], relayed: [] };
    for (const [channel, { sources, sink }] of this.#channels) {
      const ends = sink ? [sink, ...sources] : sources;
      if ('fd' in channel) {
        started.pipes[channel.fd] = ends;
      } else {
        relay(sources, sink, () => this.#stages[channel.after].cutOff());
        started.relayed.push(...ends);
      }
    }
    return started;
  }

  /** @param {Channel} channel */
  #endsOf(channel) {
    const ends = this.#channels.get(channel) ?? { sources: [] };
    this.#channels.set(channel, ends);
    return ends;
  }

  /** @param {Failure} failure */
  #fail(failure) {
    this.#failure = failure;
    this.#ending.signal(SIGKILL);
    this.#closeAll();
    this.#reportFailure();
  }

  #reportFailure() {
    if (!this.#ending.haveExited) return;
    this.#ending.release();
    this.#callback(this.#failure);
  }

  #closeChildEnds() {
    this.#files.close();
    for (const end of this.#descriptors.values()) if (typeof end === 'object') end.destroy();
  }

  #closeAll() {
    this.#closeChildEnds();
    for (const { sources, sink } of this.#channels.values()) [sink, ...sources].forEach((pipe) => pipe?.destroy());
  }
}

/**
 * @param {Request} request
 * @param {(outcome: Started | Failure | undefined) => void} callback Gets nothing if the launch was no longer wanted.
 */
const startStages = (request, callback) => new Launcher(request, callback).start();

module.exports = { startStages };
