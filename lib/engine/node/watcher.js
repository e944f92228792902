'use strict';
// `dieWithParent` on a POSIX system: one `sh` that is told whom to end, and does so when its input ends. The kernel
// ends that input however this process dies.

const { debug } = require('../../node-compat/debug');
const { errnoOf } = require('../../node-compat/errors');
const { SIGKILL } = require('../../node-compat/signals');
const builtin = require('./builtin');
const { pidNamespace } = require('./proc');
const { lookUpProcess, tableSource } = require('./process-table');
const { SHELL, errnoIn, systemPath } = require('./system');

/** @import { ChildProcess } from 'node:child_process' */
/** @import { Socket } from 'node:net' */
/** @import { Control, Failure } from '../../command/types' */
/** @import { Row } from './types' */

/** The most that a clean-up which Ctrl-C has begun may put off the signal, and how often it is looked at. */
const LONGEST_GRACE_MS = 5000;
const GRACE_PAUSE_MS = 250;

/**
 * A process is written `pid@start`, so that one which reuses the pid does not match. A child of the main thread may be
 * just `pid@`: its pid cannot be reused while the host lives. An order adds `/reach,signal,pauses,seconds,grace`.
 *
 * Ctrl-C reaches the children along with the host. While one of them acts on it, a second signal would cut that short.
 *
 * A worker thread's input also ends when only that thread does. The first watcher to see that waits for the host's end.
 * It makes the file `$2`, and later ones leave their orders there and exit. The file starts with that watcher's pid,
 * and gets its name by `ln`, so that none can find it still empty.
 *
 * For macOS's bash 3.2, no `case` is inside `$( )`.
 */
const SCRIPT = `
trap '' HUP INT QUIT TERM
exec <&3 3<&-
source=$1 shared=$2 orders=' ' plans=' '
look() { [ "$source" = proc ] && read -r line <"/proc/$1/stat" && set -- "$1" \${line##*) } && id=$1@\${21} parent=$3 group=$4 ignored=\${32}; }
list() {
  if [ "$source" = proc ]; then for path in /proc/[0-9]*; do look "\${path#/proc/}" && echo "$id/$parent"; done; fi
  if [ "$source" = ps ]; then ps \${1--A} -o pid= -o ppid= -o lstart= | while read -r pid parent a b c d e; do echo "$pid@$a$b$c$d$e/$parent"; done; fi
}
has() { case $1 in (*" $2"*) return 0 ;; esac; return 1; }
survey() {
  rows=" $(echo $(list))" known=$members members=' ' before=
  until [ "$members" = "$before" ]; do
    before=$members
    for row in $rows; do
      has "$members" "\${row%/*} " && continue
      if has "$known" "\${row%/*} " || has "$known" "\${row%@*}@ " || { [ "$reach" = tree ] && has "$members" "\${row#*/}@"; }
      then members="$members\${row%/*} "; fi
    done
  done
}
send() { for each in $members; do [ "$source" = ps ] || { look "\${each%@*}" && [ "$id" = "$each" ]; } && kill -"$1" "\${each%@*}"; done; }
cleans_up() { for each in $members; do look "\${each%@*}" && { [ $((ignored & 2)) != 0 ] || [ "$group" != "\${host_group-$group}" ]; } || return 0; done; return 1; }
finish() {
  reach=$1 signal=$2 pauses=$3 seconds=$4 grace=$5 members=' '
  for order in $orders; do [ "\${order#*/}" = "$plan" ] && members="$members\${order%/*} "; done
  survey
  [ -n "$shared" ] || for each in $known; do has "$rows" "\${each%@*}@" || look "\${each%@*}" || ! has "$orders" "$each/$plan" || kill -"$signal" "\${each%@*}"; done
  while [ -n "$interrupted" ] && [ $((grace -= 1)) -ge 0 ] && cleans_up; do sleep ${GRACE_PAUSE_MS / 1000}; survey; done
  [ "$signal" = ${SIGKILL} ] || send "$signal"
  [ "$pauses" = never ] && return
  while [ "$members" != ' ' ] && [ $((pauses -= 1)) -ge 0 ]; do sleep "$seconds"; survey; done
  while [ "$reach" = tree ] && [ $((depth += 1)) -le 100 ]; do send STOP; survey; [ "\${#members}" = "\${#known}" ] && break; done
  send KILL
}
host_lives() { look $$ || parent=$(list "-p $$"); [ "\${parent#*/}" = "$PPID" ]; }

look "$PPID" && host_group=$group
while read -r action order; do
  case $action in
    (watch) orders="$orders$order " ;;
    (forget) orders="\${orders%% "$order" *} \${orders#* "$order" }" ;;
    (interrupted) interrupted=$(date +%s) ;;
  esac
done
[ $(($(date +%s) - \${interrupted:-0})) -le ${LONGEST_GRACE_MS / 1000} ] || interrupted=
[ "$orders" = ' ' ] && exit
if [ -n "$shared" ] && host_lives; then
  umask 077
  draft=$shared.$$
  if (set -C; echo $$ >"$draft") && [ -f "$draft" ]; then exec 3<"$draft"; ln "$draft" "$shared" && read -r heir <&3; rm -f "$draft"; fi
  [ -z "$heir" ] && [ -O "$shared" ] && [ ! -h "$shared" ] && read -r other <"$shared" && kill -0 "$other" && echo "$orders" >>"$shared" && host_lives && exit
  while host_lives; do sleep 1; done
  [ -z "$heir" ] || { rm -f "$shared"; while read -r more; do orders="$orders$more "; done <&3; }
fi
for order in $orders; do
  plan=\${order#*/}
  has "$plans" "$plan " || { plans="$plans$plan "; (IFS=,; set -- $plan; unset IFS; finish "$@") & }
done`;

