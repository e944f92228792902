'use strict';
// The beginning and the end: loading the package, and killing a tree.

const { execFileSync } = require('node:child_process');
const { direct, inWorker, program } = require('../harness/contenders');
const { TIME } = require('./shapes');

/** With no environment, because a variable such as NODE_EXTRA_CA_CERTS can double the time and flatter the ratio. */
function timeNodeStartUp() {
  const start = performance.now();
  execFileSync(process.execPath, ['-e', ''], { env: {} });
  return { ms: performance.now() - start };
}

const loading = {
  contenders: {
    forkless: program(process.execPath, [require.resolve('../workloads/require-cost')]),
    'node start-up': direct(timeNodeStartUp),
  },
  warmUpRounds: 2,
  rounds: 15,
};

const felling = {
  contenders: {
    forkless: inWorker({ side: 'forkless', workload: 'tree.kill' }),
    // It runs `ps` once for every process in the tree.
    'tree-kill': { ...inWorker({ side: 'tree-kill', workload: 'tree.kill' }), maxRounds: 1 },
  },
  warmUpRounds: 0,
  rounds: 3,
};

/** @type {import('../harness/types').Row[]} */
module.exports = [
  {
    name: 'require-time',
    title: "`require('forkless')`",
    trial: loading,
    ...TIME,
    goals: [{ against: 'node start-up', within: 0.2 }],
  },
  {
    name: 'require-threads',
    title: 'The same, threads started',
    trial: loading,
    metric: 'threads',
    unit: 'threads',
    goals: [{ atMost: 0 }],
  },
  { name: 'kill-tree', title: '`killTree` ends 1,000 processes', trial: felling, ...TIME, goals: [{ atMost: 1000 }] },
  {
    name: 'kill-busy',
    title: 'Longest turn of the loop while `kill()` ends a member that is busy with the signal blocked',
    trial: {
      contenders: { forkless: inWorker({ side: 'forkless', workload: 'tree.killBusy' }) },
      warmUpRounds: 0,
      rounds: 9,
    },
    ...TIME,
    goals: [{ atMost: 20 }],
  },
];
