'use strict';

const {
  builtin,
  directoryWith,
  fixture,
  inFreshNode,
  isNative,
  nativeTest,
  programArguments,
  rootTest,
  testIf,
} = require('../support');

/** A little of everything that the drop-in does. */
async function exercise(forkless, { withTree, uid }) {
  const { once } = require('node:events');
  const { execFileSync, run, spawn, spawnSync } = forkless;
  await run('true');
  if (uid) process.setuid(uid);
  for (let count = 0; count < 100; count++) require('node:fs').openSync('/dev/null');

  const talker = spawn('sh', ['-c', 'echo 1 >&3; cat; exit 3'], { stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });
  talker.stdin.end('async');
  const talk = Promise.all([once(talker, 'message'), talker.stdout.toArray(), once(talker, 'close')]);
  const victim = spawn('sh', ['-c', withTree ? '(sleep 300 &); echo; exec cat' : 'echo; exec cat'], {
    killTree: withTree,
  });
  await once(victim.stdout, 'data');
  victim.kill();
  return [
    forkless.backend,
    (await once(victim, 'close'))[1],
    (await talk).map(([first]) => String(first)).join(),
    String(execFileSync('cat', { input: 'sync' })),
    spawnSync('/no/such/program').error.code,
    spawnSync('sleep', ['300'], { timeout: 10 }).signal,
    (await run('echo', ['run'], { timeout: 60_000 })).stdout,
  ];
}

const CORRECT = ['native', 'SIGTERM', '1,async,3', 'sync', 'ENOENT', 'SIGTERM', 'run\n'];

describe.each([
  ['ENOSYS', 38],
  ['EPERM', 1],
])('a seccomp filter that answers %s', (_, errno) => {
  const refuseCalls = `${directoryWith()}/refuse-calls`;
  beforeAll(() => isNative && builtin.execFileSync('cc', ['-o', refuseCalls, fixture('refuse-calls.c')]));

  nativeTest.each([
    'close_range',
    'pidfd_open',
    'clone_pidfd',
    'pidfd_send_signal',
    'close_range,pidfd_open,clone_pidfd,pidfd_send_signal',
  ])('to %s leaves the drop-in native and correct', async (calls) => {
    expect(
      await inFreshNode(exercise, { args: [{ withTree: true }], through: [refuseCalls, String(errno), calls] }),
    ).toEqual(CORRECT);
  });

  nativeTest(
    'to every way of tracking a tree, as gVisor nearly does, fails no launch that did not ask for one',
    async () => {
      const through = [refuseCalls, String(errno), 'setrlimit,prctl'];
      expect(await inFreshNode(exercise, { args: [{}], through })).toEqual(CORRECT);
    },
  );
});

const canMountProc = isNative && builtin.spawnSync('unshare', ['-pf', '--mount-proc', 'true']).status === 0;

testIf(canMountProc)('killTree reaches a child that hidepid=2 hides, and what that child has started', async () => {
  const program = async ({ run, spawn }) => {
    const { once } = require('node:events');
    await run('true');
    process.setgroups([]);
    process.setgid(65534);
    process.setuid(65534);
    const script = `import ctypes, subprocess, time
subprocess.Popen(['sleep', '50']); ctypes.CDLL(None).prctl(4, 0); print(flush=True); time.sleep(50)`;
    const child = spawn('python3', ['-c', script], { killTree: true, env: { PATH: '/usr/bin:/bin' } });
    await once(child.stdout, 'data');
    return [require('node:fs').existsSync(`/proc/${child.pid}`), child.kill(), ...(await once(child, 'close'))];
  };
  const mount = 'mount -t proc -o hidepid=2 proc /proc && "$@"';
  const through = ['unshare', '-pfm', '--kill-child', 'sh', '-c', mount, 'sh'];
  expect(await inFreshNode(program, { through, cwd: '/' })).toEqual([false, true, null, 'SIGTERM']);
});

testIf(isNative && builtin.spawnSync('gdb', ['--version']).status === 0)(
  'gdb keeps its breakpoints over a launch',
  () => {
    const words = programArguments(({ spawnSync }) => void (spawnSync('true'), process.chdir('/')));
    const commands = ['set breakpoint pending on', 'break chdir', 'run'].flatMap((command) => ['-ex', command]);
    const flags = ['-nx', '-batch', '-readnever', ...commands, '--args', process.execPath, ...words];
    expect(builtin.execFileSync('gdb', flags, { encoding: 'utf8', stdio: 'pipe' })).toMatch(/hit Breakpoint 1/);
  },
);

rootTest('an unprivileged user is served alike', async () => {
  expect(await inFreshNode(exercise, { args: [{ withTree: true, uid: 65534 }], cwd: '/' })).toEqual(CORRECT);
});

describe('with no /proc', () => {
  const through = ['unshare', '--mount', '--map-root-user', 'sh', '-c', 'mount -t tmpfs none /proc && exec "$@"', 'sh'];
  const canHideProc = builtin.spawnSync(through[0], [...through.slice(1), 'true']).status === 0;

  testIf(isNative && canHideProc)('the drop-in stays native and correct', async () => {
    expect(await inFreshNode(exercise, { args: [{}], through })).toEqual(CORRECT);
  });

  testIf(isNative && canHideProc)('killTree is refused, not ignored', async () => {
    const program = ({ spawnSync }) => spawnSync('true', { killTree: true }).error.reason;
    expect(await inFreshNode(program, { through })).toContain('/proc');
  });
});