/** The watcher is out of the terminal's reach, so this stays in our process group and tells it of each Ctrl-C. */
const SENTINEL = `
trap '' HUP QUIT TERM TSTP
trap 'echo interrupted >&4; again=yes' INT
while again=; read -r _ <&3; [ -n "$again" ]; do :; done`;

/** While the watcher waits for `killAfter`, it looks this often whether all have gone, but at least once a second. */
const LOOKS = 10;

/** The script's input, while it runs. @type {Socket | undefined} */
let input;
/** @type {ChildProcess | undefined} */
let sentinel;
/** What the script has been told, for a successor if it is killed. @type {Set<string>} */
const orders = new Set();

const isMainThread = () => require('node:worker_threads').isMainThread;

/** A name that every thread of this process arrives at, and no other process, even in a container with the same /tmp. */
function sharedFile() {
  const folder = require('node:path').resolve(require('node:os').tmpdir());
  const namespace = tableSource() === 'proc' ? pidNamespace() : '';
  return `${folder}/forkless-watch-${namespace}-${process.pid}-${lookUpProcess(process.pid)?.started}`;
}

/** @returns {number | undefined} The error number, if it failed. */
function launchWatcher() {
  if (input?.writable) return undefined;
  try {
    const args = ['-c', SCRIPT, 'forkless-watch', tableSource(), isMainThread() ? '' : sharedFile()];
    // In a session of its own, out of reach of Ctrl-C, and with no hold on our directory or our output.
    const watcher = builtin.spawn(SHELL, args, {
      cwd: '/',
      env: { PATH: systemPath(), LC_ALL: 'C', TZ: 'UTC' },
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
    });
    watcher.on('error', () => {}).unref();
    // Node tells the cause only later. It makes no pipes when it is short of descriptors.
    if (watcher.pid === undefined)
      return errnoOf(!watcher.stdio?.[3] ? 'EMFILE' : require('node:fs').existsSync(SHELL) ? 'EAGAIN' : 'ENOENT');
    // Not stdin, which Bun writes only on a later turn of the event loop.
    const socket = (input = /** @type {Socket} */ (watcher.stdio[3]).on('error', () => {}).unref());
    watcher.on('exit', () => socket.destroy());
    sentinel?.stdio[3]?.destroy();
    sentinel = undefined;
    for (const order of orders) input.write(`watch ${order}\n`);
    return undefined;
  } catch (error) {
    return errnoIn(error);
  }
}

