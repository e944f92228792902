'use strict';
// `job.read()`: the output since the last call, as soon as the command has exited or waits for input.

/** @import { Job } from '../../engine/contract' */
/** @import { Plan } from '../plan' */
/** @import { Command, Outcome } from '../types' */
/** @import { Stream } from './stream' */

const { LONGEST_TIMER, clearTimeout, setTimeout } = require('../../node-compat/timers');
const { checkKeys, checkNotNegative } = require('../../node-compat/validate');
const { decode } = require('./characters');

/** @typedef {'exited' | 'waiting' | 'running'} State */

/** While input is on its way to the pipe, a wait for it does not count, and is looked for again after this long. */
const RETRY_MS = 5;

class Reads {
  #plan;
  #command;
  #streams;
  /** @type {Job | undefined} */
  #job;
  /** Each settles one call of `read`. @type {Set<(state: State) => void>} */
  #pending = new Set();
  /** @type {{ outcome: Outcome, hasStarted: boolean } | undefined} */
  #end;
  /** @type {(() => void) | undefined} */
  #stopWatching;

  /** @param {Plan} plan @param {Command} command @param {Stream[]} streams */
  constructor(plan, command, streams) {
    this.#plan = plan;
    this.#command = command;
    this.#streams = streams;
  }

  /** @param {Job} job */
  connect(job) {
    this.#job = job;
  }

  /** An answer from before a write or a signal says nothing of the present. */
  noteStimulus() {
    this.#watch();
  }

  /** @param {unknown} given */
  read(given = {}) {
    return new Promise((resolve, reject) => {
      const options = /** @type {{ timeout?: number }} */ (given);
      checkKeys('options', options, ['timeout']);
      const timeout = options.timeout ?? Infinity;
      checkNotNegative('options.timeout', timeout);

      /** @param {State} state */
      const settle = (state) => {
        clearTimeout(timer);
        this.#pending.delete(settle);
        if (this.#pending.size === 0) this.#watch();
        try {
          resolve(this.#take(state));
        } catch (error) {
          reject(error);
        }
      };
      const timer = timeout > LONGEST_TIMER ? undefined : setTimeout(settle, timeout, 'running');
      if (this.#end) return settle('exited');
      this.#pending.add(settle);
      this.#watch();
    });
  }

  /** @param {Outcome} outcome @param {boolean} hasStarted */
  settle(outcome, hasStarted) {
    this.#end = { outcome, hasStarted };
    this.#pending.forEach((settle) => settle('exited'));
  }

  /** @param {State} state */
  #take(state) {
    const { result, error } = this.#end?.outcome ?? {};
    if (this.#end?.hasStarted === false) throw error;
    const { encoding } = this.#plan;
    const [stdout, stderr] = this.#streams.map((stream) => stream.take());
    // What a read returns leaves the result, whether the command finished before that read or during it.
    const nothing = decode(Buffer.alloc(0), encoding);
    const left = {
      stdout: nothing,
      stderr: nothing,
      ...(result?.droppedBytes && { droppedBytes: { stdout: 0, stderr: 0 } }),
    };
    for (const holder of [result, error]) if (holder) Object.assign(holder, left);
    const droppedBytes = { stdout: stdout.dropped, stderr: stderr.dropped };
    return { stdout: decode(stdout.bytes, encoding), stderr: decode(stderr.bytes, encoding), state, droppedBytes };
  }

  /** Starts the watch for a wait on input afresh, or ends it if no read is pending. */
  #watch(delay = 0) {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
    const job = this.#job;
    if (this.#pending.size === 0 || !job?.whenWaitingForInput || !this.#command.takesInput) return;
    // The engine looks from another thread, so it must not begin until the write or the signal has been made.
    const timer = setTimeout(() => {
      const wasIdle = this.#command.isInputIdle;
      try {
        this.#stopWatching = job.whenWaitingForInput?.(() => {
          if (wasIdle && this.#command.isInputIdle) this.#pending.forEach((settle) => settle('waiting'));
          else this.#watch(RETRY_MS);
        });
      } catch {
        // No thread is to be had for the watch now.
        this.#watch(RETRY_MS);
      }
    }, delay);
    this.#stopWatching = () => clearTimeout(timer);
  }
}

module.exports = { Reads };
