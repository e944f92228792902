'use strict';
// Gives each tree a view of the system's processes, at a cost that a thousand trees can share.
//
// Linux is asked about one tree at a time, which is cheap (proc.js). Elsewhere all processes have to be listed:
// - The first request of a turn of the event loop takes a listing, and is served at once.
// - So are those that the same run of code makes, such as the listeners of one abort.
// - A later callback of that turn may know of a process that the listing lacks. Those requests wait for one more
//   listing, at the end of the turn or when the process exits.

const { debug } = require('../../node-compat/debug');
const { errnoOf, systemError } = require('../../node-compat/errors');
const { nextTick, setImmediate } = require('../../node-compat/timers');
const builtin = require('./builtin');
const { holdSpare, isOwnProc, listProc, listsChildren, procTable } = require('./proc');
const { codeIn, now, systemPath } = require('./system');

/** @import { ProcessTable, Row } from './types' */

/** Even one run of code takes a new listing after this long, or after twice the time that the last one took. */
const LISTING_LIFETIME_MS = 50;
const SLOW_LISTING_MS = 200;
/** A `ps` that takes this long is stuck, as on a dead mount. */
const PS_TIMEOUT_MS = 10_000;
/** What `ps` cannot tell, or is too slow to. */
const UNTOLD = { isRunning: false, isDying: false, isNewborn: false, ticks: 0, caught: -1, blocked: -1 };

/** @type {'proc' | 'ps' | 'none' | undefined} */
let source;

/** Where processes can be looked up. It is `'none'` on Linux with no /proc of our own, which `ps` would read too. */
function tableSource() {
  try {
    source ??= process.platform !== 'linux' ? 'ps' : isOwnProc() ? 'proc' : 'none';
  } catch (error) {
    if (/^E[MN]FILE$/.test(codeIn(error))) return 'proc';
    // A permission model hides /proc from us, but not from a child.
    debug?.('fallback: /proc cannot be read, so processes are listed by ps');
    source = 'ps';
  }
  if (source === 'proc') holdSpare();
  return source;
}

/**
 * @param {string[]} selection
 * @param {string[]} columns
 */
function ps(selection, columns) {
  const args = [...selection, ...columns.flatMap((column) => ['-o', `${column}=`])];
  const env = { PATH: systemPath(), LC_ALL: 'C', TZ: 'UTC' };
  const limits = { maxBuffer: Infinity, timeout: PS_TIMEOUT_MS, killSignal: /** @type {const} */ ('SIGKILL') };
  const result = builtin.spawnSync('ps', args, { env, encoding: 'latin1', ...limits });
  if (result.error) throw result.error;
  return result;
}

/**
 * @param {string[]} selection
 * @returns {Row[]}
 */
function listPs(selection) {
  const { stdout, pid: own } = ps(selection, ['pid', 'ppid', 'stat', 'lstart']);
  const rows = Array.from(stdout.matchAll(/^ *(\d+) +(\d+) +(\S+) +(.*\S)/gm))
    // `l` marks a process that has other threads, which outlive its zombie for a moment.
    .filter(([, , , state]) => state[0] !== 'Z' || state.includes('l'))
    .map(([, pid, parent, state, date]) => ({
      pid: Number(pid),
      parent: Number(parent),
      started: date.replaceAll(' ', ''),
      isStopped: state[0] === 'T',
      ...UNTOLD,
    }));
  // A listing of all that lacks `ps` itself has failed, or is of another pid namespace.
  if (selection[0] === '-A' && !rows.some(({ pid, parent }) => pid === own && parent === process.pid))
    throw systemError(errnoOf('ENOSYS'), 'ps');
  return rows;
}

/** @param {string} style In BSD's style, and only in that one, `e` adds the environment on macOS and Linux alike. */
function commandsByPid(style) {
  const lines = ps([style], ['pid', 'command']).stdout.matchAll(/^ *(\d+) +(.*)/gm);
  return new Map(Array.from(lines, ([, pid, command]) => [Number(pid), command]));
}

/** @returns {ProcessTable} All processes at one moment. */
function takeListing() {
  const rows = new Map((source === 'proc' ? listProc() : listPs(['-A'])).map((row) => [row.pid, row]));
  /** @type {Map<number, Row[]>} */
  const children = new Map();
  for (const row of rows.values()) if (!children.get(row.parent)?.push(row)) children.set(row.parent, [row]);
  /** @type {Map<number, string> | undefined} */
  let withVariables;
  /** @type {Map<number, string> | undefined} */
  let bare;

  /** @type {ProcessTable['marked']} */
  function markedByPs(mark) {
    const hasMark = (/** @type {Map<number, string>} */ commands, /** @type {Row} */ { pid }) =>
      commands.get(pid)?.includes(` ${mark}=`);
    const found = [...rows.values()].filter(
      // An argument that reads like the variable is not one.
      (row) =>
        hasMark((withVariables ??= commandsByPid('axeww')), row) && !hasMark((bare ??= commandsByPid('axww')), row),
    );
    return { rows: found, inExec: [] };
  }
  return {
    row: source === 'proc' ? procTable.row : (pid) => rows.get(pid),
    childrenOf: ({ pid, started }) => (rows.get(pid)?.started === started && children.get(pid)) || [],
    marked: source === 'proc' ? procTable.marked : markedByPs,
  };
}

/** @type {boolean | undefined} */
let isLive;
/** @type {{ table: ProcessTable, begunAt: number, expiresAt: number } | undefined} */
let listing;
/** @type {'no listing' | 'same run' | 'same turn'} */
let phase = 'no listing';
/** @type {(() => void)[]} */
const waiting = [];

/** @param {number} since */
function freshListing(since) {
  if (phase === 'no listing') beginTurn();
  if (listing && listing.begunAt >= since && now() < listing.expiresAt) return listing.table;
  // A listing that took long may be that old, as when we were stopped meanwhile. So it is taken once more.
  for (let isFirst = true; ; isFirst = false) {
    const begunAt = now();
    const table = takeListing();
    const tookMs = now() - begunAt;
    listing = { table, begunAt, expiresAt: now() + Math.max(LISTING_LIFETIME_MS, 2 * tookMs) };
    if (!isFirst || tookMs < SLOW_LISTING_MS) return table;
  }
}

/**
 * It throws, or the table's methods do, if the processes cannot be listed.
 * @param {number} since The earliest time that the table may show.
 * @returns {ProcessTable}
 */
function processTable(since) {
  if (tableSource() === 'none') throw systemError(errnoOf('ENOSYS'), '/proc');
  if ((isLive ??= source && source === 'proc' && listsChildren())) return procTable;
  return {
    row: (pid) => freshListing(since).row(pid),
    childrenOf: (parent) => freshListing(since).childrenOf(parent),
    marked: (mark, candidates) => freshListing(since).marked(mark, candidates),
  };
}

function beginTurn() {
  phase = 'same run';
  nextTick(() => phase === 'same run' && (phase = 'same turn'));
  setImmediate(() => {
    [phase, listing] = ['no listing', undefined];
    for (const action of waiting.splice(0)) action();
  });
}

/**
 * Calls `action`, which uses `processTable`, now or with the other latecomers at the end of this turn.
 * @param {() => void} action
 */
const whenTableIsCheap = (action) => void (phase === 'same turn' ? waiting.push(action) : action());

/**
 * One process, without a listing of all.
 * @param {number} pid
 */
const lookUpProcess = (pid) => (tableSource() === 'proc' ? procTable.row(pid) : listPs(['-p', `${pid}`]).at(0));

module.exports = { lookUpProcess, processTable, tableSource, whenTableIsCheap };
