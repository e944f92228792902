'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const { compileProgram } = require('../fixtures/compile');
const { directoryWith, forkless, inFreshNode, isRunning, root, testIf, until, watch } = require('../support');
const { NOBODY, USERS, attempt, confinedTest, isRoot, landlockAbi } = require('./support');

const { run, spawn } = forkless;
const confinedRootTest = testIf(landlockAbi > 0 && isRoot);

/** A container's own filter refuses some of the same calls. */
const isFiltered = /^Seccomp:\s2/m.test(fs.readFileSync('/proc/self/status', 'utf8'));

/** The most that a confined command can be allowed. */
const confine = { write: [directoryWith()], network: true };

describe.each(USERS)('as %s', (_, user) => {
  async function attemptOnOutsider(action, options) {
    // Its echo shows that it is past its last `exec`.
    const outsider = spawn('cat', user);
    outsider.stdin.write('\n');
    await once(outsider.stdout, 'data');
    try {
      return await attempt(action, outsider.pid, { ...user, ...options });
    } finally {
      outsider.kill('SIGKILL');
    }
  }

  confinedTest.each(['read environ', 'open its stdin', 'set its limit'])('it cannot %s', async (action) => {
    expect(await attemptOnOutsider(action)).toBe('ok');
    expect(await attemptOnOutsider(action, { confine })).toMatch(/EACCES|EPERM/);
  });

  // Yama, on some systems, refuses these to an ordinary user anyway.
  const YAMA = '/proc/sys/kernel/yama/ptrace_scope';
  const mayTrace = !fs.existsSync(YAMA) || Number(fs.readFileSync(YAMA)) <= (isRoot && !user.uid ? 2 : 0);
  testIf(landlockAbi > 0 && mayTrace).each(['trace', 'read mem'])('it cannot %s', async (action) => {
    expect(await attemptOnOutsider(action)).toBe('ok');
    expect(await attemptOnOutsider(action, { confine })).toMatch(/EACCES|EPERM/);
  });

  testIf(landlockAbi >= 6)('it can signal its own descendants, and nothing else', async () => {
    expect(await attemptOnOutsider('signal')).toBe('ok');
    expect(await attemptOnOutsider('signal', { confine })).toBe('EPERM');
    const { stdout } = await run('sh', ['-c', 'sleep 300 & kill -9 $!; wait $!; echo $?'], { ...user, confine });
    expect(stdout).toBe('137\n');
  });

  confinedTest.each([
    'change the mark',
    'change the other mark',
    'change the mark by setrlimit',
    'clone a sibling',
    'System V memory',
  ])('"%s" is refused', async (action) => {
    expect(await attempt(action, '', user)).toBe('ok');
    expect(await attempt(action, '', { ...user, confine })).toBe('EPERM');
  });

  confinedTest.each([
    ['io_uring', 'ENOSYS'],
    ['user namespace', 'EPERM'],
    ['clone into a user namespace', 'EPERM'],
    ['add a key', 'EPERM'],
    ['type', 'EPERM'],
    ['type, with the upper half set', 'EPERM'],
  ])('"%s" gets %s', async (action, code) => {
    const pty = action.startsWith('type');
    if (!isFiltered) expect(await attempt(action, '', { ...user, pty })).not.toBe(code);
    expect(await attempt(action, '', { ...user, pty, confine })).toBe(code);
  });

  testIf(landlockAbi > 0 && process.arch === 'x64')('a call through the 32-bit table kills it', async () => {
    // It is SIGSEGV on a kernel that has no such table.
    const unconfined = await attempt('32-bit call', '', user);
    expect(await attempt('32-bit call', '', { ...user, confine })).toBe(unconfined === 'ok' ? 'SIGSYS' : 'SIGSEGV');
  });

  confinedTest('each call that is always refused is found by the filter', async () => {
    expect(await attempt('all listed calls', '', user)).toBe('ok');
    expect(await attempt('all listed calls', '', { ...user, confine: true })).toBe('EPERM');
  });

  confinedTest('it can set its other limits', async () => {
    expect(await attempt('set own limit', '', { ...user, confine })).toBe('ok');
  });

  confinedTest('neither it nor its descendants hold a capability, or can gain one', async () => {
    const script = 'sh -c "grep -E \'^(Cap(Inh|Prm|Eff|Amb)|NoNewPrivs)\' /proc/self/status"; true';
    const { stdout } = await run('sh', ['-c', script], { ...user, confine });
    expect(stdout.match(/\d+/g).map(Number)).toEqual([0, 0, 0, 0, 1]);
  });

  confinedTest('an orphan that tries to shed the mark is still ended with its tree', async () => {
    const script = '(ulimit -S -x 0; setsid sleep 300 > /dev/null 2>&1 & echo $!); read -r _';
    const child = spawn('bash', ['-c', script], { ...user, confine, killTree: true });
    const [pid] = await watch(child.stdout)(/\d+(?=\n)/);
    expect(isRunning(pid)).toBe(true);
    child.kill('SIGKILL');
    await until(() => !isRunning(pid));
  });
});

