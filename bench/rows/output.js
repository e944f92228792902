'use strict';

const { inFreshWorker, inWorker, onSides } = require('../harness/contenders');
const { TIME, overNode, throughput } = require('./shapes');

/** @import { Row, Side, Trial } from '../harness/types' */

const SPEED = { metric: 'speed', unit: 'MB/s' };

/**
 * @param {Side[]} peers
 * @param {string} workload
 * @param {number} rounds
 */
const capture = (peers, workload, rounds) =>
  throughput(onSides(['forkless', 'node', ...peers], workload, { host: inFreshWorker }), { warmUpRounds: 0, rounds });

/**
 * @param {string} name
 * @param {string} title
 * @param {Trial} trial
 * @returns {Row[]}
 */
const speedAndMemory = (name, title, trial) => [
  { name, title, trial, ...SPEED, goals: [overNode(2)] },
  {
    name: `${name}-memory`,
    title: 'The same, peak memory',
    trial,
    metric: 'peak',
    unit: '× output',
    goals: [{ atMost: 1.3 }],
  },
];

const terminal = throughput(onSides(['forkless', 'node-pty'], 'output.terminal'));

/** @type {Row[]} */
module.exports = [
  ...speedAndMemory(
    'capture-run',
    '`run` captures 256 MiB (Node: `execFile`)',
    capture(['bun', 'execa'], 'output.captureBytes', 9),
  ),
  {
    name: 'capture-text',
    title: '`run` captures 256 MiB as text (Node: `execFile`)',
    trial: capture(['bun', 'execa', 'tinyexec', 'nano-spawn'], 'output.captureText', 5),
    ...SPEED,
    goals: [overNode(2)],
  },
  ...speedAndMemory('capture-sync', '`spawnSync` captures 256 MiB', capture(['bun'], 'output.captureSync', 5)),
  {
    name: 'stream',
    title: '1 GiB through `child.stdout`',
    trial: throughput(onSides(['forkless', 'node'], 'output.stream')),
    ...SPEED,
    goals: [overNode(1)],
  },
  {
    name: 'pipeline',
    title: '`pipeline` of two stages, 1 GiB',
    trial: throughput({
      ...onSides(['forkless'], 'output.pipeline'),
      sh: inWorker({ side: 'node', workload: 'output.pipeline' }),
    }),
    ...SPEED,
    goals: [{ against: 'sh', times: 0.9 }],
  },
  {
    name: 'pty',
    title: '32 MiB through a `pty`',
    trial: terminal,
    ...SPEED,
    goals: [{ against: 'node-pty', times: 1 }],
  },
  {
    name: 'pty-cpu',
    title: 'The same, CPU time in the host',
    trial: terminal,
    ...TIME,
    goals: [{ against: 'node-pty', within: 1 }],
  },
];
