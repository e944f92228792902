'use strict';
// A launch seen to its end: for `run` on Node's event loop, and for the synchronous launchers on a blocking one.

const { errnoOf } = require('../../node-compat/errors');
const { startStages } = require('./launch');
const { Output } = require('./output');
const { workingDirectory } = require('./stdio');
const { now } = require('./system');

/** @import { Socket } from 'node:net' */
/** @import { Failure, Scope } from '../../command/types' */
/** @import { Finished, Job as Contract, JobEvent, Order } from '../contract' */
/** @import { Started } from './launch' */
/** @import { Loop, Pipe } from './types' */

/** @typedef {Pick<Finished, 'interruption' | 'detail'>} Cause */

/** Whether what the commands leave behind may be ended after the result. @param {Order} order */
const mayEndLater = ({ launch, rules }) => rules.leftovers === 'leave' && launch.control?.scope === 'tree';

/** The clock of `idleTimeout`. */
class IdleClock {
  #loop;
  #limit;
  #isHeldBack;
  #onIdle;
  #activeAt = now();
  /** Nothing once it has been stopped. @type {(() => void) | undefined} */
  #cancel;

  /**
   * @param {Loop} loop
   * @param {number} limit In milliseconds.
   * @param {() => boolean} isHeldBack Whether the silence is our own reader's doing.
   * @param {() => void} onIdle
   */
  constructor(loop, limit, isHeldBack, onIdle) {
    this.#loop = loop;
    this.#limit = limit;
    this.#isHeldBack = isHeldBack;
    this.#onIdle = onIdle;
    this.#wait(limit);
  }

  restart() {
    this.#activeAt = now();
  }

  stop() {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  /** Output may be waiting in the pipes if this process was busy, so they are read first. @param {number} delay */
  #wait(delay) {
    this.#cancel = this.#loop.after(delay, () => {
      const dueAt = now();
      this.#loop.afterReading(() => this.#cancel && this.#check(dueAt));
    });
  }

  /** @param {number} time One that the pipes have been read up to. */
  #check(time) {
    if (this.#isHeldBack()) this.restart();
    if (time - this.#activeAt >= this.#limit) this.#onIdle();
    else this.#wait(Math.max(this.#activeAt + this.#limit - now(), 1));
  }
}

/** @implements {Contract} */
class Job {
  #order;
  #loop;
  #listener;
  #base = workingDirectory();
  #output;
  /** @type {Started | undefined} */
  #started;
  /** Those that came before there was a child. @type {number[]} */
  #earlySignals = [];
  #wantsPid = false;
  /** The callbacks of `whenGone` that came before there was a child. @type {(() => void)[]} */
  #awaitingLaunch = [];
  /** The first cause of an ending, which is the one to report. @type {Cause | undefined} */
  #cause;
  /** Whether `killSignal` has been sent, or `SIGKILL` is to follow. Until then `idleTimeout` and `maxBuffer` apply. */
  #isEndAssured = false;
  /** @type {number | undefined} */
  #inputError;
  /** @type {(() => void) | undefined} */
  #cancelTimeout;
  /** @type {IdleClock | undefined} */
  #idleClock;
  #hasEndedLeftovers = false;
  /** @type {'running' | 'draining' | 'drained' | 'over'} */
  #state = 'running';

