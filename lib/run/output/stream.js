'use strict';
// One stream of a job, stdout or stderr, handed out to its readers. Each reader is an offset in the engine's bytes. The
// stream is followed while it has a reader, and read while none is full, which is all there is to back-pressure.

/** @import { Chunk, Job } from '../../engine/contract' */
/** @import { Plan } from '../plan' */
/** @import { Problem, Reader, Source } from '../types' */

const { nextTick } = require('../../node-compat/timers');
const { STREAM_NAMES, overflowProblem, streamProblem } = require('../failure');
const { closeGap, trimEnd } = require('./characters');

/** How much a command that is being stopped may write past a full reader, so that its handlers can finish. */
const STOPPING_ALLOWANCE = 8 * 1024 * 1024;

/** @param {Chunk} chunk */
const endOf = ({ offset, bytes }) => offset + bytes.length;

class Stream {
  #fd;
  #plan;
  #rules;
  #interrupt;
  #onChange;
  /** @type {Job | undefined} */
  #job;
  /** The offset of the next byte for each reader. `Infinity` for one that was too slow for a stop. @type {Map<Reader, number>} */
  #cursors = new Map();
  /** How far the stream has been read for them. Nothing while it is not followed. @type {number | undefined} */
  #offset;
  /** Whether the engine has bytes that a full reader has kept us from taking. */
  #isWaiting = false;
  /** Where the part starts that `take` has not yet returned. */
  #keptFrom = 0;
  #isKept;
  #hasEnded = false;
  #isHurried = false;
  #mayLoseOutput = false;
  #allowance = STOPPING_ALLOWANCE;
  /** Whether a stalled reader has gone without the rest. */
  hasLostOutput = false;

