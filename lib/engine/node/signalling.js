'use strict';
// How one member of a tree gets its signal, so that neither the signal nor a child that it is forking is lost.
//
// A signal that a process catches or blocks waits for the end of a `fork`. The new child then passes for one that a
// handler started, or is orphaned before we see it. On Linux such a process is therefore stopped for a moment, where no
// one can notice. A `sh` of its own stops it, signals it and continues it, so that our death cannot leave it stopped.

const { SIGKILL, isTerminating, signalNumber } = require('../../node-compat/signals');
const builtin = require('./builtin');
const { procTable, startOf } = require('./proc');
const { SHELL, now } = require('./system');

/** @import { Row } from './types' */

/** How long a signal waits for a better moment, and for how many ticks of the process's own CPU time. */
const LONGEST_WAIT_MS = 1000;
const MOST_TICKS = 30;
/** How long the stops of one turn of the event loop may hold it up, before the rest wait for a later turn. */
const STOPS_BURST_MS = 10;

/**
 * @param {number} mask
 * @param {number} signal Those above 31 are not in the masks, so any answer is possible.
 */
const has = (mask, signal) => signal !== SIGKILL && (signal > 31 || ((mask >> (signal - 1)) & 1) === 1);

/**
 * Whether the signal would wait for the end of a `fork`. A fatal one cuts it short.
 * @param {Row} row
 * @param {number} signal
 */
const putsOff = ({ caught, blocked }, signal) => has(caught | blocked, signal);

/**
 * @typedef {object} Situation
 * @property {Row | undefined} row What has the member's pid now.
 * @property {boolean} hasChildren
 * @property {boolean} isParentWatching Whether its parent is a member that runs on, and so would notice a stop.
 * @property {number} waitedMs Since the signal was asked for, or since a stop on its way.
 * @property {boolean} [hasTriedStop] If so, the member's CPU time may have passed while we were busy, and shows nothing.
 */

/**
 * The rules, in order:
 * 1. A pid that is now another process's gets nothing.
 * 2. A process that is asleep cannot be forking. One that has kept us waiting, or is plainly at work, is not waited for.
 * 3. A child on its way to `exec` still has its parent's handler, which would swallow the signal.
 * 4. Nothing is stopped for a signal that is not meant to end it, or if it or its parent could notice.
 * 5. One with a handler for SIGCHLD, as a shell has, may fork at any moment. Any other is suspected only if it has
 *    children and would put the signal off: it may be waking from `sigwait`, which hides its mask.
 * 6. One that blocks the signal would still fork when continued, so it is stopped only once it has unblocked it.
 * @param {Row} member As it was when it was found.
 * @param {number} signal
 * @param {Situation} situation
 * @returns {'skip' | 'send' | 'wait' | 'stop and send'}
 */
function decide(member, signal, { row, hasChildren, isParentWatching, waitedMs, hasTriedStop }) {
  if (row?.started !== member.started) return 'skip';
  const isAtWork = !hasTriedStop && row.ticks - member.ticks > MOST_TICKS;
  if (!row.isRunning || waitedMs > LONGEST_WAIT_MS || isAtWork) return 'send';
  if (row.isNewborn && has(row.caught, signal)) return 'wait';
  const SIGCONT = signalNumber('SIGCONT');
  if (!isTerminating(signal, SIGKILL) || isParentWatching || has(row.caught, SIGCONT)) return 'send';
  const isSuspect = hasChildren && (signal === SIGKILL || putsOff(row, signal)) && !has(row.blocked, SIGCONT);
  if (!has(row.caught, signalNumber('SIGCHLD')) && !isSuspect) return 'send';
  return signal !== SIGKILL && (has(row.blocked, signal) || has(row.blocked, SIGCONT)) ? 'wait' : 'stop and send';
}

/**
 * After the program's name, field 1 of `stat` is the state, 20 the start time, and 30 and 32 the masks of blocked and
 * caught signals. The script acts only while those are as `decide` saw them, and gives up after a few milliseconds.
 * Waiting for an empty subshell gives the CPU to a process that must finish its `fork` before it can stop.
 * A process that is to get SIGKILL is never continued, since it might notice that.
 * The start time of a subshell dates the list of children. A process that has yet to stop can finish its `fork`
 * meanwhile, so the list is read again.
 */
const STOP_AND_SEND = `
trap '' HUP INT QUIT PIPE TERM
pid=$1 started=$2 masks=$3 signal=$4 reads=0 stopped=
list_children() { children=; for list in /proc/"$pid"/task/*/children; do read -r pids <"$list"; children="$children $pids"; done; }
stamp() { (read -r stat </proc/self/stat; echo "$stat"); }
while [ $((reads += 1)) -le 30 ]; do
  read -r stat <"/proc/$pid/stat" && set -- \${stat##*) } && [ "\${20}" = "$started" ] || exit
  [ "$signal,$reads,$stopped" = ${SIGKILL},30,yes ] && shift && set -- T "$@"
  case $stopped$1,\${30},\${32} in
    (yesT,$masks)
      list_children; dated=$children; stamp
      list_children; [ "$children" = "$dated" ] || stamp
      kill -"$signal" "$pid" && echo "$children sent"
      break ;;
    (yesT,*) kill -s CONT "$pid"; stopped= ;;
    (yes*) (:) ;;
    ([RD],$masks) kill -s STOP "$pid" && stopped=yes ;;
    (S,*) break ;;
  esac
done
[ -z "$stopped" ] || kill -s CONT "$pid"`;

/** Stops take at most half of this thread's time: each moves this on by twice as long as it took. */
let stopsPaidAt = 0;

/**
 * @param {Row} row
 * @param {number} signal
 * @returns {Row[] | 'wait' | 'missed' | 'send'} The children that it had when it was signalled. Otherwise it is too
 *   soon to try, or the try met no good moment, or the signal must go without a stop.
 */
function stopAndSend({ pid, started, blocked, caught }, signal) {
  const begunAt = now();
  if (stopsPaidAt - begunAt > STOPS_BURST_MS) return 'wait';
  const args = ['-c', STOP_AND_SEND, 'sh', `${pid}`, started, signal === SIGKILL ? '*' : `${blocked},${caught}`];
  const options = { env: {}, cwd: '/', detached: true, encoding: /** @type {const} */ ('latin1') };
  const { stdout, stderr } = builtin.spawnSync(SHELL, [...args, `${signal}`], options);
  stopsPaidAt = Math.max(stopsPaidAt, begunAt) + 2 * (now() - begunAt);
  const [, stat, pids] = /^(.*)\n(.*) sent$/m.exec(stdout ?? '') ?? [];
  // With no output the shell did not start, and with an error it may not signal, or has lost the process.
  if (stat === undefined) return stdout === '' && stderr === '' ? 'missed' : 'send';
  const rows = (pids.match(/\d+/g) ?? []).flatMap((child) => procTable.row(Number(child)) ?? []);
  return rows.filter((child) => Number(child.started) <= Number(startOf(stat)));
}

module.exports = { LONGEST_WAIT_MS, decide, putsOff, stopAndSend };