  /**
   * @param {Order} order
   * @param {Loop} loop
   * @param {(event: JobEvent) => void} listener
   */
  constructor(order, loop, listener) {
    this.#order = order;
    this.#loop = loop;
    this.#listener = listener;
    this.#output = new Output(
      order,
      (fd) => listener({ readable: fd }),
      (change) => this.#onOutput(change),
    );
  }

  /** Starts the clock of `timeout`. */
  startClock() {
    const { timeout } = this.#order.rules;
    if (timeout === undefined || this.#state === 'over') return;
    // The commands may have finished while this process was busy, so what has happened is read first.
    const expire = () => this.#cancelTimeout && this.#end({ interruption: 'timeout' });
    this.#cancelTimeout = this.#loop.after(timeout, () => {
      if (!this.#started) return expire();
      this.#loop.afterReading(() => (this.#started?.ending.haveExited ? this.#loop.afterReading(expire) : expire()));
    });
  }

  /**
   * @param {boolean} mayWait Whether the children may start after this call has returned.
   * @param {(outcome: 'running' | 'cancelled' | Failure) => void} callback After a
   *   failure, the caller tries again or calls `fail`.
   */
  launch(mayWait, callback) {
    const { launch, rules } = this.#order;
    const isWanted = () => this.#state !== 'over';
    if (!isWanted()) return callback('cancelled');
    const context = { loop: this.#loop, base: this.#base, isWanted, onChange: () => this.#advance() };
    const holdsOrphans = rules.leftovers === 'kill' || (mayEndLater(this.#order) && !this.#loop.blocks);
    startStages({ launch, rules, holdsOrphans, mayWait, ...context }, (outcome) => {
      if (!outcome || 'errno' in outcome) return callback(outcome ?? 'cancelled');
      callback('running');
      this.#follow(outcome);
    });
  }

  /** @param {Failure} failure */
  fail(failure) {
    this.#settle({ failure });
  }

  /** @param {number} signal */
  signal(signal) {
    if (this.#started) return this.#started.ending.signal(signal);
    this.#earlySignals.push(signal);
    return 0;
  }

  /** @type {Contract['stop']} */
  stop(signal, scope) {
    if (this.#state === 'over') return this.#started?.ending.stop(signal, scope) ?? errnoOf('ESRCH');
    return this.#end({ interruption: 'requested' }, signal, scope);
  }

  /** @param {() => void} callback */
  whenGone(callback) {
    if (this.#started) this.#started.ending.whenGone(callback);
    else if (this.#state === 'over') callback();
    else this.#awaitingLaunch.push(callback);
  }

  pid() {
    this.#wantsPid = true;
    return this.#started?.stages.at(-1)?.child.pid;
  }

  /** @type {Contract['read']} */
  read(fd, offset) {
    return this.#output.read(fd, offset);
  }

  /** @type {Contract['follow']} */
  follow(fd, offset) {
    if (this.#state === 'over') return;
    if (this.#output.isHeldBack) this.#idleClock?.restart();
    this.#output.follow(fd, offset);
  }

  /** @type {Contract['discard']} */
  discard(fd, offset) {
    this.#output.discard(fd, offset);
  }

  /** @param {Started} started */
  #follow(started) {
    const { idleTimeout } = this.#order.rules;
    this.#started = started;
    this.#output.connect(started.pipes);
    this.#feed(started.pipes[0]?.[0]);
    if (this.#wantsPid) this.#listener({ pid: this.pid() });
    this.#awaitingLaunch.splice(0).forEach((callback) => this.whenGone(callback));
    this.#earlySignals.forEach((signal) => this.signal(signal));
    if (idleTimeout === undefined) return;
    const onIdle = () => this.#end({ interruption: 'idle' });
    this.#idleClock = new IdleClock(this.#loop, idleTimeout, () => this.#output.isHeldBack, onIdle);
  }

  /** @param {Pipe | undefined} stdin */
  #feed(stdin) {
    const { input, rules } = this.#order;
    if (!stdin) return;
    if (!input) return this.#listener({ stdin: /** @type {Socket} */ (stdin) });
    if (input.byteLength === 0) return stdin.end();
    if (rules.mustTakeInput) stdin.on('error', ({ errno }) => (this.#inputError ??= errno));
    stdin.end(input);
  }

  /** @param {'data' | 'close'} change */
  #onOutput(change) {
    if (change === 'data') this.#idleClock?.restart();
    else this.#started?.ending.look();
    this.#advance();
  }

  /**
   * @param {Cause} cause
   * @param {number} [signal]
   * @param {Scope} [scope]
   */
  #end(cause, signal = this.#order.rules.killSignal, scope = 'child') {
    if (this.#state === 'over') return 0;
    this.#cause ??= cause;
    // A command may survive the signal that its caller chose, and must then still time out.
    if (cause.interruption !== 'requested') this.#stopClocks();
    this.#isEndAssured ||= signal === this.#order.rules.killSignal || this.#order.rules.killAfter !== undefined;
    if (this.#isEndAssured) this.#idleClock?.stop();
    if (!this.#started) {
      this.#settle({ finished: { exits: [], output: [], ...cause } });
      return 0;
    }
    const errno = this.#started.ending.stop(signal, scope);
    if (this.#order.rules.closesPipesOnStop) this.#output.close();
    this.#advance();
    return errno;
  }

  #advance() {
    if (this.#state === 'over' || !this.#started) return;
    const { ending } = this.#started;
    const { leftovers = 'wait', killSignal } = this.#order.rules;
    const detail = this.#output.overflowed;
    if (detail !== undefined && !this.#isEndAssured) return void this.#end({ interruption: 'overflow', detail });
    if (!ending.haveExited) return;

    // The commands' own status is the result, however long their leftovers take.
    if (leftovers !== 'wait') this.#stopClocks();
    if (leftovers === 'kill' && !this.#hasEndedLeftovers) {
      this.#hasEndedLeftovers = true;
      if (!ending.reachesTrees) ending.stop(killSignal, 'tree');
    }
    if (!ending.isOver || this.#state === 'draining') return;
    if (!this.#output.isOpen || this.#state === 'drained') return this.#finish(this.#started);
    if (!this.#cause && leftovers === 'wait') return;
    this.#state = 'draining';
    this.#output.drain(this.#loop, () => {
      this.#state = 'drained';
      this.#advance();
    });
  }

  /** @param {Started} started */
  #finish({ stages, ending, pipes, relayed }) {
    const { launch, rules } = this.#order;
    [...(pipes[0] ?? []), ...relayed].forEach((pipe) => pipe.destroy());
    // What is left of a tree may still be running its handlers, or was asked to be left alone.
    if (ending.reachesTrees || rules.leftovers === 'leave') this.#output.spareWriters();
    else this.#output.close();
    if (!mayEndLater(this.#order) || this.#loop.blocks) ending.release();

    const exits = stages.flatMap(({ ended }) => ended ?? []);
    /** @type {Cause} */
    const cause = this.#cause ?? (this.#inputError ? { interruption: 'failure', detail: this.#inputError } : {});
    let finished;
    try {
      finished = { exits, ...this.#output.collect(launch.stdio.length), ...cause, unreached: ending.unreached };
    } catch {
      finished = { exits, output: [], interruption: /** @type {const} */ ('failure'), detail: errnoOf('ENOMEM') };
    }
    this.#settle({ finished });
  }

  #stopClocks() {
    this.#cancelTimeout?.();
    this.#cancelTimeout = undefined;
    this.#idleClock?.stop();
  }

  /** @param {JobEvent} event */
  #settle(event) {
    if (this.#state === 'over') return;
    this.#state = 'over';
    this.#stopClocks();
    this.#listener(event);
    for (const callback of this.#awaitingLaunch.splice(0)) callback();
  }
}

module.exports = { Job };
