'use strict';
// The method: contenders take turns, warm-up rounds are dropped, and the median of the rest counts.

const { watchSteal } = require('./machine');
const { isMissing } = require('./peers');
const { medians, pairUp } = require('./stats');

/** @import { Outcome, Sample, Sampler, Trial } from './types' */

const MAX_STEAL = 0.1;
const MAX_ATTEMPTS = 3;

/**
 * @param {Trial} trial
 * @param {(step: string) => void} progress
 * @returns {Promise<Outcome>}
 */
async function attempt({ contenders, rounds, warmUpRounds, pinned = false, inPairs = false }, progress) {
  /** @type {{ label: string, sampler: Sampler, samples: Sample[], maxRounds: number }[]} */
  const entries = [];
  try {
    for (const [label, { start, maxRounds = rounds }] of Object.entries(contenders)) {
      if (isMissing(label)) continue;
      progress(`starting ${label}`);
      entries.push({ label, sampler: await start(pinned), samples: [], maxRounds });
    }
    const steal = watchSteal();
    for (let round = -warmUpRounds; round < rounds; round++) {
      // Every other round runs backwards, so that no contender always follows the same one.
      for (const { label, sampler, samples, maxRounds } of round % 2 ? entries.toReversed() : entries) {
        if (round >= maxRounds) continue;
        progress(`${round < 0 ? 'warm-up' : `round ${round + 1} of ${rounds}`}, ${label}`);
        const sample = await sampler.sample();
        if (round >= 0) samples.push(sample);
      }
    }
    return {
      medians: Object.fromEntries(
        entries.map(({ label, samples }) => [label, medians(inPairs ? pairUp(samples) : samples)]),
      ),
      steal: steal(),
    };
  } finally {
    await Promise.all(entries.map(({ sampler }) => sampler.stop?.()));
  }
}

/**
 * @param {Trial} trial
 * @param {(step: string) => void} progress
 */
async function runTrial(trial, progress) {
  for (let attempts = 1; ; attempts++) {
    const outcome = await attempt(
      trial,
      attempts === 1 ? progress : (step) => progress(`again after high steal, ${step}`),
    );
    if (!trial.throughput || outcome.steal <= MAX_STEAL || attempts === MAX_ATTEMPTS) return outcome;
  }
}

module.exports = { runTrial };
