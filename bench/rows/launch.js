'use strict';

const { inWorker, onSides, program } = require('../harness/contenders');
const { bareLoop } = require('../harness/peers');
const { AT_A_TIME } = require('../workloads/launch');
const { THROUGHPUT_TURN_MS } = require('../workloads/timing');
const { CONNECTED, IDLE, LARGE, RATE, TIME, latency, overNode, throughput } = require('./shapes');

/** @import { Row, Side, Trial } from '../harness/types' */
/** @import { NamedParent } from './shapes' */

/** @type {Side[]} */
const RUNTIMES = ['forkless', 'node', 'bun'];
/** @type {Side[]} */
const RUNNERS = [...RUNTIMES, 'execa', 'tinyexec', 'nano-spawn'];

/**
 * Judged on one core: in a virtual machine, waking another core can take longer than the launch.
 * @param {{ name: string, title: string, contenders: Trial['contenders'], times?: number, chartMebibytes?: number }} row
 * @returns {[pinned: Row, unpinned: Row]}
 */
function blocking({ name, title, contenders, times, chartMebibytes }) {
  const figure = { metric: 'blockedMs', unit: 'ms' };
  return [
    { name, title, ...figure, trial: latency(contenders, true), goals: [overNode(times)], chartMebibytes },
    {
      name: `${name}-unpinned`,
      title: 'The same, not pinned',
      ...figure,
      trial: latency(contenders),
      goals: [overNode()],
    },
  ];
}

/**
 * @param {NamedParent} parent
 * @param {number} [times]
 */
const spawnBlocking = ({ name, title, holds }, times, sides = RUNTIMES) =>
  blocking({
    name: `spawn-blocking-${name}`,
    title: `\`spawn\` blocks the loop, ${title}`,
    contenders: onSides(sides, 'launch.spawn', { parent: holds }),
    times,
    chartMebibytes: holds.mebibytes,
  });

/** @param {number} mebibytes */
function chartPoint(mebibytes) {
  const parent = { name: `${mebibytes}mib`, title: `parent holds ${mebibytes} MiB`, holds: { mebibytes } };
  return spawnBlocking(parent, undefined, ['forkless', 'node'])[0];
}

/**
 * @param {NamedParent} parent
 * @returns {Row}
 */
const spawnToClose = ({ name, title, holds }) => ({
  name: `spawn-close-${name}`,
  title: `\`spawn\` to \`close\`, ${title}`,
  trial: latency({
    ...onSides(RUNTIMES, 'launch.spawn', { parent: holds }),
    'forkless idle': inWorker({ side: 'forkless', workload: 'launch.spawn' }),
    'node idle': inWorker({ side: 'node', workload: 'launch.spawn' }),
  }),
  metric: 'closedMs',
  unit: 'ms',
  goals: [{ against: 'forkless idle', within: 1.3 }],
});

/** @type {Row[]} */
module.exports = [
  ...spawnBlocking(IDLE, 4),
  ...blocking({
    name: 'spawn-listener-blocking',
    title: '`spawn` and a `data` listener on stdout block the loop',
    contenders: onSides(RUNTIMES, 'launch.spawnAndListen'),
    times: 5,
  }),
  blocking({
    name: 'spawn-streams-blocking',
    title: '`spawn` with all three streams in use blocks the loop',
    contenders: onSides(RUNTIMES, 'launch.spawnAndUseAll'),
    times: 4,
  })[0],
  ...[256, 512, 768].map(chartPoint),
  ...spawnBlocking(LARGE, 100),
  ...spawnBlocking(CONNECTED, 10),
  spawnToClose(LARGE),
  spawnToClose(CONNECTED),
  {
    name: 'spawnSync',
    title: '`spawnSync`',
    trial: latency(onSides(RUNTIMES, 'launch.spawnSync')),
    ...TIME,
    goals: [overNode(2)],
  },
  {
    name: 'execFile-rate',
    title: `\`execFile\`, ${AT_A_TIME} at a time`,
    trial: throughput(onSides(RUNTIMES, 'launch.execFileRate'), { warmUpRounds: 2 }),
    ...RATE,
    goals: [overNode(2.8), { against: 'bun', times: 1.1 }],
  },
  {
    name: 'run-rate',
    title: `\`run\`, ${AT_A_TIME} at a time (Node: \`execFile\`)`,
    trial: throughput({
      ...onSides(RUNNERS, 'launch.runRate'),
      'bare loop': program(bareLoop, [AT_A_TIME, THROUGHPUT_TURN_MS].map(String)),
    }),
    ...RATE,
    goals: [overNode(2.5), { against: 'bun', times: 1.1 }, { against: 'bare loop', times: 0.8 }],
  },
  ...blocking({
    name: 'run-blocking',
    title: '`run` blocks the loop (Node: `spawn`)',
    contenders: onSides(RUNNERS, 'launch.runBlocking'),
    times: 30,
  }),
];
