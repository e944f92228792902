'use strict';
// Ending trees. The large one has 1,000 processes: a shell, 9 subshells and 110 sleepers under each.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const readline = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { isRunning } = require('../harness/process-table');
const { childProcessOf, loadForkless, loadPeer } = require('./sides');

const TREE_SIZE = 1000;
const SETTLE_MS = 300;

// Every pid is printed. The sleepers outlast a worker's time limit, but do end if nothing kills them.
const TREE = `
  echo $$
  for branch in $(seq 9); do
    (for leaf in $(seq 110); do sleep 150 & echo $!; done; wait) &
    echo $!
  done
  wait`;

/** @param {import('../harness/types').Side} side */
async function plantTree(side) {
  if (side === 'forkless') {
    const root = loadForkless().spawn('sh', ['-c', TREE], { killTree: true });
    return { root, fell: () => root.kill() };
  }
  const { default: treeKill } = await loadPeer('tree-kill');
  const root = childProcessOf(side).spawn('sh', ['-c', TREE]);
  assert(root.pid !== undefined && root.pid > 1);
  return { root, fell: () => treeKill(root.pid) };
}

/** @param {import('../harness/types').Side} side */
const kill = (side) => async () => {
  const { root, fell } = await plantTree(side);
  const pids = [];
  for await (const line of readline.createInterface({ input: root.stdout })) {
    if (pids.push(Number(line)) === TREE_SIZE) break;
  }
  root.stdout.resume();
  await sleep(SETTLE_MS);
  assert.equal(pids.filter(isRunning).length, TREE_SIZE);

  const closed = once(root, 'close');
  const start = performance.now();
  fell();
  await closed;
  for (const pid of pids) while (isRunning(pid)) await sleep(1);
  return { ms: performance.now() - start };
};

// It passes for a program in the middle of a `fork`, which a signal to its tree waits for.
const BUSY = `
import signal, time
signal.signal(signal.SIGTERM, lambda *_: None)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
print(flush=True)
while signal.SIGTERM not in signal.sigpending() and time.process_time() < 30: pass`;

/** The longest turn of the event loop from `kill()` to `close`. */
const killBusy = () => async () => {
  const root = loadForkless().spawn('sh', ['-c', 'python3 -c "$0"; true', BUSY], { killTree: true });
  await once(root.stdout, 'data');
  let isClosed = false;
  root.on('close', () => (isClosed = true));

  let ms = 0;
  let turnStart = performance.now();
  assert(root.kill());
  while (!isClosed) {
    await sleep(1);
    ms = Math.max(ms, performance.now() - turnStart);
    turnStart = performance.now();
  }
  assert.equal(root.signalCode, 'SIGTERM');
  return { ms };
};

module.exports = { kill, killBusy };
