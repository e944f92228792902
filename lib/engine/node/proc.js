'use strict';
// The process table of Linux, read from /proc when it is asked for.

const fs = require('node:fs');
const { codeIn, now } = require('./system');

/** @import { ProcessTable, Row } from './types' */

/** Fields of /proc/pid/stat, counted from the one after the program's name. */
const STAT = {
  state: 0,
  parent: 1,
  flags: 6,
  userTime: 11,
  systemTime: 12,
  threads: 17,
  started: 19,
  size: 20,
  pending: 28,
  blocked: 29,
  caught: 31,
  envEnd: 48,
};
/** The kernel turns a fatal signal into a pending SIGKILL as it is sent, and sets the flag as it acts on that. */
const SIGKILL_BIT = 1 << 8;
const PF_SIGNALED = 0x400;
const PF_FORKNOEXEC = 0x40;
/** The errors of a process that has gone, or that is not ours to look at. */
const UNSEEN = ['ENOENT', 'ESRCH', 'EACCES', 'EPERM'];
/** How long the trees that are being ended share one reading of every process's marks. */
const MARKS_LIFETIME_MS = 100;
/** Bounds the chase of processes that start faster than they can be read. */
const MOST_SCANS = 5;

const scratch = Buffer.allocUnsafe(16 * 1024);

/** A descriptor that is held in order to be given up at `EMFILE`. @type {number | undefined} */
let spare;

function holdSpare() {
  try {
    spare ??= fs.openSync('/proc', 'r');
  } catch {
    // The next launch tries again.
  }
}

/**
 * @template T
 * @param {() => T} action It needs one descriptor, and closes it again.
 * @returns {T | undefined} Nothing if the process cannot be seen. Any other error is thrown.
 */
function attempt(action) {
  try {
    return action();
  } catch (error) {
    if (UNSEEN.includes(codeIn(error))) return undefined;
    if (codeIn(error) !== 'EMFILE' || spare === undefined) throw error;
  }
  fs.closeSync(spare);
  spare = undefined;
  try {
    return attempt(action);
  } finally {
    holdSpare();
  }
}

/** @param {string} path */
const read = (path) =>
  attempt(() => {
    const fd = fs.openSync(path, 'r');
    try {
      let text = '';
      for (let count; (count = fs.readSync(fd, scratch)) > 0;) text += scratch.toString('latin1', 0, count);
      return text;
    } finally {
      fs.closeSync(fd);
    }
  }) ?? '';

/** @param {string} folder */
const numbersIn = (folder) => (attempt(() => fs.readdirSync(folder)) ?? []).map(Number).filter(Number.isInteger);

/** @param {string} stat The program's name comes first, and may itself hold spaces and brackets. */
const fieldsOf = (stat) => (stat ? stat.slice(stat.lastIndexOf(')') + 2).split(' ') : []);

/** @param {number} pid */
const readStat = (pid) => fieldsOf(read(`/proc/${pid}/stat`));

/** @param {string} stat The text of /proc/pid/stat. */
const startOf = (stat) => fieldsOf(stat)[STAT.started];

/** @type {ProcessTable['row']} */
function row(pid) {
  const fields = readStat(pid);
  const number = (/** @type {keyof typeof STAT} */ name) => Number(fields[STAT[name]]);
  const state = fields[STAT.state];
  // A zombie's files and ports are free only once its other threads have ended too.
  if (!state || ('ZX'.includes(state) && number('threads') <= 1)) return undefined;
  const ticks = number('userTime') + number('systemTime');
  return {
    pid,
    parent: number('parent'),
    started: fields[STAT.started],
    isStopped: state === 'T',
    isRunning: 'RD'.includes(state),
    isDying: Boolean(number('pending') & SIGKILL_BIT || number('flags') & PF_SIGNALED),
    isNewborn: Boolean(number('flags') & PF_FORKNOEXEC) && ticks === 0,
    ticks,
    caught: number('caught'),
    blocked: number('blocked'),
  };
}

/**
 * Reading many children takes long enough for more to be forked, so they are listed again until nothing is new.
 * @param {number} pid
 * @param {number} thread
 */
