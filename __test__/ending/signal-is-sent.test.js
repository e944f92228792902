'use strict';
// Rule 1: a signal that the caller asked for is sent before the call returns, or at the latest before the process exits.

const fs = require('node:fs');
const { isAsleep } = require('../fixtures/asleep');
const { preloading } = require('../fixtures/compile');
const {
  builtin,
  event,
  finish,
  forkless,
  inFreshNode,
  isRunning,
  isWindows,
  linuxTest,
  nativeTest,
  posixTest,
  root,
  until,
} = require('../support');
const { NEVER, launchAndEnd, newFolder, newServer, outcomeOf } = require('./servers');

const PIDFD_SEND_SIGNAL = 424;

/** What a server notes. On Windows it is killed outright. */
const ITS_SIGNAL = isWindows ? [] : ['SIGTERM'];

/** Launches the servers, and once all are ready asks for their end and leaves at once. */
async function endAndLeave(forkless, launcher, request, leaving, servers) {
  const fs = require('node:fs');
  const controller = new AbortController();
  const options = { killTree: true, signal: controller.signal };
  const handles = servers.map(({ wrapped: [file, ...args] }) => forkless[launcher](file, args, options, () => {}));
  for (const handle of handles) handle.on ? handle.on('error', () => {}) : handle.catch(() => {});
  while (!servers.every(({ folder }) => fs.existsSync(`${folder}/ready`)))
    await require('node:timers/promises').setTimeout(5);

  const end = () => (request === 'abort' ? controller.abort() : handles.forEach((handle) => handle.kill()));
  if (leaving === 'in an exit handler') process.on('exit', end);
  else end();
  if (leaving === 'before an uncaught exception') {
    process.on('exit', () => (process.exitCode = 0));
    throw new Error('on purpose');
  }
  process.exit();
}

test.each([
  ['run', 'abort', 'before process.exit()'],
  ['run', 'abort', 'in an exit handler'],
  ['run', 'kill', 'before process.exit()'],
  ['run', 'kill', 'before an uncaught exception'],
  ['spawn', 'kill', 'before process.exit()'],
  ['spawn', 'abort', 'in an exit handler'],
  ['execFile', 'abort', 'before process.exit()'],
])('%s: the signal arrives with %s() %s', async (launcher, request, leaving) => {
  const servers = [newServer('graceful'), newServer('graceful')];
  await inFreshNode(endAndLeave, { args: [launcher, request, leaving, servers] });
  await until(() => !servers.some((server) => server.isRunning()));
  expect(servers.map((server) => server.signals())).toEqual(Array(2).fill(ITS_SIGNAL));
});

test.each(['spawnSync', 'runSync'])('%s: a timeout has signalled the tree when the call returns', async (launcher) => {
  const { server } = await launchAndEnd(launcher, 'timeout', 'graceful', { killAfter: Infinity });
  await until(() => !server.isRunning());
  expect(server.signals()).toEqual(ITS_SIGNAL);
});

test('the signal arrives when a worker thread aborts a run and exits', async () => {
  const program = async (_, root, { wrapped: [file, ...args], folder }) => {
    const inWorker = async () => {
      const { root, file, args, folder } = require('node:worker_threads').workerData;
      const controller = new AbortController();
      const { run } = require(root);
      run(file, args, { signal: controller.signal }).catch(() => {});
      while (!require('node:fs').existsSync(`${folder}/ready`)) await require('node:timers/promises').setTimeout(5);
      controller.abort();
      process.exit();
    };
    const { Worker } = require('node:worker_threads');
    new Worker(`(${inWorker})()`, { eval: true, workerData: { root, file, args, folder } }).on('exit', process.exit);
  };
  const server = newServer('graceful');
  await inFreshNode(program, { args: [root, server] });
  await until(() => !server.isRunning());
  expect(server.signals()).toEqual(ITS_SIGNAL);
});

nativeTest('it reaches what is forked while the host is held up in the middle of kill()', async () => {
  // The host stands still for 0.7 s after its first signal. Nothing is forked later, since a child that is orphaned in
  // the very instant of its parent's signal may pass for the handler's.
  const forks = 'for _ in $(seq 35); do sleep 50 & echo $! >> pids; sleep 0.02; done';
  const script = `
    trap exit TERM
    for _ in $(seq 40); do sleep 50 & done
    (sh -c 'echo; : < go; ${forks}; : > done; wait'; true) &
    wait`;
  const program = async ({ spawn }, script) => {
    const child = spawn('sh', ['-c', script], { killTree: true, env: { PATH: process.env.PATH } });
    await require('node:events').once(child.stdout, 'data');
    require('node:fs').writeFileSync('armed', '');
    child.kill();
    process.exit();
  };
  const cwd = newFolder();
  builtin.execFileSync('mkfifo', ['go', 'done'], { cwd });
  const env = preloading('held-up', { HELD_UP_AT: `${PIDFD_SEND_SIGNAL}` });
  await inFreshNode(program, { args: [script], cwd, env });
  const pids = fs.readFileSync(`${cwd}/pids`, 'utf8').match(/\d+/g).map(Number);
  expect(pids).toHaveLength(35);
  await until(() => !pids.some(isRunning));
});

