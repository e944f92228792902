'use strict';
// `dieWithParent` with a signal, which lets the child clean up.

const fs = require('node:fs');
const path = require('node:path');
const { isAsleep } = require('../fixtures/asleep');
const { builtin, directoryWith, event, isRunning, posixTest, programArguments, until } = require('../support');

/** A host in a process group of its own, as a shell would start it. It throws when its stdin gets a line. */
function startHost(cwd, launcher, command, options) {
  const program = (forkless, launcher, [file, ...args], options) => {
    process.stdin.on('data', () => {
      throw new Error('on purpose');
    });
    const stdio = launcher === 'run' ? {} : { stdio: 'ignore' };
    const noteLaunch = () => require('node:fs').writeFileSync('launched', '');
    const all = { dieWithParent: 'SIGTERM', ...stdio, ...options };
    // The Node backend learns of a child only once its launch has returned, and feeds it after that.
    if (launcher === 'spawnSync') {
      noteLaunch();
      const gate = { input: '\n', stdio: ['pipe', 'ignore', 'ignore'] };
      return void forkless.spawnSync('sh', ['-c', 'read _; exec "$@"', 'sh', file, ...args], { ...all, ...gate });
    }
    const handle = forkless[launcher](file, args, all);
    Promise.resolve(handle.started?.()).then(noteLaunch);
  };
  const words = programArguments(program, [launcher, command, options]);
  return builtin.spawn(process.execPath, words, { cwd, detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
}

const read = (cwd, name) => (fs.existsSync(path.join(cwd, name)) ? fs.readFileSync(path.join(cwd, name), 'utf8') : '');

/** The child writes its pid to the file `ready`. */
async function pidOnceReady(cwd) {
  await until(() => read(cwd, 'ready').endsWith('\n') && fs.existsSync(path.join(cwd, 'launched')));
  return Number(read(cwd, 'ready'));
}

posixTest.each([
  ['run', 'SIGTERM', { killTree: true }],
  ['run', 'an exception', {}],
  ['spawn', 'SIGKILL', { killTree: true }],
  ['spawnSync', 'SIGKILL', {}],
])('%s: git leaves no lock and no commit when the host ends by %s, with %o', async (launcher, ending, options) => {
  const hook = `#!/bin/sh\necho $PPID > ready\nfor _ in $(seq 400); do kill -0 $PPID || exit 0; sleep 0.05; done\n`;
  const cwd = directoryWith({ file: 'text', 'hooks/pre-commit': hook });
  const git = ['git', '-c', 'user.name=a', '-c', 'user.email=a@example.com', '-c', 'core.hooksPath=hooks'];
  builtin.execSync('git init -q && git add file', { cwd, stdio: 'ignore' });
  const host = startHost(cwd, launcher, [...git, 'commit', '-a', '-m', 'message'], options);
  const pid = await pidOnceReady(cwd);
  const isLocked = () => fs.existsSync(path.join(cwd, '.git', 'index.lock'));
  expect(isLocked()).toBe(true);

  if (ending.startsWith('SIG')) host.kill(ending);
  else host.stdin.write('\n');
  await until(() => !isRunning(pid));
  expect([isLocked(), fs.readdirSync(path.join(cwd, '.git', 'refs', 'heads'))]).toEqual([false, []]);
});

posixTest.each([{}, { killTree: true }])('SIGKILL follows the signal after killAfter, with %o', async (options) => {
  const cwd = directoryWith();
  const script = `trap 'echo got it >> log' USR1; echo $$ > ready; for _ in $(seq 1000); do sleep 0.05; done`;
  const host = startHost(cwd, 'spawn', ['sh', '-c', script], { dieWithParent: 'SIGUSR1', killAfter: 2000, ...options });
  const pid = await pidOnceReady(cwd);
  host.kill('SIGKILL');
  await until(() => !isRunning(pid));
  expect(read(cwd, 'log')).toBe('got it\n');
});

posixTest.each([
  ['acts on it is left to finish', `trap 'sleep 0.3 && echo saved > log; exit' INT`],
  ['ignores it gets its signal', `trap '' INT; trap 'echo saved > log; exit' TERM`],
])('after Ctrl-C, a child that %s', async (_, traps) => {
  const cwd = directoryWith();
  const script = `${traps}; echo $$ > ready; for _ in $(seq 1000); do sleep 0.05; done`;
  const host = startHost(cwd, 'spawn', ['sh', '-c', script], { killTree: true });
  const pid = await pidOnceReady(cwd);
  // The Node backend's shell that notices Ctrl-C starts alongside the child, and must have set its trap.
  const family = builtin.execFileSync('ps', ['-A', '-o', 'ppid=', '-o', 'pid='], { encoding: 'utf8' });
  for (const [, child] of family.matchAll(new RegExp(`^ *${host.pid} +(\\d+)`, 'gm')))
    await until(() => isAsleep(child));
  // As the terminal does, to the group that this test made.
  expect(host.pid).toBeGreaterThan(1);
  process.kill(-host.pid, 'SIGINT');
  expect(await event(host, 'exit')).toEqual([null, 'SIGINT']);
  await until(() => !isRunning(pid));
  expect(read(cwd, 'log')).toBe('saved\n');
});
