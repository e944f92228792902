'use strict';
// Keeping commands in hand: ending many trees, `confine`, and the memory limit.

const { inWorker } = require('../harness/contenders');
const { TIME, latency } = require('./shapes');

/** @import { Row } from '../harness/types' */

/** @param {string} workload */
const ours = (workload) => inWorker({ side: 'forkless', workload });

/**
 * @param {'abort' | 'kill'} way
 * @param {string} title
 * @returns {Row[]}
 */
function crowd(way, title) {
  const contenders = { forkless: ours(`crowd.${way}1000`), '100 trees': ours(`crowd.${way}100`) };
  const trial = { contenders, warmUpRounds: 1, rounds: 5 };
  return [
    { name: `trees-${way}`, title, trial, ...TIME, goals: [{ against: '100 trees', within: 12 }] },
    {
      name: `trees-${way}-turn`,
      title: 'The same, longest turn of the loop',
      trial,
      metric: 'longestTurnMs',
      unit: 'ms',
      goals: [{ atMost: 50 }],
    },
  ];
}

/**
 * @param {'install' | 'commit'} name
 * @param {string} title
 * @param {number} within
 * @returns {Row}
 */
function confinedProgram(name, title, within) {
  const contenders = { forkless: ours(`confine.${name}Confined`), unconfined: ours(`confine.${name}Plain`) };
  const trial = { contenders, warmUpRounds: 1, rounds: 9 };
  return { name: `confine-${name}`, title, trial, ...TIME, goals: [{ against: 'unconfined', within }] };
}

/** @type {Row[]} */
module.exports = [
  ...crowd('abort', 'One abort ends 1,000 trees of `run`'),
  ...crowd('kill', '`kill()` ends 1,000 trees of `spawn`'),
  {
    name: 'confine',
    title: '`run` with `confine`',
    trial: latency({
      forkless: ours('confine.confined'),
      unconfined: ours('confine.plain'),
      bubblewrap: ours('confine.bubblewrap'),
    }),
    ...TIME,
    goals: [
      { against: 'unconfined', within: 1.6 },
      { against: 'bubblewrap', times: 5 },
    ],
  },
  {
    name: 'confine-full',
    title: 'The same with `hosts`, `readOnly`, `temporary` and `report`',
    trial: latency({ forkless: ours('confine.brokered'), 'sandbox-runtime': ours('confine.sandboxRuntime') }),
    ...TIME,
    goals: [{ against: 'sandbox-runtime', times: 12 }],
  },
  {
    name: 'confine-connect',
    title: "What `network: 'local'` adds to each of 1,000 connections",
    trial: { contenders: { forkless: ours('confine.connections') }, warmUpRounds: 1, rounds: 7 },
    metric: 'microseconds',
    unit: 'µs',
    goals: [{ atMost: 200 }],
  },
  confinedProgram('install', '`npm install` of 50 packages, with `hosts` and `readOnly`', 1.25),
  confinedProgram('commit', '`git add` and `git commit` of 1,000 files, with `readOnly`', 1.3),
  {
    name: 'memory-sampling',
    title: 'Sampling `memoryBytes` for 100 idle trees',
    trial: { contenders: { forkless: ours('crowd.sampleIdle') }, warmUpRounds: 0, rounds: 3 },
    metric: 'percent',
    unit: '% of a core',
    goals: [{ atMost: 3 }],
  },
];
