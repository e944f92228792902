'use strict';

/** @param {number[]} values */
function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * The median of each metric.
 * @param {import('./types').Sample[]} samples
 * @returns {import('./types').Sample}
 */
function medians(samples) {
  return Object.fromEntries(Object.keys(samples[0]).map((metric) => [metric, median(samples.map((s) => s[metric]))]));
}

/**
 * The mean of each two samples in a row, which is also their median.
 * @param {import('./types').Sample[]} samples
 */
const pairUp = (samples) =>
  samples.flatMap((sample, index) => (index % 2 ? [medians([samples[index - 1], sample])] : []));

module.exports = { medians, pairUp };