  /**
   * @param {number} fd
   * @param {Plan} plan
   * @param {(problem: Problem) => void} interrupt
   * @param {() => void} onChange Called when `isBusy` may have turned false.
   */
  constructor(fd, plan, interrupt, onChange) {
    this.#fd = fd;
    this.#plan = plan;
    this.#rules = plan.rules.outputs[fd - 1];
    this.#interrupt = interrupt;
    this.#onChange = onChange;
    this.#isKept = this.#rules.isKept !== false;
    if (this.#rules.isFollowed) this.#offset = 0;
  }

  get isPiped() {
    return this.#plan.launch.stdio[this.#fd] === 'pipe';
  }

  get isBusy() {
    return [...this.#cursors.keys()].some(({ isBusy }) => isBusy);
  }

  /** How many bytes the engine has read so far. */
  get length() {
    return this.#job?.read(this.#fd, Infinity).offset ?? 0;
  }

  /** @param {Job} job */
  connect(job) {
    this.#job = job;
    this.#wake();
  }

  /**
   * Adds a reader, which first gets what the engine still holds.
   * @template {Reader} R
   * @param {(source: Source) => R} makeReader
   * @param {{ from?: number, diverts?: boolean }} [options] To divert is to take the stream out of the result, unless a
   *   list of destinations says otherwise.
   */
  add(makeReader, { from = 0, diverts = false } = {}) {
    const [name, { maxBuffer }] = [STREAM_NAMES[this.#fd], this.#rules];
    const reader = makeReader({
      maxBuffer,
      mayOverflow: !this.#plan.dropping?.includes(this.#fd),
      wake: () => this.#wake(),
      leave: () => this.#remove(reader),
      fail: (cause) => this.#remove(reader, streamProblem(name, cause)),
      overflow: () => this.#remove(reader, overflowProblem(`one line of ${name}`, maxBuffer)),
    });
    this.#cursors.set(reader, from);
    if (from > 0) reader.skipTo?.(from);
    if (this.#offset === undefined) this.#follow(this.length);
    for (const chunk of this.#chunks(from, this.#offset ?? 0)) if (!this.#hand(reader, chunk)) break;
    if (diverts && !this.#plan.destinations?.[this.#fd].length) {
      this.#isKept = false;
      this.#job?.discard(this.#fd, Infinity);
    }
    if (this.#hasEnded) this.#end(reader);
    return reader;
  }

  /** The engine reads on another thread. This keeps its window from dropping what a reader added in this tick should get. */
  holdForThisTick() {
    this.add(({ leave }) => {
      nextTick(leave);
      return { write() {} };
    });
  }

  /** Takes one chunk. The engine reports again if there is more, so the event loop turns between two. */
  pump() {
    if (!this.#job || this.#offset === undefined || this.#hasEnded) return;
    const isHeldBack = this.#isHeldBack();
    this.#isWaiting = isHeldBack && !(this.#isHurried && this.#allowance > 0);
    if (this.#isWaiting) return;
    const chunk = this.#job.read(this.#fd, this.#offset);
    if (isHeldBack) this.#allowance -= chunk.bytes.length;
    // The engine reads on while the readers work on this chunk.
    this.#follow(endOf(chunk));
    this.#share(chunk);
  }

  /** @param {boolean} mayLoseOutput */
  hurry(mayLoseOutput) {
    this.#isHurried = true;
    this.#mayLoseOutput ||= mayLoseOutput;
    this.#wake();
  }

  /** The job has finished, so all that is left is in memory, and the readers get it at once. */
  end() {
    const [from, length] = [this.#offset, this.length];
    this.#offset = length;
    if (from !== undefined) for (const chunk of this.#chunks(from, length)) this.#share(chunk);
    this.#hasEnded = true;
    this.#job?.follow(this.#fd, undefined);
    for (const reader of [...this.#cursors.keys()]) this.#end(reader);
  }

  /**
   * What the result would have of this stream now, in whole characters, and the offset after that.
   * @returns {{ bytes: Buffer, dropped: number, end: number }}
   */
  peek() {
    const [offset, length] = [this.#keptFrom, this.length];
    if (!this.#isKept) return { bytes: Buffer.alloc(0), dropped: 0, end: offset };
    const window = this.#rules.window ?? { head: Math.floor(this.#rules.maxBuffer), tail: 0 };
    const first = this.#runs(offset, Math.min(length, offset + window.head))[0];
    const head = first?.offset === offset ? first.bytes : Buffer.alloc(0);
    const last = this.#runs(Math.max(offset + head.length, length - window.tail), length).at(-1);
    const tail = last && endOf(last) === length ? last.bytes : Buffer.alloc(0);
    const dropped = length - offset - head.length - tail.length;

    const all = tail.length > 0 ? Buffer.concat([head, tail]) : head;
    const open = dropped > 0 ? tail : all;
    // The start of a character stays for the next time, when the rest has come.
    const unfinished = this.#hasEnded
      ? 0
      : open.length - trimEnd(open, this.#plan.encoding, length - open.length).length;
    const [bytes, end] = [all.subarray(0, all.length - unfinished), length - unfinished];
    if (!this.#rules.window && dropped === 0) return { bytes, dropped, end };
    return { ...closeGap(bytes, { offset, head: head.length, dropped }, this.#plan), end };
  }

  /** As `peek`, and the bytes leave the result. */
  take() {
    const taken = this.peek();
    this.#keptFrom = taken.end;
    this.#job?.discard(this.#fd, taken.end);
    return taken;
  }

  close() {
    for (const reader of this.#cursors.keys()) reader.close?.();
    this.#cursors.clear();
  }

  /** What the engine holds between two offsets. @param {number} offset @param {number} end */
  *#chunks(offset, end) {
    while (this.#job && offset < end) {
      const chunk = this.#job.read(this.#fd, offset);
      if (chunk.bytes.length === 0 || chunk.offset >= end) return;
      yield { offset: chunk.offset, bytes: chunk.bytes.subarray(0, end - chunk.offset) };
      offset = endOf(chunk);
    }
  }

  /** The same, with the chunks between two gaps joined. @param {number} offset @param {number} end @returns {Chunk[]} */
  #runs(offset, end) {
    /** @type {Chunk[][]} */
    const runs = [];
    let next = -1;
    for (const chunk of this.#chunks(offset, end)) {
      if (chunk.offset === next) runs[runs.length - 1].push(chunk);
      else runs.push([chunk]);
      next = endOf(chunk);
    }
    return runs.map((run) => ({ offset: run[0].offset, bytes: Buffer.concat(run.map(({ bytes }) => bytes)) }));
  }

  /** @param {number | undefined} offset */
  #follow(offset) {
    this.#offset = offset;
    this.#job?.follow(this.#fd, offset);
  }

  /** @param {Chunk} chunk */
  #share(chunk) {
    for (const reader of [...this.#cursors.keys()]) this.#hand(reader, chunk);
  }

  /**
   * Gives the reader the part of the chunk that it lacks.
   * @param {Reader} reader
   * @param {Chunk} chunk
   * @returns {boolean} Whether it is still reading.
   */
  #hand(reader, chunk) {
    const cursor = this.#cursors.get(reader) ?? Infinity;
    if (cursor < endOf(chunk)) {
      this.#cursors.set(reader, endOf(chunk));
      this.#guard(reader, () => {
        if (chunk.offset > cursor) reader.skipTo?.(chunk.offset);
        reader.write(chunk.offset < cursor ? chunk.bytes.subarray(cursor - chunk.offset) : chunk.bytes);
      });
    }
    return this.#cursors.has(reader);
  }

  /** @param {Reader} reader */
  #end(reader) {
    const [cursor, length] = [this.#cursors.get(reader), this.#offset ?? 0];
    if (cursor === undefined) return;
    this.#guard(reader, () => {
      if (cursor < length) reader.skipTo?.(length);
      reader.end?.();
    });
  }

  /** @param {Reader} reader @param {() => void} action */
  #guard(reader, action) {
    try {
      action();
    } catch (cause) {
      this.#remove(reader, streamProblem(STREAM_NAMES[this.#fd], cause));
    }
  }

  /** @param {Reader} reader @param {Problem} [problem] */
  #remove(reader, problem) {
    if (!this.#cursors.delete(reader)) return;
    reader.close?.();
    if (problem) this.#interrupt(problem);
    this.#wake();
  }

  #isHeldBack() {
    const full = [...this.#cursors].filter(([reader, cursor]) => reader.isFull && cursor !== Infinity);
    if (this.#allowance > 0 || !this.#mayLoseOutput) return full.length > 0;
    for (const [reader] of full) this.#cursors.set(reader, Infinity);
    this.hasLostOutput ||= full.length > 0;
    return false;
  }

  #wake() {
    if (this.#hasEnded) return this.#onChange();
    // With no reader, the command must not wait for the event loop.
    if (this.#cursors.size === 0 && this.#offset !== undefined) this.#follow(undefined);
    if (!this.#isWaiting) return;
    this.#isWaiting = false;
    // Later, since a reader wakes us from the middle of its own work.
    nextTick(() => this.pump());
  }
}

module.exports = { Stream };
