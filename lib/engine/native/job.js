'use strict';
// The contract's `Job` on the addon, which launches, reads, times and stops it.

/** @import { Chunk, Engine, Finished, Job, JobEvent, Order } from '../contract' */
/** @import { Failure, Rules, Scope, Size } from '../../command/types' */
/** @import { Launch } from '../../command/description' */
/** @import { ExitEvent, NativeJob, PipeEvent } from '../../addon/bindings' */

const { pack } = require('../../command/description');
const { nextTick } = require('../../node-compat/timers');
const addon = require('./addon');

const ESRCH = -3;
/** Bounds what one `read` copies out of a finished job's text. */
const LARGEST_CHUNK = 1 << 20;
/** No program can be below a file, so a launch of this gets as far as `exec` and no further. */
const NOT_A_PROGRAM = '/dev/null/probe';

let isQueuePaused = false;

function resumeQueue() {
  isQueuePaused = false;
  addon.resumeLaunches();
}

/** @implements {Job} */
class AddonJob {
  /** Nothing for a launch that failed in the call. @type {NativeJob | undefined} */
  #native;
  /** While the addon supervises a job, it sees each stop through by itself. */
  #isSupervised = false;
  #hasExited = false;
  /** @type {'none' | 'sent' | 'awaited'} */
  #stop = 'none';
  /** @type {(() => void)[]} */
  #waiting = [];
  /** It has the kept bytes, once the addon has handed them over. @type {Finished | undefined} */
  #finished;

