'use strict';
// The process behind `dieWithParent` must do the host no harm.

const fs = require('node:fs');
const path = require('node:path');
const { preloading } = require('../fixtures/compile');
const { inFreshNode, isRunning, nativeTest, until } = require('../support');
const { newFolder } = require('./servers');

nativeTest('the host can change a large environment while the watcher starts', async () => {
  const program = async ({ run }) => {
    process.env.CHANGING = 'first';
    let isDone = false;
    const job = run('true', [], { dieWithParent: true, env: {} }).finally(() => (isDone = true));
    for (let round = 1; !isDone; round++) {
      process.env.CHANGING = `${round % 2}`;
      if (round % 50 === 0) await new Promise(setImmediate);
    }
    return (await job).exitCode;
  };
  const env = preloading('moving-environ');
  for (let index = 0; index < 30_000; index++) env[`VARIABLE_${index}`] = 'x';
  for (let round = 0; round < 3; round++) expect(await inFreshNode(program, { env })).toBe(0);
});

// Node itself marks only the lowest inherited descriptors to be closed on exec.
nativeTest.each([
  ['spawnSync', 40],
  ['run', 200],
  ['run', 0],
])('after %s, a lock that the host inherited as descriptor %d is free once it closes it', async (launcher, fd) => {
  const program = async (forkless, launcher, fd, lock) => {
    const isFree = () => require('node:child_process').spawnSync('flock', ['-n', lock, 'true']).status === 0;
    await forkless[launcher]('true', [], { dieWithParent: true });
    const wasFree = isFree();
    require('node:fs').closeSync(fd);
    // Node takes descriptors below 3 for its own stdio, so the gap is filled.
    require('node:fs').openSync('/dev/null', 'r');
    return [wasFree, isFree()];
  };
  const lock = path.join(newFolder(), 'lock');
  fs.writeFileSync(lock, '');
  const through = ['bash', '-c', `exec ${fd}< "$0"; flock ${fd}; exec "$@"`, lock];
  expect(await inFreshNode(program, { args: [launcher, fd, lock], through })).toEqual([false, true]);
});

nativeTest('a watcher that someone has stopped holds up no launch, and still does its work', async () => {
  const program = ({ spawn, spawnSync }) => {
    const fs = require('node:fs');
    const child = spawn('sleep', ['50'], { dieWithParent: true, stdio: 'ignore' });
    child.unref();
    const search = `grep -ls "^PPid:.${process.pid}$" /proc/*/status | xargs grep -ls forkless-watch`;
    const watcher = Number(/\d+/.exec(spawnSync('sh', ['-c', search]).stdout)[0]);
    const stop = () => {
      process.kill(watcher, 'SIGSTOP');
      while (!fs.readFileSync(`/proc/${watcher}/stat`, 'latin1').includes(') T '));
    };
    stop();
    // More than its socket has room for.
    for (let round = 0; round < 300; round++)
      require('node:assert').ifError(spawnSync('true', { dieWithParent: true }).error);
    stop();
    return child.pid;
  };
  const pid = await inFreshNode(program);
  await until(() => !isRunning(pid));
});
