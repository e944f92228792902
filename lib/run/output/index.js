'use strict';
// The output of one job, for all that reads it before the end: destinations, `for await`, `waitFor` and `read`. A call
// that uses none of them has no Output, and its bytes stay in the engine until the result takes them.

/** @import { Finished, Job } from '../../engine/contract' */
/** @import { Plan } from '../plan' */
/** @import { Command, Destination, Outcome } from '../types' */

const { invalidArgValue } = require('../../node-compat/errors');
const {
  LONGEST_TIMER,
  clearTimeout,
  currentTick,
  millisecondsSince,
  setImmediate,
  setTimeout,
} = require('../../node-compat/timers');
const { openDestinations } = require('./destinations');
const { Reads } = require('./read');
const { LineIterator, byteStream } = require('./readers');
const { Stream } = require('./stream');
const { waitForLine } = require('./wait-for');

/**
 * How long destinations get for their last writes, once a command has been stopped and is gone. It is counted in steps,
 * so that one busy turn of the event loop, in which no write can finish, does not use it all.
 */
const LAST_WRITES = { steps: 10, stepMs: 25 };

class Output {
  #plan;
  #command;
  #startedAt;
  /** Stdout, then stderr. */
  #streams;
  #reads;
  #startTick;
  /** The lengths of the streams when the caller gave the command something to answer. @type {number[] | undefined} */
  #answerStarts;
  /** @type {LineIterator | undefined} */
  #iterator;
  /** How many have this command as their `input`. It is stopped when the last of them leaves. */
  #readingCommands = 0;
  /** @type {(() => void) | undefined} */
  #closeFiles;
  /** Set from the job's end until the destinations have taken everything. @type {((isComplete: boolean) => void) | undefined} */
  #onDelivered;
  /** @type {NodeJS.Timeout | undefined} */
  #timeoutTimer;
  /** @type {NodeJS.Timeout | undefined} */
  #lastWritesTimer;
  #isHurried = false;
  #hasTimedOut = false;

  /**
   * @param {Plan} plan
   * @param {Command} command
   * @param {{ startedAt: bigint, startTick: number }} call
   */
  constructor(plan, command, { startedAt, startTick }) {
    this.#plan = plan;
    this.#command = command;
    this.#startedAt = startedAt;
    this.#startTick = startTick;
    const interrupt = (/** @type {import('../types').Problem} */ problem) => command.interrupt(problem, 'tree');
    this.#streams = [1, 2].map((fd) => new Stream(fd, plan, interrupt, () => this.#advance()));
    this.#reads = new Reads(plan, command, this.#streams);
  }

  /** @param {Destination[][]} destinations */
  openDestinations(destinations) {
    this.#closeFiles = openDestinations(destinations, this.#streams, this.#plan, this.#command);
  }

  holdForThisTick() {
    for (const fd of this.#plan.dropping ?? []) this.#streams[fd - 1].holdForThisTick();
  }

  /** @param {Job} job */
  connect(job) {
    for (const stream of this.#streams) stream.connect(job);
    this.#reads.connect(job);
    // The engine times the command, but a stalled reader must give way at that moment too, even after the exit.
    const timeLeft = (this.#plan.rules.timeout ?? Infinity) - millisecondsSince(this.#startedAt);
    if (timeLeft > LONGEST_TIMER) return;
    const timeOut = () => {
      this.#hasTimedOut = true;
      this.hurry(true);
    };
    this.#timeoutTimer = setTimeout(timeOut, Math.max(timeLeft, 1));
  }

  /** @param {number} fd */
  onReadable(fd) {
    this.#forgetStimulus();
    this.#streams[fd - 1].pump();
  }

  /**
   * Call before input, a signal or a resize. The engine reads on another thread, so the answer may be in before the
   * caller has awaited its write and asks with `next`. So the answer counts as new until the event loop turns, or the
   * caller is shown output.
   */
  noteStimulus() {
    if (!this.#answerStarts) setImmediate(this.#forgetStimulus);
    this.#answerStarts = this.#startsOfNewOutput();
    this.#reads.noteStimulus();
  }

  lines() {
    return (this.#iterator ??= new LineIterator(this.#streams[0], this.#plan, this.#command));
  }

  bytes() {
    if (!this.#streams[0].isPiped)
      throw invalidArgValue('options.input', this.#plan.stages[0].words[0], 'is a command whose stdout is not piped');
    this.#readingCommands += 1;
    return byteStream(this.#streams[0], this.#command, () => {
      if (--this.#readingCommands === 0) void this.#command.dispose();
    });
  }

  /** @param {unknown} pattern @param {unknown} options */
  waitFor(pattern, options) {
    const context = { plan: this.#plan, command: this.#command, streams: this.#streams, startedAt: this.#startedAt };
    return waitForLine(pattern, options, {
      ...context,
      lengths: () => this.#startsOfNewOutput(),
      onMatch: this.#forgetStimulus,
    });
  }

  /** @param {unknown} options */
  read(options) {
    return this.#reads.read(options);
  }

  /** The command is being disposed of, so its failure is no news. */
  expectFailure() {
    this.#iterator?.expectFailure();
  }

  /**
   * The command is being stopped, and no slow reader may keep it from that.
   * @param {boolean} mayLoseOutput Whether a reader that stays stalled may go without the rest.
   */
  hurry(mayLoseOutput) {
    this.#isHurried = true;
    for (const stream of this.#streams) stream.hurry(mayLoseOutput);
    this.#advance();
  }

  /**
   * @param {Finished} finished
   * @param {(finished: Finished) => void} onDelivered Called when the destinations have taken everything.
   */
  finish(finished, onDelivered) {
    this.#forgetStimulus();
    for (const stream of this.#streams) stream.end();
    this.#isHurried ||= finished.interruption !== undefined;
    this.#onDelivered = (isComplete) => {
      this.close();
      const isWhole = isComplete && !this.#streams.some(({ hasLostOutput }) => hasLostOutput);
      const timedOut = !isWhole && this.#hasTimedOut && !finished.interruption;
      onDelivered(timedOut ? { ...finished, interruption: 'timeout' } : finished);
    };
    this.#advance();
  }

  /** Call before the caller can see the outcome. @param {Outcome} outcome @param {boolean} hasStarted */
  settle(outcome, hasStarted) {
    this.#reads.settle(outcome, hasStarted);
  }

  close() {
    this.#onDelivered = undefined;
    clearTimeout(this.#timeoutTimer);
    clearTimeout(this.#lastWritesTimer);
    for (const stream of this.#streams) stream.close();
    this.#closeFiles?.();
  }

  #startsOfNewOutput() {
    return this.#answerStarts ?? this.#streams.map((stream) => (this.#startTick === currentTick() ? 0 : stream.length));
  }

  #forgetStimulus = () => {
    this.#answerStarts = undefined;
  };

  #advance() {
    if (!this.#onDelivered) return;
    if (!this.#streams.some(({ isBusy }) => isBusy)) this.#onDelivered(true);
    else if (this.#isHurried && !this.#lastWritesTimer) this.#awaitLastWrites(LAST_WRITES.steps);
  }

  /** @param {number} steps */
  #awaitLastWrites(steps) {
    if (steps === 0) this.#onDelivered?.(false);
    else this.#lastWritesTimer = setTimeout(() => this.#awaitLastWrites(steps - 1), LAST_WRITES.stepMs);
  }
}

module.exports = { Output };
