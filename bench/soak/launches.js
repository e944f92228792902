'use strict';
// The kinds of launch in the soak run. Each checks its own result.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const { promisify } = require('node:util');
const forkless = require('../..');

/** @import { ChildProcess } from 'node:child_process' */
/** @typedef {{ weight: number, needsAddon?: boolean, launch: (word: string) => unknown }} Kind */

const { $, execFileSync, execSync, fork, pipeline, run, spawn, spawnSync } = forkless;
const exec = promisify(forkless.exec);
const execFile = promisify(forkless.execFile);

const MISSING = '/no/such/program';
/** Longer than a launch may take, so a kill that misses shows as a hang. */
const SLEEP_SECONDS = '60';

/**
 * @param {Pick<ChildProcess, 'stdout'> & NodeJS.EventEmitter} child
 * @param {[code: number | null, signal: string | null]} [ending]
 */
async function outputOf(child, ending = [0, null]) {
  assert(child.stdout);
  const [output, closed] = await Promise.all([text(child.stdout), once(child, 'close')]);
  assert.deepEqual(closed, ending);
  return output;
}

/**
 * A kind whose command prints the word that it is given.
 * @param {number} weight
 * @param {(word: string) => unknown} print
 * @returns {Kind}
 */
const echoing = (weight, print) => ({
  weight,
  launch: async (word) => assert.equal(String(await print(word)).trimEnd(), word),
});

/**
 * @param {number} weight
 * @param {object} expected
 * @param {() => unknown} launch
 * @returns {Kind}
 */
const failing = (weight, expected, launch) => ({
  weight,
  launch: () => assert.rejects(async () => launch(), expected),
});

/** @param {string} word */
function spawnWithInput(word) {
  const child = spawn('cat');
  child.stdin.end(word);
  return outputOf(child);
}

/** @param {string} word */
async function firstLine(word) {
  for await (const line of run('yes', [word])) return line;
}

/** @param {string} word */
async function forkAndAsk(word) {
  const child = fork(require.resolve('../workloads/ipc-child'), { execArgv: [] });
  child.send({ echo: word });
  const [{ echo }] = await once(child, 'message');
  child.disconnect();
  assert.deepEqual(await once(child, 'exit'), [0, null]);
  return echo;
}

function kill() {
  const child = spawn('sleep', [SLEEP_SECONDS]);
  child.kill();
  return outputOf(child, [null, 'SIGTERM']);
}

/** The grandchild holds the pipe, so `close` comes only once it is dead too. */
async function killTree() {
  const child = spawn('sh', ['-c', `sleep ${SLEEP_SECONDS} & echo started; wait`], { killTree: true });
  await once(child.stdout, 'data');
  child.kill('SIGKILL');
  await once(child, 'close');
}

/** @type {Record<string, Kind>} */
const KINDS = {
  spawn: echoing(30, (word) => outputOf(spawn('echo', [word]))),
  'spawn with input': echoing(15, spawnWithInput),
  exec: echoing(12, async (word) => (await exec(`echo ${word}`)).stdout),
  execFile: echoing(20, async (word) => (await execFile('echo', [word])).stdout),
  spawnSync: echoing(10, (word) => spawnSync('cat', { input: word }).stdout),
  execSync: echoing(5, (word) => execSync(`echo ${word}`)),
  execFileSync: echoing(5, (word) => execFileSync('echo', [word])),
  fork: echoing(1, forkAndAsk),
  run: echoing(20, async (word) => (await run('echo', [word])).stdout),
  'run with input': echoing(8, async (word) => (await run('cat', [], { input: word })).stdout),
  'run, left after a line': echoing(3, firstLine),
  $: echoing(5, async (word) => (await $`echo ${word}`).stdout),
  pipeline: echoing(8, async (word) => (await pipeline([['echo', word], ['cat']])).stdout),
  pty: {
    ...echoing(5, (word) => outputOf(spawn('sh', ['-c', `echo ${word} > /dev/tty`], { pty: true }))),
    needsAddon: true,
  },
  dieWithParent: {
    ...echoing(3, (word) => outputOf(spawn('echo', [word], { dieWithParent: true }))),
    needsAddon: true,
  },

  'missing program': failing(6, { code: 'ENOENT' }, () => once(spawn(MISSING), 'close')),
  'missing program, sync': failing(3, { code: 'ENOENT' }, () => execFileSync(MISSING)),
  'missing directory': failing(3, { code: 'ENOENT' }, () => execFile('true', [], { cwd: MISSING })),
  'missing stage': failing(3, { name: 'RunError' }, () => pipeline([['sleep', SLEEP_SECONDS], [MISSING]])),
  'exit code': failing(6, { exitCode: 1 }, () => run('false')),
  maxBuffer: failing(3, { code: 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER' }, () => execFile('yes', [], { maxBuffer: 1000 })),

  kill: { weight: 10, launch: kill },
  killTree: { weight: 4, launch: killTree },
  abort: failing(4, { name: 'AbortError' }, () =>
    execFile('sleep', [SLEEP_SECONDS], { signal: AbortSignal.timeout(1) }),
  ),
  timeout: failing(4, { signal: 'SIGTERM' }, () => execFile('sleep', [SLEEP_SECONDS], { timeout: 1 })),
  'timeout, sync': failing(1, { code: 'ETIMEDOUT' }, () => execFileSync('sleep', [SLEEP_SECONDS], { timeout: 1 })),
  'timeout, run': failing(3, { timedOut: true }, () => run('sleep', [SLEEP_SECONDS], { timeout: 5 })),
};

/** One cycle of the run: each kind as often as its weight, spread evenly among the others. */
const MIX = Object.entries(KINDS)
  .filter(([, { needsAddon }]) => !needsAddon || forkless.backend === 'native')
  .flatMap(([name, { weight, launch }]) =>
    Array.from({ length: weight }, (_, turn) => ({ name, launch, place: (turn + 0.5) / weight })),
  )
  .sort((a, b) => a.place - b.place);

module.exports = { MIX };
