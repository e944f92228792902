'use strict';
// What a tree forks while its signal is being sent gets the signal too, unless a handler started it.

const fs = require('node:fs');
const path = require('node:path');
const { preloading } = require('../fixtures/compile');
const { builtin, event, finish, nativeTest, programArguments } = require('../support');
const { newFolder } = require('./servers');

// The same on every architecture.
const [PIDFD_SEND_SIGNAL, PIDFD_OPEN] = [424, 434];

/** It leaves the file `spared` unless a signal reaches it first. It holds the host's stderr, so `close` waits for it. */
const JOB = '{ read _ < verdict; : > spared; }';

/** Ends the script's tree, with the host held up after a system call until the script opens `done`. */
async function isJobSpared(script, heldUpAt) {
  const cwd = newFolder();
  builtin.execFileSync('mkfifo', ['go', 'done', 'verdict'], { cwd });
  const program = async ({ spawn }, script) => {
    const stdio = ['ignore', 'pipe', 'inherit'];
    const child = spawn('sh', ['-c', script], { killTree: true, stdio, env: { PATH: process.env.PATH } });
    await require('node:events').once(child.stdout, 'data');
    require('node:fs').writeFileSync('armed', '');
    child.kill();
    // `kill()` may have left signals to a thread, and an exit waits for those.
    process.exit();
  };
  const verdict = fs.openSync(path.join(cwd, 'verdict'), 'r+');
  const env = preloading('held-up', { HELD_UP_AT: `${heldUpAt}` });
  const host = builtin.spawn(process.execPath, programArguments(program, [script]), { cwd, env });
  const finished = finish(host);
  await event(host, 'exit');
  // A line for each reader, and some for those that take one as they die.
  fs.writeSync(verdict, '\n'.repeat(10));
  const { code } = await finished;
  fs.closeSync(verdict);
  expect([code, fs.existsSync(path.join(cwd, 'armed'))]).toEqual([0, false]);
  return fs.existsSync(path.join(cwd, 'spared'));
}

nativeTest.each([
  ['a child', `${JOB} &`],
  ['an orphan', `(${JOB} &);`],
])('%s that a program with a handler forks just before its signal is ended', async (_, fork) => {
  const script = `trap : TERM; echo; : < go; ${fork} : > done; read _ < verdict`;
  expect(await isJobSpared(script, PIDFD_OPEN)).toBe(false);
});

nativeTest.each([
  ['runs on', `(echo; : < go; (${JOB} &); : > done; read _ < verdict)`],
  ['exits', `(echo; : < go; ${JOB} &); : > done`],
])('an orphan of a member that awaits its signal and %s is ended, though another has a handler', async (_, member) => {
  const script = `trap : TERM; ${member}; read _ < verdict`;
  expect(await isJobSpared(script, PIDFD_SEND_SIGNAL)).toBe(false);
});

nativeTest.each([
  ['a child', `${JOB} &`],
  ['an orphan', `(${JOB} &);`],
])('%s that a handler forks before the last member has its signal is spared', async (_, fork) => {
  const idle = `sleep 50 & until read _ name state _ < /proc/$!/stat && [ "$name$state" = '(sleep)S' ]; do :; done`;
  const script = `trap ': < go; ${fork} : > done; read _ < verdict; exit' TERM; ${idle}; echo; wait`;
  expect(await isJobSpared(script, PIDFD_SEND_SIGNAL)).toBe(true);
});
