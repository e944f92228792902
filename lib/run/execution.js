'use strict';
// One call of `run`, `pipeline` or `$`, from its plan to its settled promise.

/** @import { Scope } from '../command/types' */
/** @import { Finished, Job, JobEvent } from '../engine/contract' */
/** @import { OpenFeed, StreamFeed } from './feeds' */
/** @import { Output } from './output' */
/** @import { Plan } from './plan' */
/** @import { Outcome, Problem, Stop } from './types' */

const { addAbortListener } = require('node:events');
const engine = require('../engine');
const { coded, errnoOf, systemError } = require('../node-compat/errors');
const { isTerminating, signalToSend } = require('../node-compat/signals');
const { hrtime, nextTick, currentTick } = require('../node-compat/timers');
const { NOTHING, judge, resultOrThrow } = require('./result');

const ignore = () => {};

/** @type {WeakMap<AbortSignal, { actions: Set<() => void>, listener: Disposable }>} */
const watchedSignals = new WeakMap();

/**
 * One listener serves all calls that share a signal. Node warns from the eleventh, and walks them all to add one.
 * @param {AbortSignal} signal One that has not aborted yet.
 * @param {() => void} action
 * @returns {() => void} Withdraws the action.
 */
function onAbort(signal, action) {
  let watch = watchedSignals.get(signal);
  if (!watch) {
    /** @type {Set<() => void>} */
    const actions = new Set();
    watch = { actions, listener: addAbortListener(signal, () => actions.forEach((each) => each())) };
    watchedSignals.set(signal, watch);
  }
  const { actions, listener } = watch;
  actions.add(action);
  return () => {
    if (!actions.delete(action) || actions.size > 0) return;
    watchedSignals.delete(signal);
    listener[Symbol.dispose]();
  };
}

/** @param {string} method */
const needsNative = (method) =>
  coded(
    Error,
    'ERR_FORKLESS_UNSUPPORTED',
    `${method} needs the native backend, which is for Linux. This process uses the 'node' backend`,
  );

class Execution {
  /** @type {import('node:stream').Writable | null} */
  stdin = null;
  #startedAt = hrtime.bigint();
  #startTick = currentTick();
  #plan;
  #site;
  #onSettled;
  /** Nothing for a call that failed before the engine was asked. @type {Job | undefined} */
  #job;
  /** Set once the engine is done. @type {Finished | undefined} */
  #finished;
  /** Set once the promise has settled. @type {Outcome | undefined} */
  #outcome;
  /** Set once this side has stopped the job. @type {Stop | undefined} */
  #stop;
  /** A failure that the engine does not know of, or that of the launch. @type {Problem | undefined} */
  #problem;
  /** @type {StreamFeed | OpenFeed | undefined} */
  #feed;
  /** Only for output that JavaScript reads before the end. @type {Output | undefined} */
  #output;
  #ignoreAbort = ignore;
  /** @type {Promise<{ pid: number }> | undefined} */
  #started;
  /** @type {(pid?: number) => void} */
  #onPid = ignore;
  /** @type {(result: unknown) => void} */
  #resolve = ignore;
  /** @type {(error: unknown) => void} */
  #reject = ignore;