describe('with many trees at once', () => {
  const COUNT = 100;
  // The inner shell prints its pid and becomes a sleeper, which ends by itself should the test fail.
  const TREE = `sh -c 'echo $$ >> "$0"; exec sleep 60' "$0"; true`;

  async function endCrowd(forkless, launcher, leaving, count, tree, list) {
    const fs = require('node:fs');
    const controller = new AbortController();
    require('node:events').setMaxListeners(0, controller.signal);
    const options = { killTree: true, signal: controller.signal };
    fs.writeFileSync(list, '');
    for (let index = 0; index < count; index++) {
      const handle = forkless[launcher]('sh', ['-c', tree, list], options);
      if (handle.on) handle.on('error', () => {});
      else handle.catch(() => {});
    }
    const pids = () => fs.readFileSync(list, 'utf8').match(/\d+/g) ?? [];
    while (pids().length < count) await require('node:timers/promises').setTimeout(5);
    fs.writeSync(1, JSON.stringify(pids().map(Number)));
    if (leaving === 'aborts in an exit handler') process.on('exit', () => controller.abort());
    else controller.abort();
    if (leaving !== 'stays') process.exit();
  }

  posixTest.each([
    ['run', 'stays'],
    ['run', 'exits straight after'],
    ['run', 'aborts in an exit handler'],
    ['spawn', 'stays'],
    ['spawn', 'exits straight after'],
  ])('%s: each gets its signal when the process %s', async (launcher, leaving) => {
    const list = `${newFolder()}/pids`;
    const pids = await inFreshNode(endCrowd, { args: [launcher, leaving, COUNT, TREE, list] });
    expect(pids).toHaveLength(COUNT);
    await until(() => !pids.some(isRunning));
  });

  posixTest('each gets its own signal, once, and a tree that was not ended gets none', async () => {
    const script = `for name in TERM HUP; do trap "echo $name; exit" $name; done; echo $$ >&2; read _ <&3`;
    const signals = Array.from({ length: 30 }, (_, index) => ['TERM', 'HUP', undefined][index % 3]);
    const children = signals.map(() =>
      forkless.spawn('sh', ['-c', 'sh -c "$0"; true', script], {
        killTree: true,
        stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      }),
    );
    const pids = await Promise.all(children.map((child) => event(child.stderr, 'data')));
    for (const pid of pids) await until(() => isAsleep(pid));
    const outputs = children.map(async (child) => (await child.stdout.toArray()).join('').trim() || undefined);
    signals.forEach((name, index) => name && children[index].kill(`SIG${name}`));
    await Promise.all(outputs.filter((_, index) => signals[index]));
    for (const child of children) child.stdio[3].end();
    expect(await Promise.all(outputs)).toEqual(signals);
  });

  posixTest('all settle when they are aborted at every stage of their launch', async () => {
    const jobs = Array.from({ length: COUNT }, (_, index) =>
      forkless.run('sh', ['-c', 'exec sleep 300'], { signal: AbortSignal.timeout(index), killAfter: NEVER }),
    );
    const errors = await Promise.all(jobs.map(outcomeOf));
    expect(errors.map((error) => error.cause?.name)).toEqual(Array(COUNT).fill('TimeoutError'));
  });
});

linuxTest("a job that is on its way to exec does not lose the signal to its parent's handler", async () => {
  const script = `
import os, shutil, signal, time
signal.signal(signal.SIGTERM, lambda *_: None)
# Looked up here, since the job has only 10 ms of CPU time in which to reach exec.
sleep = shutil.which('sleep')
if os.fork() == 0:
    os.write(1, b'forked')
    while time.process_time() < 0.004: pass
    os.execv(sleep, ['sleep', '20'])
os._exit(os.waitstatus_to_exitcode(os.wait()[1]) & 255)`;
  for (let round = 0; round < 3; round++) {
    const child = forkless.spawn('python3', ['-c', script], { killTree: true });
    await event(child.stdout, 'data');
    child.kill();
    // The parent exits with the negated number of the signal that killed its job.
    expect((await finish(child)).code).toBe(256 - 15);
  }
});
