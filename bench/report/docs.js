'use strict';
// Puts a whole run into docs/.

const fs = require('node:fs');
const path = require('node:path');
const { drawChart } = require('./chart');
const { pathTable, processTable, toMarkdown } = require('./tables');

/** @import { Result } from '../harness/types' */

const docs = path.join(__dirname, '../../docs');
const FIGURES = /(?<=<!-- figures -->).*(?=<!-- \/figures -->)/s;

/** The rows by which a user decides. */
const HEADLINES = [
  'spawn-listener-blocking',
  'spawn-blocking-1gib',
  'spawnSync',
  'execFile-rate',
  'run-rate',
  'http-1gib',
  'program-execFile',
  'program-five',
  'tool-jest',
  'capture-text',
  'template-pipeline',
  'confine',
];

/** @param {{ conditions: string, processes: Result[], paths: Result[] }} run */
function writeDocs({ conditions, processes, paths }) {
  const page = path.join(docs, 'benchmarks.md');
  const before = fs.readFileSync(page, 'utf8');
  if (!FIGURES.test(before)) throw new Error(`${page} has lost its <!-- figures --> markers`);
  const figures = [
    conditions,
    toMarkdown(processTable(HEADLINES.flatMap((name) => processes.find((row) => row.name === name) ?? []))),
    "![Time that spawn blocks the event loop against the parent's size, for Node and forkless](blocking.svg)",
    '### Every process row',
    toMarkdown(processTable(processes)),
    '### Every path row',
    toMarkdown(pathTable(paths)),
  ];
  fs.writeFileSync(
    page,
    before.replace(FIGURES, () => `\n\n${figures.join('\n\n')}\n\n`),
  );
  fs.writeFileSync(path.join(docs, 'blocking.svg'), drawChart(processes));
}

module.exports = { writeDocs };