  /**
   * @param {Plan} plan
   * @param {{ stack?: string }} site
   * @param {((settlement: { result: unknown } | { error: unknown }) => void) | undefined} onSettled
   */
  constructor(plan, site, onSettled) {
    this.#plan = plan;
    this.#site = site;
    this.#onSettled = onSettled;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    try {
      this.#start();
    } catch (error) {
      this.#feed?.close();
      this.#output?.close();
      throw error;
    }
  }

  /** @param {unknown} [signal] */
  kill(signal) {
    const { killSignal } = this.#plan.rules;
    const number = signalToSend(signal ?? killSignal);
    if (!this.#finished) this.#openOutput().noteStimulus();
    if (isTerminating(number, killSignal)) this.#stopJob(number, 'child', this.#plan.ownsLeftovers);
    else if (!this.#finished) this.#job?.signal(number);
    return this.#outcome === undefined;
  }

  /** Stops the command's tree and waits for it. Its failure is expected, so it is not reported. */
  async dispose() {
    const { launch, rules, ownsLeftovers } = this.#plan;
    this.#output?.expectFailure();
    this.#stopJob(rules.killSignal, 'tree', ownsLeftovers || (launch.control?.scope && rules.leftovers !== 'leave'));
    await this.settled();
    await new Promise((resolve) => (this.#job ? this.#job.whenGone(() => resolve(undefined)) : resolve(undefined)));
  }

  started() {
    if (this.#started) return this.#started;
    /** @type {Promise<number | undefined>} */
    const pid = new Promise((resolve) => (this.#onPid = resolve));
    const known = this.#finished ? this.#finished.exits.at(-1)?.pid : this.#job?.pid();
    if (known || this.#finished) this.#onPid(known);
    this.#started = pid.then(async (pid) => (pid ? { pid } : Promise.reject((await this.settled()).error)));
    // Whoever awaits the command itself gets the same error.
    this.#started.catch(ignore);
    return this.#started;
  }

  /** For a caller that will report a failure itself, so the promise's own rejection counts as handled. */
  async settled() {
    await this.promise.catch(ignore);
    return /** @type {Outcome} */ (this.#outcome);
  }

  /** @param {unknown} pattern @param {unknown} options */
  waitFor(pattern, options) {
    return this.#openOutput().waitFor(pattern, options);
  }

  /** @param {unknown} options */
  read(options) {
    this.promise.catch(ignore);
    return this.#openOutput().read(options);
  }

  lines() {
    // The loop reports a failure, however long its body keeps it waiting.
    this.promise.catch(ignore);
    return this.#openOutput().lines();
  }

  /** For another command's `input`, which reports a failure. */
  bytes() {
    const stream = this.#openOutput().bytes();
    this.promise.catch(ignore);
    return stream;
  }

  async snapshot() {
    if (engine.name !== 'native') throw needsNative('snapshot()');
    await this.started();
    return new Promise((resolve) => this.#job?.snapshot?.(resolve));
  }

  /** @param {unknown} columns @param {unknown} rows */
  resize(columns, rows) {
    if (engine.name !== 'native') throw needsNative('resize()');
    const size = require('../command/options').readSize('', { columns, rows });
    if (!this.#plan.launch.control?.pty) {
      const reason = 'Only a command launched with pty has a terminal.';
      throw Object.assign(systemError(errnoOf('ENOTTY'), 'resize'), { reason });
    }
    this.#openOutput().noteStimulus();
    this.#job?.resize?.(size);
  }

  /** Whether the command can come to wait for input that only the caller, or its user, can give. */
  get takesInput() {
    return this.#feed !== undefined || typeof this.#plan.launch.stdio[0] === 'number';
  }

  /** Whether no input is on its way to the command. */
  get isInputIdle() {
    return this.#feed?.isIdle ?? true;
  }

  /** Stops the command, and makes it fail. @param {Problem} problem @param {Scope} scope */
  interrupt(problem, scope) {
    if (this.#outcome) return;
    if (this.#problem) return this.#output?.hurry(true);
    this.#problem = problem;
    this.#stopJob(this.#plan.rules.killSignal, scope, false);
  }

  #start() {
    const { destinations, encoding, input, launch, rules, signal } = this.#plan;
    const abort = () => this.interrupt(require('./failure').abortProblem(signal?.reason), 'child');
    if (signal?.aborted) abort();
    else if (destinations) this.#openOutput().openDestinations(destinations);
    if (this.#plan.dropping) this.#openOutput().holdForThisTick();
    const bytes = ArrayBuffer.isView(input) ? input : void this.#openFeed(input);
    if (this.#problem) return nextTick(() => this.#finish(NOTHING));

    const order = { launch, rules, input: bytes, wantsUtf8: encoding === 'utf8' };
    this.#job = engine.startJob(order, (event) => this.#onEvent(event));
    this.#output?.connect(this.#job);
    if (signal) this.#ignoreAbort = onAbort(signal, abort);
  }

  /** @param {import('node:stream').Readable | 'open'} input */
  #openFeed(input) {
    const { OpenFeed, StreamFeed } = require('./feeds');
    const beforeWrite = () => this.#openOutput().noteStimulus();
    if (input === 'open') {
      const feed = new OpenFeed(beforeWrite);
      [this.#feed, this.stdin] = [feed, feed.stream];
    } else {
      const isAlsoOutput = this.#plan.destinations?.flat().includes(/** @type {never} */ (input)) ?? false;
      const fail = (/** @type {unknown} */ cause) =>
        this.interrupt(require('./failure').streamProblem('input', cause), 'child');
      this.#feed = new StreamFeed(input, isAlsoOutput, beforeWrite, fail);
    }
  }

  #openOutput() {
    if (this.#output) return this.#output;
    const output = new (require('./output').Output)(this.#plan, this, {
      startedAt: this.#startedAt,
      startTick: this.#startTick,
    });
    this.#output = output;
    if (this.#job) output.connect(this.#job);
    if (this.#stop) output.hurry(this.#problem !== undefined);
    if (this.#finished) output.finish(this.#finished, ignore);
    if (this.#outcome) output.settle(this.#outcome, Boolean(this.#finished?.exits.length));
    return output;
  }

  /**
   * @param {number} signal
   * @param {Scope} scope
   * @param {unknown} reachesLeftovers Whether it also applies to what a command that has finished left behind.
   */
  #stopJob(signal, scope, reachesLeftovers) {
    if (!this.#finished || reachesLeftovers) this.#job?.stop(signal, scope);
    if (this.#outcome) return;
    this.#stop = { signal, cause: this.#stop?.cause ?? this.#problem?.endedBy ?? 'kill' };
    this.#output?.hurry(scope === 'tree' || this.#problem !== undefined);
  }

  /** @param {JobEvent} event */
  #onEvent({ stdin, pid, readable, finished, failure }) {
    if (stdin) this.#feed?.connect(stdin);
    if (pid) this.#onPid(pid);
    if (readable) this.#output?.onReadable(readable);
    if (failure) this.#problem = require('./failure').launchProblem(failure, this.#plan);
    if (finished || failure) this.#finish(finished ?? NOTHING);
  }

  /** @param {Finished} finished */
  #finish(finished) {
    this.#finished = finished;
    this.#feed?.close();
    this.#onPid(finished.exits.at(-1)?.pid);
    if (this.#output) this.#output.finish(finished, (delivered) => this.#settle(delivered));
    else this.#settle(finished);
  }

  /** @param {Finished} finished */
  #settle(finished) {
    this.#ignoreAbort();
    const end = { finished, problem: this.#problem, stop: this.#stop, startedAt: this.#startedAt, site: this.#site };
    const outcome = judge(this.#plan, end);
    this.#outcome = outcome;
    this.#output?.settle(outcome, finished.exits.length > 0);
    const { error } = outcome;
    if (error && this.#plan.rejects) this.#reject(error);
    else this.#resolve(resultOrThrow(this.#plan, outcome));
    this.#onSettled?.(error && this.#plan.rejects ? { error } : { result: outcome.result });
  }
}

module.exports = { Execution };
