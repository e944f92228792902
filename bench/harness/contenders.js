'use strict';
// The ways of taking a sample.

const { execFileSync } = require('node:child_process');
const { startWorker } = require('./worker');

/** @import { Contender, Job, Parent, Sample, Side } from './types' */

/**
 * One process for all the rounds.
 * @param {Job} job
 * @returns {Contender}
 */
const inWorker = (job) => ({ start: (pinned) => startWorker(job, pinned) });

/**
 * @param {() => Sample | Promise<Sample>} sample
 * @returns {Contender}
 */
const direct = (sample) => ({ start: async () => ({ sample: async () => sample() }) });

/**
 * A new process for every sample, so that none inherits the garbage or the peak memory of the one before.
 * @param {Job} job
 */
const inFreshWorker = (job) =>
  direct(async () => {
    const worker = await startWorker(job);
    return worker.sample().finally(worker.stop);
  });

/**
 * A program that prints its own sample.
 * @param {string} file
 * @param {string[]} args
 */
const program = (file, args) => direct(() => JSON.parse(execFileSync(file, args, { encoding: 'utf8' })));

/**
 * The same workload for several sides.
 * @param {Side[]} sides
 * @param {string} workload
 * @param {{ parent?: Parent, host?: (job: Job) => Contender }} [options]
 * @returns {Record<string, Contender>}
 */
function onSides(sides, workload, { parent, host = inWorker } = {}) {
  return Object.fromEntries(sides.map((side) => [side, host({ side, workload, parent })]));
}

module.exports = { direct, inFreshWorker, inWorker, onSides, program };