function launchSentinel() {
  if (sentinel?.exitCode === null && sentinel.signalCode === null) return;
  try {
    const stdio = /** @type {const} */ (['ignore', 'ignore', 'ignore', 'pipe']);
    sentinel = builtin.spawn(SHELL, ['-c', SENTINEL, 'forkless-sentinel'], {
      cwd: '/',
      env: {},
      stdio: [...stdio, input],
    });
    sentinel.on('error', () => {}).unref();
    /** @type {Socket | undefined} */ (sentinel.stdio?.[3])?.on('error', () => {}).unref();
  } catch (error) {
    debug?.('fallback: the watcher will not know of Ctrl-C: %s', error);
  }
}

/**
 * Call it before each launch.
 * @param {Control | undefined} control
 * @returns {Failure | undefined}
 */
function startWatcher(control) {
  if (!control?.dieWithParent || process.platform === 'win32') return undefined;
  // With no way to tell a process from its successor, all that is safe is one signal, at the instant of our end.
  const isUnsafe = tableSource() === 'none' && (control.dieWithParent.signal !== SIGKILL || !isMainThread());
  const errno = isUnsafe ? errnoOf('ENOSYS') : launchWatcher();
  if (errno) return { errno, step: 'Watcher', item: 0, stage: 0 };
  if (control.dieWithParent.signal !== SIGKILL) launchSentinel();
  return undefined;
}

/**
 * @param {Pick<Row, 'pid' | 'started'>} process
 * @param {NonNullable<Control['dieWithParent']>} rule
 * @param {boolean} withTree
 * @returns {() => void} Call it as soon as the process is gone.
 */
function watch({ pid, started }, { signal, killAfter }, withTree) {
  const waitMs = signal === SIGKILL ? 0 : killAfter;
  const pauses = waitMs && Math.max(Math.min(Math.ceil(waitMs / 50), LOOKS), Math.ceil(waitMs / 1000));
  const wait = pauses > 2 ** 30 ? 'never,0' : `${pauses},${pauses && Math.ceil(waitMs / pauses) / 1000}`;
  const grace = Math.ceil(Math.min(waitMs, LONGEST_GRACE_MS) / GRACE_PAUSE_MS);
  const order = `${pid}@${started}/${withTree ? 'tree' : 'child'},${signal},${wait},${grace}`;
  if (pid <= 1 || orders.has(order)) return () => {};
  orders.add(order);
  input?.write(`watch ${order}\n`);
  // A write that fails shows that the script has been killed, even while the event loop stands still.
  launchWatcher();
  return () => void (orders.delete(order) && input?.writable && input.write(`forget ${order}\n`));
}

/**
 * Call it right after the launch.
 * @param {number} pid
 * @param {NonNullable<Control['dieWithParent']>} rule
 * @param {boolean} withTree
 */
function watchChild(pid, rule, withTree) {
  // Our death would miss the child until the watcher has been told, so it is told before anything is looked up.
  const unwatchPid = isMainThread() ? watch({ pid, started: '' }, rule, withTree) : () => {};
  // The main thread spares itself a launch of `ps`. A worker cannot, since its watcher acts up to a second late.
  const row = tableSource() === 'proc' || !isMainThread() ? lookUpProcess(pid) : undefined;
  if (row?.parent !== process.pid) return unwatchPid;
  const unwatch = watch(row, rule, withTree);
  unwatchPid();
  return unwatch;
}

module.exports = { startWatcher, watch, watchChild };