function childrenOfThread(pid, thread) {
  /** @type {Map<string, Row | undefined>} */
  const rows = new Map();
  for (let scans = 0, before = -1; rows.size > before && scans < MOST_SCANS; scans++) {
    before = rows.size;
    for (const child of read(`/proc/${pid}/task/${thread}/children`).match(/\d+/g) ?? [])
      if (!rows.has(child)) rows.set(child, row(Number(child)));
  }
  return [...rows.values()].filter((each) => each !== undefined);
}

/** @type {ProcessTable['childrenOf']} */
function childrenOf({ pid, started }) {
  // Each thread lists its own. The main thread's come first, since the caller may be racing with the process's death.
  const rows = childrenOfThread(pid, pid);
  for (const thread of numbersIn(`/proc/${pid}/task`)) if (thread !== pid) rows.push(...childrenOfThread(pid, thread));
  // We may have been held up for long enough that any of these pids was reused.
  const children = rows.filter(({ parent }) => parent === pid);
  return children.length > 0 && readStat(pid)[STAT.started] === started ? children : [];
}

/**
 * @param {number} pid
 * @returns {string[] | undefined} Nothing in the middle of `exec`, when a process shows no environment.
 */
function readMarks(pid) {
  let text = read(`/proc/${pid}/environ`);
  const fields = text ? [] : readStat(pid);
  if (Number(fields[STAT.size]) > 0) {
    // The kernel also gives zeros for the addresses of a process whose memory we may not read.
    if (fields[STAT.envEnd] === '0' && attempt(() => fs.readlinkSync(`/proc/${pid}/exe`))) return undefined;
    text = read(`/proc/${pid}/environ`);
  }
  return text.match(/(?<=^|\0)FORKLESS_TREE_\w+(?==)/g) ?? [];
}

/** @type {Map<number, string[] | undefined>} */
let marksByPid = new Map();
let marksExpireAt = 0;

/** The pids that had this mark, or whose marks could not be read, when they were last looked at. @param {string} mark */
function candidatesFor(mark) {
  if (now() > marksExpireAt) [marksByPid, marksExpireAt] = [new Map(), now() + MARKS_LIFETIME_MS];
  /** @type {number[]} */
  let pids = [];
  // A process may fork and exit between the listing and the reading, so list again until nothing is new.
  for (let scans = 0, hasNews = true; hasNews && scans < MOST_SCANS; scans++) {
    pids = numbersIn('/proc');
    const news = pids.filter((pid) => !marksByPid.has(pid));
    for (const pid of news) marksByPid.set(pid, readMarks(pid));
    hasNews = news.length > 0;
  }
  return pids.filter((pid) => marksByPid.get(pid)?.includes(mark) ?? true);
}

/** @type {ProcessTable['marked']} */
function marked(mark, candidates = candidatesFor(mark)) {
  /** @type {ReturnType<ProcessTable['marked']>} */
  const found = { rows: [], inExec: [] };
  // The row is read first: if the pid is reused meanwhile, the row is of a dead process, and harms nobody.
  for (const candidate of candidates.flatMap((pid) => row(pid) ?? [])) {
    const marks = readMarks(candidate.pid);
    if (!marks) found.inExec.push(candidate.pid);
    else if (marks.includes(mark)) found.rows.push(candidate);
  }
  return found;
}

/** Whether /proc is there, and is of our pid namespace. The numbers in another's mean other processes here. */
function isOwnProc() {
  const status = read('/proc/self/status');
  return (/^NSpid:(.*)/m.exec(status) ?? /^Pid:(.*)/m.exec(status))?.[1].trim() === `${process.pid}`;
}

/** Some kernels are built without the lists of children. */
const listsChildren = () => fs.existsSync(`/proc/${process.pid}/task/${process.pid}/children`);

/** Every living process. */
const listProc = () => numbersIn('/proc').flatMap((pid) => row(pid) ?? []);

/** A number that no other living pid namespace has. */
const pidNamespace = () => attempt(() => fs.statSync('/proc/self/ns/pid').ino);

/** @type {ProcessTable} */
const procTable = { row, childrenOf, marked };

module.exports = { holdSpare, isOwnProc, listProc, listsChildren, pidNamespace, procTable, startOf };
