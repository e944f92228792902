'use strict';
// Rule 2: nothing is ever left stopped. A program that survives a signal cannot tell that it was part of a tree.

const { isAsleep } = require('../fixtures/asleep');
const { builtin, finish, forkless, linuxTest, posixTest, testIf, until, watch } = require('../support');
const { LAUNCHERS, launchAndEnd, newServer } = require('./servers');

posixTest.each(['spawn', 'execFile', 'run'])('%s: a survivor gets the signal, and no other', async (launcher) => {
  const server = newServer('stubborn');
  const { handle, outcome } = LAUNCHERS[launcher](server.wrapped, { killTree: true });
  await server.ready();
  for (let sent = 1; sent <= 3; sent++) {
    handle.kill('SIGUSR2');
    await until(() => server.signals().filter((name) => name === 'SIGUSR2').length >= sent);
  }
  await server.answers();
  expect(server.signals()).toEqual(['SIGUSR2', 'SIGUSR2', 'SIGUSR2']);
  handle.kill('SIGKILL');
  await outcome;
});

posixTest.each([
  ['exec', 'timeout'],
  ['spawnSync', 'maxBuffer'],
  ['run', 'abort'],
  ['runSync', 'maxBuffer'],
])('%s: a program that survives its ending by %s gets one SIGTERM, and runs on', async (launcher, ending) => {
  const { server } = await launchAndEnd(launcher, ending, 'stubborn', { killAfter: Infinity });
  await until(() => server.signals().includes('SIGTERM'));
  await server.answers();
  expect(server.signals()).toEqual(['SIGTERM']);
});

// `script` stops itself when it sees its child stop, and nobody continues it.
const hasScript = process.platform === 'linux' && builtin.spawnSync('script', ['-qec', ':', '/dev/null']).status === 0;

testIf(hasScript)('`script` runs on after a signal that it and its child survive', async () => {
  const command = `trap 'echo poked' USR1; echo ready $$; until read _; do :; done; exit 3`;
  const child = forkless.spawn('script', ['-qec', command, '/dev/null'], {
    killTree: true,
    env: { ...process.env, SHELL: '/bin/sh' },
  });
  const shown = watch(child.stdout);
  const finished = finish(child);
  const [, pid] = await shown(/ready (\d+)\s/);
  await until(() => isAsleep(pid));
  child.kill('SIGUSR1');
  await shown(/poked/);
  child.stdin.write('\n');
  expect((await finished).code).toBe(3);
});

linuxTest('a shell with job control does not take its job for stopped', async () => {
  const job = `trap 'echo poked' USR1; echo ready; echo pid $$ >&2; until read _; do :; done; exit 3`;
  const child = forkless.spawn('bash', ['-c', `set -m; trap : USR1; sh -c "$0"; echo "status $?"`, job], {
    killTree: true,
    detached: true,
  });
  const shown = watch(child.stdout);
  const finished = finish(child);
  const [, pid] = await watch(child.stderr)(/pid (\d+)\n/);
  await until(() => isAsleep(pid));
  child.kill('SIGUSR1');
  await shown(/poked/);
  child.stdin.write('\n');
  expect((await finished).stdout).toBe('ready\npoked\nstatus 3\n');
});