  /** @type {Engine['startJob']} */
  static queue({ launch, rules, input, wantsUtf8 = false }, listener) {
    const job = new AddonJob();
    const started = addon.startJob(pack(launch, rules), input, wantsUtf8, (event) => job.#onEvent(event, listener));
    if ('errno' in started) nextTick(() => job.#onEvent({ failure: started }, listener));
    else job.#native = started;
    job.#isSupervised = true;
    return job;
  }

  /**
   * Launches on this thread, and leaves the pipes to the caller.
   * @param {Launch} launch
   * @param {Rules | undefined} rules
   * @param {(event: ExitEvent) => void} onExit
   * @param {(event: PipeEvent) => void} onPipe
   * @returns {{ job: AddonJob, pid: number, pipes: (number | null | undefined)[] } | Failure}
   */
  static spawn(launch, rules, onExit, onPipe) {
    const job = new AddonJob();
    const spawned = addon.spawn(pack(launch, rules), (event) => {
      try {
        if ('fd' in event) return onPipe(event);
        job.#hasExited = true;
        onExit(event);
      } catch (error) {
        addon.raise(error);
      }
      job.#advance();
    });
    if ('errno' in spawned) return spawned;
    job.#native = spawned.job;
    return { job, pid: spawned.pid, pipes: spawned.pipes };
  }

  pid() {
    return this.#native?.pid() ?? undefined;
  }

  /** @param {number} signal */
  signal(signal) {
    return this.#native?.signal(signal) ?? ESRCH;
  }

  /** @param {number} signal @param {Scope} scope */
  stop(signal, scope) {
    // The addon starts no queued launch until this tick is over, since the same abort may be about to stop it.
    if (!isQueuePaused) nextTick(resumeQueue);
    isQueuePaused = true;
    const errno = this.#native?.stop(signal, scope) ?? ESRCH;
    if (this.#stop === 'none') this.#stop = 'sent';
    this.#advance();
    return errno;
  }

  /** @param {() => void} callback */
  whenGone(callback) {
    if (this.#hasExited && this.#stop === 'none') callback();
    else this.#waiting.push(callback);
  }

  /** @param {number} fd @param {number} offset @returns {Chunk} */
  read(fd, offset) {
    const held = this.#native?.read(fd, offset) ?? { offset: 0, bytes: Buffer.alloc(0) };
    const kept = this.#finished && readKept(this.#finished, fd, offset);
    return kept && kept.bytes.length > 0 && kept.offset <= held.offset ? kept : held;
  }

  /** @param {number} fd @param {number | undefined} offset */
  follow(fd, offset) {
    this.#native?.follow(fd, offset);
  }

  /** @param {number} fd @param {number} offset */
  discard(fd, offset) {
    this.#native?.discard(fd, offset);
  }

  /** @param {Size} size */
  resize({ columns, rows }) {
    return this.#native?.resize(columns, rows) ?? ESRCH;
  }

  /** @type {NonNullable<Job['snapshot']>} */
  snapshot(callback) {
    if (this.#native) this.#native.snapshot(callback);
    else nextTick(callback, null);
  }

  /** @param {() => void} callback */
  whenWaitingForInput(callback) {
    let isWanted = true;
    this.#native?.watchInput((isWaiting) => void (isWaiting && isWanted && callback()));
    return () => {
      isWanted = false;
      this.#native?.stopWatchingInput();
    };
  }

  /** What `confine` has refused so far. Nothing without `report`. */
  denied() {
    return this.#native?.denied()?.map((denial) => ({ ...denial }));
  }

  /** Whether a child of `spawn` keeps the event loop alive. @param {boolean} holds */
  hold(holds) {
    this.#native?.hold(holds);
  }

  /** Call before closing a pipe that descendants of a stopped child may still write to. @param {number} fd */
  drain(fd) {
    this.#native?.drain(fd);
  }

  /**
   * @param {Omit<JobEvent, 'stdin'> & { stdin?: number }} event
   * @param {(event: JobEvent) => void} listener
   */
  #onEvent(event, listener) {
    if (event.stdin !== undefined) return listener({ stdin: require('./pipes').openSocket(event.stdin, false, true) });
    const report = /** @type {JobEvent} */ (event);
    if (!event.finished && !event.failure) return listener(report);
    this.#finished = event.finished;
    this.#isSupervised = false;
    this.#hasExited = true;
    // A stop may have come a moment too late for the supervisor, and still be waiting for descendants.
    this.#waiting.push(() => listener(report));
    this.#advance();
  }

  #advance() {
    if (this.#stop === 'sent' && !this.#isSupervised) {
      const onOver = () => {
        this.#stop = 'sent';
        this.#advance();
      };
      this.#stop = this.#native?.awaitStop(onOver) ? 'awaited' : 'none';
    }
    while (this.#hasExited && this.#stop === 'none' && this.#waiting.length > 0) this.#waiting.shift()?.();
  }
}

/**
 * @param {Finished} finished
 * @param {number} fd
 * @param {number} offset
 * @returns {Chunk}
 */
function readKept({ output, text, layouts }, fd, offset) {
  const kept = (fd === 1 ? text : undefined) ?? output[fd] ?? '';
  const layout = layouts?.[fd] ?? { offset: 0, head: kept.length, dropped: 0 };
  const isInHead = layout.head > 0 && offset < layout.offset + layout.head;
  const shift = layout.offset + (isInHead ? 0 : layout.dropped);
  const start = Math.max(offset - shift, isInHead ? 0 : layout.head);
  const end = Math.min(isInHead ? layout.head : kept.length, start + LARGEST_CHUNK);
  const bytes = typeof kept === 'string' ? Buffer.from(kept.slice(start, end), 'latin1') : kept.subarray(start, end);
  return { offset: start + shift, bytes };
}

/** @type {Engine['runJobSync']} */
const runJobSync = ({ launch, rules, input, wantsUtf8 = false }) =>
  addon.runSync(pack(launch, rules), input, wantsUtf8);

/** @param {Order} order */
function canLaunch({ launch, rules }) {
  const commands = [{ file: NOT_A_PROGRAM, args: [NOT_A_PROGRAM] }];
  const outcome = runJobSync({ launch: { ...launch, commands }, rules, input: undefined });
  return 'errno' in outcome && outcome.step === 'Exec';
}

module.exports = { AddonJob, canLaunch, runJobSync };
