'use strict';
// Whole programs, from start to exit: what it costs to switch.

const path = require('node:path');
const { modules, wholeProgram } = require('../harness/project');
const { TIME } = require('./shapes');

/** @import { Program } from '../harness/project' */
/** @import { Row } from '../harness/types' */

const CPU_TIME = { metric: 'cpuMs', unit: 'ms' };
const SCRIPT_ROUNDS = 150;

/**
 * @param {string} name
 * @param {string} title
 * @param {{ forkless: Program, node: Program }} sides
 * @param {{ within: number, rounds: number, figure?: typeof TIME }} rules
 * @returns {Row}
 */
function row(name, title, { forkless, node }, { within, rounds, figure = TIME }) {
  const contenders = { forkless: wholeProgram(`${name}-a`, forkless), node: wholeProgram(`${name}-b`, node) };
  const trial = { contenders, warmUpRounds: 1, rounds };
  return { name, title, trial, ...figure, goals: [{ against: 'node', within }] };
}

/**
 * Both sides first load an empty package, as almost any program does: Node spends 2 ms on its first `exports` map.
 * @type {(text: string) => Program}
 */
const script = (text) => ({ files: { 'main.js': `require('empty');\n${text}` }, args: ['main.js'] });

/** @type {(name: string, title: string, scripts: { forkless: string, node: string }, within?: number) => Row} */
const scriptRow = (name, title, { forkless, node }, within = 1.12) =>
  row(`program-${name}`, title, { forkless: script(forkless), node: script(node) }, { within, rounds: SCRIPT_ROUNDS });

/** @param {(module: string) => string} text */
const onBoth = (text) => ({ forkless: text('forkless'), node: text('node:child_process') });

/** @param {number} count */
const execFiles = (count) => (/** @type {string} */ module) => `
  const { execFile } = require('${module}');
  const launch = (left) => execFile('/bin/true', (error) => {
    if (error) throw error;
    if (left > 1) launch(left - 1);
  });
  launch(${count});`;

/** @param {string} module */
const oneSpawnSync = (module) => `process.exitCode = require('${module}').spawnSync('/bin/true').status ?? 1;`;

/** @param {string} module */
const oneExecFileSync = (module) => `require('${module}').execFileSync('/bin/true');`;

/** @type {(files: Program['files'], printsSample?: boolean) => { forkless: Program, node: Program }} */
const preloading = (files, printsSample) => ({
  forkless: { files, printsSample, args: ['-r', 'empty', '-r', 'forkless/register', 'main.js'] },
  node: { files, printsSample, args: ['-r', 'empty', '-r', 'node:child_process', '-r', 'addon-only', 'main.js'] },
});

const WORKER_START = `
  const { Worker } = require('node:worker_threads');
  const start = performance.now();
  new Worker('./empty.js').on('exit', () => console.log(JSON.stringify({ ms: performance.now() - start })));`;

/** Three files of tests that launch nothing. @type {(head: string, extension?: string) => Program['files']} */
const testFiles = (head, extension = 'js') =>
  Object.fromEntries(
    ['a', 'b', 'c'].map((name) => [
      `${name}.test.${extension}`,
      `${head}\nit('adds', () => { if (1 + 1 !== 2) throw new Error(); });`,
    ]),
  );

const JEST = ['jest/bin/jest.js', '--config={"rootDir":".","transform":{}}'];

const GIT_TEST = `
  const { execFileSync } = require('node:child_process');
  it('launches git', () => {
    for (let count = 0; count < 300; count++) expect(String(execFileSync('git', ['--version']))).toMatch('git version');
  }, 60_000);`;

/**
 * A tool under `register`, which NODE_OPTIONS carries into each of its processes and workers, beside the same without.
 * @param {string} name
 * @param {string} title
 * @param {Program} program
 */
function toolRow(name, title, program, { within = 1.06, rounds = 24 } = {}) {
  const env = { NODE_OPTIONS: `-r ${JSON.stringify(path.join(modules, 'forkless/dist/register.js'))}` };
  const sides = { forkless: { ...program, env }, node: program };
  return row(`tool-${name}`, `${title} under \`register\`, CPU time`, sides, { within, rounds, figure: CPU_TIME });
}

/** @param {string[]} words */
const tool = ([file, ...args]) => [path.join(modules, file), ...args];

/** @type {Row[]} */
module.exports = [
  scriptRow('execFile', 'A script with one `execFile`', onBoth(execFiles(1)), 1),
  scriptRow('execFileSync', 'A script with one `execFileSync`', onBoth(oneExecFileSync), 1.05),
  scriptRow('spawnSync', 'A script with one `spawnSync`', onBoth(oneSpawnSync)),
  scriptRow('run', 'A script with one `run` (Node: `execFile`)', {
    forkless: "require('forkless').run('/bin/true');",
    node: execFiles(1)('node:child_process'),
  }),
  scriptRow('five', 'A script with five `execFile` calls in turn', onBoth(execFiles(5)), 0.92),
  scriptRow('join', 'A script with one `forkless/path` call', {
    forkless: "require('forkless/path').join('a', 'b');",
    node: "require('node:path').join('a', 'b');",
  }),
  row(
    'program-register',
    'An empty script under `register` (Node: `-r node:child_process`, and a package that only opens the addon)',
    preloading({ 'main.js': '' }),
    {
      within: 1.04,
      rounds: SCRIPT_ROUNDS,
    },
  ),
  row(
    'program-worker',
    "A Worker's start and exit, the same",
    preloading({ 'main.js': WORKER_START, 'empty.js': '' }, true),
    {
      within: 1.04,
      rounds: 80,
    },
  ),
  toolRow(
    'node-test',
    '`node --test`',
    { files: testFiles("const { it } = require('node:test');"), args: ['--test'] },
    { rounds: 40 },
  ),
  toolRow('jest', 'Jest', { files: testFiles(''), args: tool(JEST) }),
  toolRow('vitest', 'Vitest', {
    files: { ...testFiles("import { it } from 'vitest';", 'mjs'), 'vitest.config.mjs': 'export default {};' },
    args: tool(['vitest/vitest.mjs', 'run']),
  }),
  toolRow('mocha', 'mocha', { files: testFiles(''), args: tool(['mocha/bin/mocha.js', '*.test.js']) }, { rounds: 40 }),
  toolRow('pnpm', '`pnpm run`', {
    files: { 'package.json': JSON.stringify({ scripts: { start: 'node main.js' } }), 'main.js': '' },
    args: tool(['pnpm/bin/pnpm.cjs', 'run', 'start']),
  }),
  toolRow(
    'jest-git',
    'A Jest test that launches `git` 300 times,',
    { files: { 'git.test.js': GIT_TEST }, args: tool(JEST) },
    { within: 0.75, rounds: 6 },
  ),
];
