'use strict';
// Finds a child's descendants on a POSIX system, by their parent ids, and signals them. One that was orphaned unseen
// escapes, unless the tree has a mark. A process group would hold those too, but is out of reach of Ctrl-C.

const { debug } = require('../../node-compat/debug');
const { SIGHUP, SIGKILL, SIGTERM } = require('../../node-compat/signals');
const { processTable, whenTableIsCheap } = require('./process-table');
const { LONGEST_WAIT_MS, decide, putsOff, stopAndSend } = require('./signalling');
const { errnoIn, now } = require('./system');

/** @import { Loop, ProcessTable, Row, Tree } from './types' */

/** How soon a signal that had to wait is tried again. */
const RETRY_MS = 1;
/** How long one turn of the event loop may spend on the processes that are forked while the signals go out. */
const LONGEST_CHASE_MS = 10;
/** A pid cannot be reused this soon after its process was seen. */
const FRESH_MS = 2;
/**
 * After each of this many stops, a signal's wait begins anew. A stop is a launch, which took 100 ms in a host of 500 MB,
 * and one in four missed a process that blocks the signal half of the time.
 */
const MOST_FREE_STOPS = 20;
/** The most that one pause adds to the wait. In a longer one we were held up, and could not have seen a good moment. */
const LONGEST_COUNTED_PAUSE_MS = 100;

/**
 * @param {number} pid
 * @param {number | string} signal
 */
function send(pid, signal) {
  try {
    return pid > 1 && process.kill(pid, signal);
  } catch {
    return false;
  }
}

/** @param {Map<number, Row>} members */
function parentsFirst(members) {
  /** @type {Set<Row>} */
  const ordered = new Set();
  for (const member of members.values()) {
    /** @type {Set<Row>} */
    const lineage = new Set();
    /** @type {Row | undefined} */
    let row = member;
    for (; row && !ordered.has(row) && !lineage.has(row); row = members.get(row.parent)) lineage.add(row);
    for (const ancestor of [...lineage].reverse()) ordered.add(ancestor);
  }
  return ordered;
}

/**
 * One signal on its way through a tree. Parents go first, so that none sees a child die and starts another. Each one's
 * children are read on both sides of its signal. Those from before get the signal too. Those from after may be a
 * handler's way of cleaning up, so they get it only if no handler can have run.
 */
class Delivery {
  hasReached = false;
  #advancedAt = now();
  #waitedMs = 0;
  #stops = 0;
  /** Those that have yet to get it. @type {Set<Row>} */
  #queue = new Set();
  /** The start time of each process that has been in the queue, by pid. @type {Map<number, string>} */
  #targets = new Map();
  /** Those that were killed while stopped. They show as dying only once they have had a CPU again. @type {Set<number>} */
  #killed = new Set();
  #known;

  /**
   * @param {number} signal
   * @param {Map<number, Row>} known The tree's members, which this adds to.
   */
  constructor(signal, known) {
    this.signal = signal;
    this.#known = known;
  }

  get isLate() {
    return this.#waitedMs > LONGEST_WAIT_MS;
  }