confinedRootTest('a set-user-ID program runs with no more privilege', async () => {
  const program = `${directoryWith()}/id`;
  fs.copyFileSync('/usr/bin/id', program);
  fs.chownSync(program, NOBODY - 1, 0);
  fs.chmodSync(program, 0o4755);
  const idOf = async (options) => Number((await run(program, ['-u'], { uid: NOBODY, ...options })).stdout);
  const isMountedNosuid = (await run('findmnt', ['-no', 'OPTIONS', '-T', program])).stdout.includes('nosuid');
  expect([await idOf({}), await idOf({ confine })]).toEqual([isMountedNosuid ? NOBODY : NOBODY - 1, NOBODY]);
});

confinedRootTest('after seteuid, it cannot go back to being root', async () => {
  const program = ({ spawnSync }, uid) => {
    const ids = (confine) => String(spawnSync('grep', ['^Uid', '/proc/self/status'], { confine }).stdout).match(/\d+/g);
    ids(true);
    process.seteuid(uid);
    return [ids(false)[0], ids(true)];
  };
  expect(await inFreshNode(program, { args: [NOBODY] })).toEqual(['0', Array(4).fill(String(NOBODY))]);
});

confinedTest('a descriptor that we inherited reaches it only through stdio', async () => {
  const program = ({ spawnSync }) =>
    [{}, { confine: true }, { confine: true, stdio: ['pipe', 'pipe', 'pipe', 'ignore', 40] }].map((options) =>
      String(spawnSync('sh', ['-c', 'for n in 3 4 40; do [ -e /dev/fd/$n ] && echo $n; done'], options).stdout),
    );
  const through = ['bash', '-c', 'exec "$@" 40> "$0"', `${directoryWith()}/file`];
  expect(await inFreshNode(program, { through })).toEqual(['40\n', '', '4\n']);
});

confinedTest('the host keeps all its rights', async () => {
  const status = () => fs.readFileSync('/proc/self/status', 'utf8').match(/^(Cap|NoNewPrivs|Seccomp|Uid).*/gm);
  const before = status();
  forkless.spawnSync('true', { confine: { read: [] } });
  await run('true', { confine: { read: [] } });
  expect(status()).toEqual(before);
  expect(await attempt('create', directoryWith())).toBe('ok');
});

confinedTest('forkless inside can launch, end trees and confine further, but not lift anything', async () => {
  const [allowed, other] = [directoryWith(), directoryWith()];
  const inner = async ({ run, backend }, attempt, allowed, other) => {
    const create = async (folder, confine) => (await run(attempt, ['create', folder], { confine })).stdout.trim();
    const ended = await run('sh', ['-c', 'sleep 300 & wait'], { timeout: 50, dieWithParent: true, reject: false });
    const outcomes = [create(allowed), create(allowed, true), create(other, { write: [other] })];
    console.log(backend, ended.timedOut, ...(await Promise.all(outcomes)));
  };
  const args = JSON.stringify([compileProgram('attempt'), allowed, other]);
  const script = `(${inner})(require(${JSON.stringify(root)}), ...${args})`;
  const { stdout } = await run(process.execPath, ['-e', script], { killTree: true, confine: { write: [allowed] } });
  expect(stdout).toBe('native true [0] [13] [13]\n');
});
