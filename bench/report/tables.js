'use strict';
// Results as text, for the terminal and for the docs.

const { alignColumns, formatFigure, formatPercent } = require('./format');
const { describeTarget, judge } = require('./verdict');

/** @import { Result } from '../harness/types' */

/**
 * @param {Result} result
 * @param {string[]} [except]
 */
const listFigures = ({ figures, unit }, except = []) =>
  Object.entries(figures)
    .filter(([label]) => !except.includes(label))
    .map(([label, value]) => `${label} ${formatFigure(value, unit)}`);

/**
 * The cells that every table has: the named contenders' figures, then the verdicts.
 * @param {Result} result
 * @param {string[]} labels
 */
function cells(result, labels) {
  const verdicts = judge(result);
  return [
    result.title,
    ...labels.map((label) => (label in result.figures ? formatFigure(result.figures[label], result.unit) : '')),
    verdicts.map(({ measured }) => measured).join('<br>'),
    verdicts.map(describeTarget).join('<br>'),
  ];
}

/** @param {Result[]} results */
function processTable(results) {
  const labels = ['forkless', 'node', 'bun'];
  return [
    ['Workload', 'forkless', 'Node', 'Bun', 'Result', 'Target', 'Others'],
    ...results.map((result) => [...cells(result, labels), listFigures(result, labels).join('<br>')]),
  ];
}

/** @param {Result[]} results */
const pathTable = (results) => [
  ['Workload', 'forkless', 'Node', 'Bun', 'pathe', 'As fast as Node', 'Target'],
  ...results.map((result) =>
    cells(result, ['forkless', 'node', 'bun', 'pathe']).map((cell) => cell.replace(' as fast as node', '')),
  ),
];

/** @param {string[][]} table */
const toMarkdown = ([head, ...body]) =>
  [head, head.map(() => '---'), ...body].map((row) => `| ${row.join(' | ')} |`).join('\n');

/** @param {string[][]} table */
const toTerminal = (table) => alignColumns(table.map((row) => row.map((cell) => cell.replaceAll('`', ''))));

/**
 * A process row as soon as it is measured.
 * @param {Result} result
 */
const describeResult = (result) =>
  [
    `${result.name}: ${result.title.replaceAll('`', '')} (steal ${formatPercent(result.steal)})`,
    listFigures(result).join(' | '),
    ...judge(result).map((verdict) =>
      verdict.target ? `${verdict.measured}, target ${describeTarget(verdict)}` : verdict.measured,
    ),
  ].join('\n    ');

module.exports = { describeResult, pathTable, processTable, toMarkdown, toTerminal };