  /** @param {Iterable<Row>} rows */
  add(rows) {
    for (const row of rows) {
      if (this.#targets.get(row.pid) === row.started) continue;
      this.#targets.set(row.pid, row.started);
      this.#known.set(row.pid, row);
      this.#queue.add(row);
    }
  }

  /**
   * Signals each process that need not wait.
   * @param {ProcessTable} table
   * @returns {boolean} Whether none is left.
   */
  advance(table) {
    this.#waitedMs += Math.min(now() - this.#advancedAt, LONGEST_COUNTED_PAUSE_MS);
    this.#advancedAt = now();
    const chaseEndsAt = now() + LONGEST_CHASE_MS;
    const mayChase = !this.isLate;
    /** @type {Set<number>} */
    const held = new Set();
    let due = this.#queue.size;
    for (const member of this.#queue) {
      const isNewcomer = due-- <= 0;
      if (isNewcomer && mayChase && now() > chaseEndsAt) break;
      if (held.has(member.parent) || !this.#serve(member, table, mayChase || !isNewcomer)) held.add(member.pid);
      else this.#queue.delete(member);
    }
    return this.#queue.size === 0;
  }

  /**
   * @param {Row} member
   * @param {ProcessTable} table
   * @param {boolean} addsChildren Without it, a tree that survives the signal and forks without end is let go.
   * @returns {boolean} False if it must wait.
   */
  #serve(member, table, addsChildren) {
    const { signal } = this;
    const { pid, parent } = member;
    const isParentWatching =
      this.#targets.has(parent) && !this.#killed.has(parent) && table.row(parent)?.isDying === false;
    const wasRunning = table.row(pid)?.isRunning;
    let before = table.childrenOf(member);
    let seenAt = now();
    let row = table.row(pid);
    // One that fell asleep during that reading may have forked first, and will get its signal with no stop.
    if (wasRunning && row?.isRunning === false) {
      before = table.childrenOf(member);
      seenAt = now();
      row = table.row(pid);
    }
    const wait = { waitedMs: this.#waitedMs, hasTriedStop: this.#stops > 0 };
    const action = decide(member, signal, { row, hasChildren: before.length > 0, isParentWatching, ...wait });
    if (!row || action === 'skip') {
      if (addsChildren) this.add(before);
      return true;
    }

    const outcome = action === 'stop and send' ? this.#stopAndSend(row) : action;
    if (outcome === 'wait') return false;
    if (outcome === 'send') {
      // Had we been held up since we looked, the pid could be another's by now.
      if (now() - seenAt > FRESH_MS && table.row(pid)?.started !== member.started) return true;
      if (!send(pid, signal)) {
        // There is no use in waiting for one that we may not even kill.
        if (signal === SIGKILL) this.#known.delete(pid);
        return true;
      }
    } else {
      before = outcome;
      if (!putsOff(row, signal)) this.#killed.add(pid);
    }
    debug?.('signal %d to pid %d', signal, pid);
    this.hasReached = true;
    // As a shell does, this wakes a job that was stopped before, so that it can act on a request to end.
    if (row.isStopped && (signal === SIGTERM || signal === SIGHUP)) send(pid, 'SIGCONT');
    const after = table.childrenOf(member);
    for (const child of [...before, ...after]) this.#known.set(child.pid, child);
    if (!addsChildren) return true;
    this.add(before);
    // Its masks alone cannot tell that it was killed: in `sigwait`, a signal shows as neither caught nor blocked.
    if (after.length > 0 && !putsOff(row, signal) && (table.row(pid)?.isDying ?? true)) this.add(after);
    return true;
  }

  /** @param {Row} row */
  #stopAndSend(row) {
    const outcome = stopAndSend(row, this.signal);
    if (outcome !== 'wait') this.#stops++;
    if (this.#stops > 0 && this.#stops <= MOST_FREE_STOPS) this.#waitedMs = 0;
    return outcome === 'missed' ? 'wait' : outcome;
  }
}

/** The trees that have signals yet to send. @type {Set<PosixTree>} */
const unfinished = new Set();
let isExiting = false;

/** Added with the first tree, since a listener that is added during the `exit` event is never called. */
function onExit() {
  isExiting = true;
  for (const tree of unfinished) tree.flush();
}

/** @implements {Tree} */
class PosixTree {
  /** The error number of a signal that could not be sent to the descendants. @type {number | undefined} */
  unreached;
  /** The members as last seen, by pid. @type {Map<number, Row>} */
  known = new Map();
  /** The child's pid, until it has been reaped. @type {number | undefined} */
  #root;
  #killRoot;
  #loop;
  #mark;
  #onUnreached;
  /** A table from before this time could lack the child, or what it left behind. */
  #changedAt = now();
  /** The signals that are yet to be sent, in order. @type {Delivery[]} */
  #deliveries = [];
  /** The processes that may turn out to have the mark, once the first delivery has begun. @type {number[] | undefined} */
  #inExec;

  /**
   * @param {number} pid
   * @param {(signal: number) => boolean} killRoot For when the table does not show the child.
   * @param {Loop} loop
   * @param {{ mark?: string, onUnreached?: (errno: number) => void }} options `mark` is a variable that the members inherit.
   */
  constructor(pid, killRoot, loop, { mark, onUnreached }) {
    this.#root = pid;
    this.#killRoot = killRoot;
    this.#loop = loop;
    this.#mark = mark;
    this.#onUnreached = onUnreached;
    if (!process.listeners('exit').includes(onExit)) process.prependListener('exit', onExit);
  }

  rootExited() {
    if (this.#root !== undefined) this.known.delete(this.#root);
    this.#root = undefined;
    if (this.#mark) this.#changedAt = now();
  }

  /**
   * @param {number} signal
   * @returns {boolean} Whether it reached any member, or may yet.
   */
  signal(signal) {
    if (!this.#hasMembers && !this.#mark) return false;
    if (signal === SIGKILL) {
      if (this.#deliveries.some((each) => each.signal === SIGKILL)) return true;
      // Whoever has yet to get an earlier signal could no longer act on it.
      [this.#deliveries, this.#inExec] = [[], undefined];
    }
    const delivery = new Delivery(signal, this.known);
    this.#deliveries.push(delivery);
    unfinished.add(this);
    if (this.#mayWait) whenTableIsCheap(() => this.#deliverOrRetry());
    else this.flush();
    return delivery.hasReached || this.#deliveries.includes(delivery);
  }

  /** It also takes note of new members, which are then known even if their parents exit. */
  isAlive() {
    const survey = () => {
      try {
        if (this.#hasMembers) this.#survey(this.#table());
      } catch {
        // The members stay as last seen, and the next signal reports the error.
      }
    };
    if (this.#mayWait) whenTableIsCheap(survey);
    else survey();
    return this.#hasMembers;
  }

  /** Sends every signal now. It may sleep, so it is only for a thread whose event loop stands still. */
  flush() {
    while (!this.#deliver()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
  }

  get #hasMembers() {
    return this.#root !== undefined || this.known.size > 0 || this.#deliveries.length > 0;
  }

  get #mayWait() {
    return !this.#loop.blocks && !isExiting;
  }

  #table() {
    return processTable(this.#loop.blocks ? now() : this.#changedAt);
  }

  #deliverOrRetry() {
    if (!this.#deliver()) this.#loop.after(RETRY_MS, () => this.#deliverOrRetry());
  }

  /** @returns {boolean} Whether every signal has been sent. */
  #deliver() {
    for (let delivery; (delivery = this.#deliveries[0]); this.#deliveries.shift(), this.#inExec = undefined) {
      try {
        if (!this.#advance(delivery, this.#table())) return false;
      } catch (error) {
        debug?.(
          'fallback: signal %d goes to the child alone, since its tree cannot be listed: %s',
          delivery.signal,
          error,
        );
        if (this.unreached === undefined) this.#onUnreached?.(errnoIn(error));
        this.unreached ??= errnoIn(error);
        // Nothing can be known of them any more, so they are neither signalled nor waited for.
        if (delivery.signal === SIGKILL) this.known.clear();
      }
      if (!delivery.hasReached && this.#root !== undefined) delivery.hasReached = this.#killRoot(delivery.signal);
    }
    unfinished.delete(this);
    return true;
  }

  /**
   * @param {Delivery} delivery
   * @param {ProcessTable} table
   */
  #advance(delivery, table) {
    if (!this.#inExec) {
      this.#inExec = this.#survey(table);
      // A child that /proc hides from us is still ours to signal.
      if (this.#root !== undefined && !this.known.has(this.#root))
        delivery.hasReached = this.#killRoot(delivery.signal);
      delivery.add(parentsFirst(this.known));
    } else if (this.#mark && this.#inExec.length > 0) {
      const { rows, inExec } = table.marked(this.#mark, this.#inExec);
      this.#inExec = inExec;
      delivery.add(rows);
    }
    return delivery.advance(table) && (this.#inExec.length === 0 || delivery.isLate);
  }

  /**
   * @param {ProcessTable} table
   * @returns {number[]} The processes that may yet show the mark.
   */
  #survey(table) {
    const root = this.#root === undefined ? undefined : table.row(this.#root);
    const living = [...this.known.values()].flatMap(({ pid, started }) => {
      const row = table.row(pid);
      return row?.started === started ? row : [];
    });
    const { rows = [], inExec = [] } = this.#mark ? table.marked(this.#mark) : {};
    const found = [...(root?.parent === process.pid ? [root] : []), ...living, ...rows];
    const members = new Map(found.map((row) => [row.pid, row]));
    for (const member of members.values()) for (const child of table.childrenOf(member)) members.set(child.pid, child);
    this.known.clear();
    for (const [pid, row] of members) this.known.set(pid, row);
    return inExec;
  }
}

const MARK = /^FORKLESS_TREE_\w+$/;

/** The marks of the trees that this process is itself a member of. */
const inheritedMarks = Object.keys(process.env).filter((name) => MARK.test(name));

/** A name that no other tree has, in this process or another. */
const newMark = () => `FORKLESS_TREE_${require('node:crypto').randomBytes(8).toString('hex')}`;

/**
 * An environment that was copied from another command may have that command's mark, and would end with its tree.
 * @param {Record<string, unknown> | null | undefined} env
 * @returns {NodeJS.ProcessEnv | undefined} `env` itself if it has no such mark.
 */
function withoutCopiedMarks(env) {
  const variables = env || process.env;
  const isCopied = (/** @type {string} */ name) => MARK.test(name) && !inheritedMarks.includes(name);
  const names = [];
  for (const name in variables) names.push(name);
  const clean = !names.some(isCopied)
    ? env
    : Object.fromEntries(names.filter((name) => !isCopied(name)).map((name) => [name, variables[name]]));
  return /** @type {NodeJS.ProcessEnv | undefined} */ (clean);
}

module.exports = { PosixTree, newMark, withoutCopiedMarks };
