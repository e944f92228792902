'use strict';
// A short suite of launches that needs no test runner, so that any host can run it:
//
//   node|bun|deno __test__/hosts/launches.js [backend that must be in use]
//
// It prints one line for each launch. Its exit code is 1 if any failed. It writes no file, and looks at processes by `ps`.

const assert = require('node:assert/strict');
const stock = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const forkless = require('../..');

const { $, exec, execSync, pipeline, run, runSync, spawn, spawnSync } = forkless;

const PATIENCE_MS = 20_000;
/** Prints the pid of a descendant, which ends by itself should a launch fail to end it. */
const TREE = 'sleep 60 & echo $!; wait';
const DEAF = 'trap "" TERM; echo ready; exec sleep 60';

async function untilGone(output) {
  assert.match(`${output}`, /^\d+\n/);
  const state = () => stock.spawnSync('ps', ['-o', 'stat=', '-p', `${Number.parseInt(output, 10)}`]).stdout;
  for (const deadline = Date.now() + PATIENCE_MS / 2; /^\s*[^Z\s]/.test(state()); await sleep(10))
    assert(Date.now() < deadline, 'a process lives on');
}

/** Runs one of `AS_HOST` in another process of this runtime, with the same flags, and gives what it printed. */
function inOtherHost(name) {
  const flags = process.versions.deno ? ['run', '-A'] : process.execArgv;
  const { stdout, error } = stock.spawnSync(process.execPath, [...flags, __filename, name], { timeout: PATIENCE_MS });
  assert.ifError(error);
  return stdout;
}

const AS_HOST = {
  async killed() {
    const child = spawn('sh', ['-c', TREE], { dieWithParent: true, killTree: true });
    const [pid] = await once(child.stdout, 'data');
    process.stdout.write(pid, () => process.kill(process.pid, 'SIGKILL'));
  },
  idle() {
    const child = spawn('sleep', ['60'], { dieWithParent: 'SIGTERM', stdio: 'ignore' });
    child.unref();
    console.log(`${child.pid}`);
  },
};

const LAUNCHES = {
  'exec gives the output': async () => assert.equal((await promisify(exec)('echo a')).stdout, 'a\n'),
  'execSync works with one of our options': () => assert.equal(`${execSync('echo a', { killTree: true })}`, 'a\n'),
  'run and runSync take input': async () => {
    const input = 'a'.repeat(300_000);
    assert((await run('cat', { input })).stdout === input && runSync('cat', { input }).stdout === input);
  },
  'input need not be read': async () => {
    const input = Buffer.alloc(1_000_000);
    assert.deepEqual([(await run('true', { input })).exitCode, runSync('true', { input }).exitCode], [0, 0]);
  },
  'a missing program has a reason': async () => {
    const expected = { code: 'ENOENT', reason: /PATH/ };
    await assert.rejects(run('no-such-program'), expected);
    assert.throws(() => runSync('no-such-program'), expected);
  },
  'a pipeline carries bytes, and outlives a reader that leaves': async () => {
    assert.equal((await $`seq 3 | tr 1 a`).stdout, 'a\n2\n3\n');
    assert.equal($.sync`seq 3 | tr 1 a`.stdout, 'a\n2\n3\n');
    assert.equal((await pipeline([['yes'], ['head', '-n', '1']])).stdout, 'y\n');
  },
  'stderr joins stdout': async () => {
    const call = ['sh', ['-c', 'echo a; echo a >&2'], { stderr: 'stdout' }];
    assert.deepEqual([(await run(...call)).stdout, runSync(...call).stdout], ['a\na\n', 'a\na\n']);
  },
  'a timeout ends the command': async () => {
    await assert.rejects(run('sleep', ['60'], { timeout: 50 }), { timedOut: true, signal: 'SIGTERM' });
    assert.throws(() => runSync('sleep', ['60'], { timeout: 50 }), { timedOut: true, signal: 'SIGTERM' });
  },
  'leaving a loop ends the tree': async () => {
    let pid;
    for await (pid of run('sh', ['-c', TREE])) break;
    await untilGone(`${pid}\n`);
  },
  'killAfter forces the end of spawn': async () => {
    const child = spawn('sh', ['-c', DEAF], { killAfter: 20 });
    await once(child.stdout, 'data');
    child.kill();
    assert.deepEqual(await once(child, 'close'), [null, 'SIGKILL']);
  },
  'killAfter forces the end of spawnSync': () =>
    assert.equal(spawnSync('sh', ['-c', DEAF], { killAfter: 20, maxBuffer: 1 }).signal, 'SIGKILL'),
  "leftovers: 'kill' ends an orphan": async () =>
    untilGone((await run('sh', ['-c', 'sleep 60 & echo $!'], { leftovers: 'kill' })).stdout),
  'limits and umask are set': async () =>
    assert.equal(
      (await run('sh', ['-c', 'ulimit -n; umask'], { limits: { openFiles: 33 }, umask: 0o27 })).stdout,
      '33\n0027\n',
    ),
  'a tree dies with a host that is killed': () => untilGone(inOtherHost('killed')),
  'the watcher does not keep its host alive': () => untilGone(inOtherHost('idle')),
};

async function main(backend = forkless.backend) {
  assert.equal(forkless.backend, backend);
  for (const [name, launch] of Object.entries(LAUNCHES)) {
    const timer = new AbortController();
    const late = sleep(PATIENCE_MS, undefined, { signal: timer.signal }).then(() => assert.fail('it never ended'));
    try {
      await Promise.race([Promise.resolve().then(launch), late]);
      console.log(`ok: ${name}`);
    } catch (error) {
      console.log(`FAILED: ${name}\n${error.stack}`);
      process.exitCode = 1;
    }
    timer.abort();
  }
}

(AS_HOST[process.argv[2]] ?? main)(process.argv[2]);
