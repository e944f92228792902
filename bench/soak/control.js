'use strict';
// The soak run's launches with trees, limits, terminals and confinement, and from workers that are terminated.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { Worker } = require('node:worker_threads');
const { run, runSync, spawn } = require('../..');
const { MISSING, SLEEP_SECONDS, echoing, failing, outputOf, stdoutOf } = require('./kinds');

const NATIVE = { needsAddon: true };

/**
 * The grandchild holds the pipe, so `close` comes only once it is dead too.
 * @param {string} preamble
 * @param {NodeJS.Signals} signal
 * @param {number} [killAfter]
 */
async function killTree(preamble, signal, killAfter) {
  const script = `${preamble} sleep ${SLEEP_SECONDS} & echo started; wait`;
  const child = spawn('sh', ['-c', script], { killTree: true, killAfter });
  await once(child.stdout, 'data');
  child.kill(signal);
  assert.deepEqual(await once(child, 'close'), [null, 'SIGKILL']);
}

async function terminateWorker() {
  const worker = new Worker(require.resolve('./worker'));
  await once(worker, 'message');
  assert.equal(await worker.terminate(), 1);
}

/** @type {Record<string, import('./kinds').Kind>} */
const CONTROL = {
  killTree: { weight: 15, launch: () => killTree('', 'SIGKILL') },
  killAfter: { weight: 5, launch: () => killTree('trap "" TERM;', 'SIGTERM', 5) },
  dieWithParent: echoing(20, (word) => outputOf(spawn('echo', [word], { dieWithParent: true }))),
  'dieWithParent, tree': echoing(10, (word) => stdoutOf(run('echo', [word], { dieWithParent: true, killTree: true }))),
  limits: {
    weight: 20,
    launch: async () => {
      const options = { limits: { openFiles: 99 }, nice: 19, umask: 0o27 };
      assert.equal(await stdoutOf(run('sh', ['-c', 'ulimit -n; umask'], options)), '99\n0027\n');
    },
  },
  realPipes: echoing(
    10,
    (word) => outputOf(spawn('sh', ['-c', `echo ${word} > /dev/stdout`], { realPipes: true })),
    NATIVE,
  ),
  pty: echoing(15, (word) => outputOf(spawn('sh', ['-c', `echo ${word} > /dev/tty`], { pty: true })), NATIVE),
  'pty, run': echoing(10, (word) => stdoutOf(run('echo', [word], { pty: true })), NATIVE),

  confine: echoing(15, (word) => outputOf(spawn('echo', [word], { confine: true })), NATIVE),
  'confine, runSync': echoing(5, (word) => runSync('echo', [word], { confine: { read: ['.'] } }).stdout, NATIVE),
  'confine, a write refused': failing(
    10,
    { exitCode: 1, stderr: /denied/ },
    (word) => run('touch', [word], { confine: true, env: { ...process.env, LC_ALL: 'C' } }),
    NATIVE,
  ),
  'confine, a missing folder': failing(5, { code: 'ENOENT' }, () => run('true', { confine: { write: [MISSING] } }), {
    ...NATIVE,
    starts: 0,
  }),
  memoryBytes: echoing(15, (word) => stdoutOf(run('echo', [word], { limits: { memoryBytes: 2 ** 30 } })), NATIVE),
  'memoryBytes, passed': failing(
    3,
    { code: 'ERR_FORKLESS_MEMORY_LIMIT' },
    () => run('sleep', [SLEEP_SECONDS], { limits: { memoryBytes: 4096 } }),
    NATIVE,
  ),

  // Node itself never reaps the children of a worker that was terminated.
  'terminated worker': { weight: 1, launch: terminateWorker, starts: 6, ...NATIVE },
};

module.exports = { CONTROL };
