'use strict';
// Rule 4: when a promise settles after an ending, the tree is gone: its ports and locks are free. `killAfter` bounds
// that wait. With `killAfter: Infinity`, or no tree, it settles when the child has exited.

const fs = require('node:fs');
const path = require('node:path');
const { isAsleep } = require('../fixtures/asleep');
const {
  builtin,
  forkless,
  inFreshNode,
  isNative,
  linuxTest,
  nativeTest,
  posixTest,
  rejectionOf,
  testIf,
  until,
} = require('../support');
const { NEVER, launchAndEnd, newFolder, newServer, outcomeOf } = require('./servers');

const WAYS = [
  ['spawn', 'abort'],
  ['exec', 'abort'],
  ['execFile', 'maxBuffer'],
  ['spawnSync', 'maxBuffer'],
  ['run', 'abort'],
  ['runSync', 'maxBuffer'],
];

test.each(WAYS)('%s, ended by %s: the port of a slow server is free', async (launcher, ending) => {
  const { server, wasRunning } = await launchAndEnd(launcher, ending, 'graceful', { killAfter: NEVER });
  expect({ wasRunning, isPortFree: await server.isPortFree() }).toEqual({ wasRunning: false, isPortFree: true });
});

test.each(WAYS)('%s, ended by %s: killAfter bounds the wait for a stubborn server', async (launcher, ending) => {
  const { server, wasRunning } = await launchAndEnd(launcher, ending, 'stubborn', { killAfter: 20 });
  expect({ wasRunning, isPortFree: await server.isPortFree() }).toEqual({ wasRunning: false, isPortFree: true });
});

posixTest.each([
  ['execFile', 'maxBuffer', { killAfter: Infinity }],
  ['execFileSync', 'maxBuffer', {}],
  ['run', 'kill', { killAfter: Infinity }],
  ['run', 'abort', { killTree: false }],
])('%s, ended by %s with %o: it settles when the child has exited', async (launcher, ending, options) => {
  const { server } = await launchAndEnd(launcher, ending, 'stubborn', options);
  await server.answers();
  expect(server.isRunning()).toBe(true);
});

test.each(['spawn', 'run'])('%s waits for a server that holds none of its pipes', async (launcher) => {
  const server = newServer('graceful');
  const [file, ...args] = server.wrapped;
  const log = fs.openSync(path.join(newFolder(), 'log'), 'w');
  const stdio = launcher === 'run' ? { stdout: log, stderr: log } : { stdio: ['ignore', log, log] };
  const handle = forkless[launcher](file, args, { killTree: true, killAfter: NEVER, ...stdio });
  fs.closeSync(log);
  await server.ready();
  handle.kill();
  await (launcher === 'run' ? outcomeOf(handle) : new Promise((resolve) => handle.on('close', resolve)));
  expect(server.isRunning()).toBe(false);
});

posixTest('a second request, for SIGKILL, cuts the wait short', async () => {
  const server = newServer('stubborn');
  const [file, ...args] = server.wrapped;
  const job = forkless.run(file, args, { killTree: true, killAfter: NEVER });
  await server.ready();
  job.kill();
  await until(() => server.signals().includes('SIGTERM'));
  job.kill('SIGKILL');
  await rejectionOf(job);
  expect(server.isRunning()).toBe(false);
});

nativeTest("a daemon's lock is free", async () => {
  const cwd = newFolder();
  const daemon = `trap 'sleep 0.1; exit' TERM; exec 9> lock; flock 9; : > ready; while [ -e lock ]; do sleep 0.02; done`;
  const script = '(setsid sh -c "$0" >&- 2>&- &); exec sleep 300';
  const job = forkless.run('sh', ['-c', script, daemon], { cwd, killTree: true, killAfter: NEVER });
  await until(() => fs.existsSync(path.join(cwd, 'ready')));
  job.kill();
  await rejectionOf(job);
  expect(builtin.spawnSync('flock', ['-n', 'lock', 'true'], { cwd }).status).toBe(0);
});

