'use strict';

const { formatFigure, formatNumber } = require('./format');

/** @import { Goal, Result } from '../harness/types' */
/** @typedef {{ measured: string, target?: string, met?: boolean }} Verdict */

/**
 * @param {Goal} goal
 * @param {Result} result
 * @returns {Verdict}
 */
function judgeGoal(goal, { figures, unit }) {
  const ours = figures.forkless;
  if ('atMost' in goal) {
    return {
      measured: formatFigure(ours, unit),
      target: `at most ${formatFigure(goal.atMost, unit)}`,
      met: ours <= goal.atMost,
    };
  }
  const theirs = figures[goal.against];
  const absent = `${goal.against} not measured`;
  if ('within' in goal) {
    const target = `at most ${goal.within}×`;
    if (theirs === undefined) return { measured: absent, target };
    const share = ours / theirs;
    return { measured: `${formatNumber(share)}× the time of ${goal.against}`, target, met: share <= goal.within };
  }
  if (theirs === undefined) return { measured: absent, target: `${goal.times}×` };
  const speedUp = unit.endsWith('/s') ? ours / theirs : theirs / ours;
  const measured = `${formatNumber(speedUp)}× as fast as ${goal.against}`;
  return goal.times === undefined ? { measured } : { measured, target: `${goal.times}×`, met: speedUp >= goal.times };
}

/** @param {Result} result */
const judge = (result) => result.goals.map((goal) => judgeGoal(goal, result));

/** @param {Verdict} verdict */
function describeTarget({ target, met }) {
  if (target === undefined) return '';
  return met === undefined ? `${target}: not judged` : `${target}: ${met ? 'met' : 'MISSED'}`;
}

/** @param {Result[]} results */
function summarize(results) {
  const judged = results.flatMap(judge).filter(({ target }) => target !== undefined);
  return `${judged.filter(({ met }) => met).length} of ${judged.length} targets met`;
}

module.exports = { describeTarget, judge, summarize };
