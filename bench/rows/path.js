'use strict';
// The path table. path/measure.js does its own alternating, under Node and then under Bun.

const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { watchSteal } = require('../harness/machine');
const { bun, isMissing } = require('../harness/peers');
const { overNode } = require('./shapes');

const PATH_PEERS = ['bun', 'pathe'];

/**
 * @param {string} runtime
 * @returns {{ workload: string, target: number, nanoseconds: Record<string, number> }[]}
 */
function measureUnder(runtime) {
  const output = execFileSync(runtime, [path.join(__dirname, '../path/measure.js')], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  return output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/**
 * @param {(step: string) => void} progress
 * @returns {import('../harness/types').Result[]}
 */
function measurePaths(progress) {
  const stealSoFar = watchSteal();
  progress('under Node');
  const underNode = measureUnder(process.execPath);
  progress('under Bun');
  const underBun = isMissing('bun') ? [] : measureUnder(bun);
  const steal = stealSoFar();
  return underNode.map(({ workload, target, nanoseconds }) => ({
    name: 'path',
    title: workload,
    unit: 'ns',
    goals: [overNode(target)],
    figures: { ...nanoseconds, ...underBun.find((line) => line.workload === workload)?.nanoseconds },
    steal,
  }));
}

module.exports = { PATH_PEERS, measurePaths };