linuxTest('a process whose first thread has exited is not taken for gone', async () => {
  const cwd = newFolder();
  builtin.execFileSync('cc', ['-pthread', '-o', 'headless', path.join(__dirname, 'fixtures', 'headless.c')], { cwd });
  const job = forkless.run('sh', ['-c', './headless; true'], { cwd, killTree: true, killAfter: 20 });
  await until(() => fs.existsSync(path.join(cwd, 'ready')));
  job.kill();
  await rejectionOf(job);
  expect(builtin.spawnSync('flock', ['-n', 'lock', 'true'], { cwd }).status).toBe(0);
});

nativeTest('what a handler leaves running is waited for too', async () => {
  const cwd = newFolder();
  // No other member may be running at the signal, or the orphan could be taken for its child.
  const script = `trap '(sleep 0.1; : > saved) >&- 2>&- & exit' TERM; echo $$; read _`;
  const job = forkless.run('sh', ['-c', script], { cwd, stdin: 'open', killTree: true, killAfter: NEVER });
  const pid = await job.waitFor(/\d/);
  await until(() => isAsleep(pid));
  job.kill();
  await outcomeOf(job);
  expect(fs.existsSync(path.join(cwd, 'saved'))).toBe(true);
});

nativeTest("an orphan ends though the host's file lock limit is low", async () => {
  const program = async ({ spawn }, { bare, folder }) => {
    const child = spawn('sh', ['-c', '"$@" &', 'sh', ...bare], { killTree: true, stdio: 'ignore' });
    await require('node:events').once(child, 'exit');
    while (!require('node:fs').existsSync(`${folder}/ready`)) await require('node:timers/promises').setTimeout(5);
    return child.kill();
  };
  const server = newServer('plain');
  const through = ['bash', '-c', 'ulimit -x 1024; exec "$@"', 'bash'];
  expect(await inFreshNode(program, { args: [server], through })).toBe(true);
  await until(() => !server.isRunning());
});

describe('as process 1 of a container', () => {
  const through = ['unshare', '--pid', '--kill-child', '--mount-proc', '--map-root-user'];
  const namespaceTest = testIf(isNative && builtin.spawnSync(through[0], [...through.slice(1), 'true']).status === 0);

  /** Process 1 inherits every orphan, so it alone can reap them. Gives the processes that remain. */
  async function endTenTrees(forkless, launcher) {
    const fs = require('node:fs');
    const args = ['-c', 'sleep 5 & sleep 5 & wait'];
    const options = { timeout: 30, killTree: true, killAfter: 5000 };
    for (let round = 0; round < 10; round++) {
      const launched = forkless[launcher]('sh', args, launcher === 'run' ? { ...options, reject: false } : options);
      await (launcher === 'spawn' ? require('node:events').once(launched, 'close') : launched);
    }
    const others = () => fs.readdirSync('/proc').filter((name) => Number(name) > 1);
    const deadline = Date.now() + 20_000;
    while (others().length > 0 && Date.now() < deadline) await require('node:timers/promises').setTimeout(5);
    return { pid: process.pid, others: others() };
  }

  namespaceTest.each(['run', 'spawn', 'spawnSync'])('%s reaps the members that it killed', async (launcher) => {
    expect(await inFreshNode(endTenTrees, { args: [launcher], through })).toEqual({ pid: 1, others: [] });
  });

  namespaceTest("Node's own children keep their exit codes meanwhile", async () => {
    const program = async ({ run }) => {
      const { spawn } = require('node:child_process');
      const codes = [];
      for (let round = 0; round < 10; round++) {
        const ended = run('sh', ['-c', 'sleep 5 & sleep 5 & wait'], { timeout: 20, reject: false });
        const [code] = await require('node:events').once(spawn('sh', ['-c', 'sleep 0.02; exit 7']), 'close');
        codes.push(code);
        await ended;
      }
      return codes;
    };
    expect(await inFreshNode(program, { through })).toEqual(Array(10).fill(7));
  });
});
