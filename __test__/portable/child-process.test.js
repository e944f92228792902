'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { directoryWith, forkless, inOwnNode, isRunning, pidsIn, root, until, untilGone } = require('./helpers');
const { isAsleep } = require('../fixtures/asleep');
const { linuxTest } = require('../support');

const { exec, execFile, execFileSync, execSync, fork, spawn, spawnSync } = forkless;
const folder = directoryWith();

const JOB = 'sleep 100 & echo $!; wait';
const DEAF_JOB = `sh -c 'trap "" TERM; echo $$; exec sleep 100' & wait`;

test('it is the backend that FORKLESS_BACKEND=node chooses', () => {
  expect(forkless.backend).toBe('node');
});

describe('an option that needs the addon', () => {
  const launchers = {
    spawn: (options) => spawn('true', options),
    'spawn with arguments': (options) => spawn('true', [], options),
    exec: (options) => exec('true', options, () => {}),
    execFile: (options) => execFile('true', null, options, () => {}),
    fork: (options) => fork('missing.js', options),
    spawnSync: (options) => spawnSync('true', [], options),
    execSync: (options) => execSync('true', options),
    execFileSync: (options) => execFileSync('true', options),
    run: (options) => forkless.run('true', options),
    pipeline: (options) => forkless.pipeline([['true']], options),
    $: (options) => forkless.$(options)`true`,
  };
  const options = {
    groups: [],
    realPipes: true,
    pty: true,
  };

  test.each(Object.keys(launchers))('is refused by %s, by name', async (launcher) => {
    for (const [name, value] of Object.entries(options)) {
      await expect(async () => launchers[launcher]({ [name]: value })).rejects.toMatchObject({
        code: 'ERR_FORKLESS_UNSUPPORTED',
        message: expect.stringContaining(`'${name}'`),
      });
    }
  });

  test('passes when it asks for nothing', () => {
    expect(spawnSync('true', { pty: false, realPipes: false, limits: {}, nice: undefined }).status).toBe(0);
  });
});

test('usage is null and out of sight, and there is no terminal to resize', async () => {
  const child = spawn('true');
  await once(child, 'close');
  for (const holder of [child, spawnSync('true'), spawnSync('true', { killTree: true })]) {
    expect(holder.usage).toBeNull();
    expect(Object.keys(holder)).not.toContain('usage');
  }
  expect(child).toBeInstanceOf(forkless.ChildProcess);
  expect(() => child.resize(80, 24)).toThrow(expect.objectContaining({ code: 'ERR_FORKLESS_UNSUPPORTED' }));
});

test('promisify gives the output, and a child with the launch options', async () => {
  expect(await promisify(exec)('echo a; echo b >&2')).toEqual({ stdout: 'a\n', stderr: 'b\n' });
  const promise = promisify(execFile)('sh', ['-c', JOB], { killTree: true });
  const [pid] = await once(promise.child.stdout, 'data');
  promise.child.kill();
  await expect(promise).rejects.toMatchObject({ signal: 'SIGTERM', killed: true, stdout: pid });
});

describe('a launch error has a reason', () => {
  const cwd = path.join(folder, 'absent');
  const reason = `The working directory "${cwd}" does not exist.`;

  test('when it is emitted, called back, returned or thrown', async () => {
    expect((await once(spawn('true', { cwd }), 'error'))[0]).toMatchObject({ code: 'ENOENT', reason });
    await expect(promisify(exec)('true', { cwd })).rejects.toMatchObject({ code: 'ENOENT', reason });
    for (const killTree of [false, true]) {
      expect(spawnSync('true', { cwd, killTree }).error).toMatchObject({ code: 'ENOENT', reason });
      expect(() => execSync('true', { cwd, killTree })).toThrow(expect.objectContaining({ code: 'ENOENT', reason }));
    }
    expect(() => spawn('true', ['x'.repeat(4e6)])).toThrow(
      expect.objectContaining({ code: 'E2BIG', reason: expect.stringContaining('too long') }),
    );
  });

  test("from the child's own PATH", async () => {
    fs.writeFileSync(path.join(folder, 'tool'), '#!/absent/sh\n', { mode: 0o755 });
    const [error] = await once(spawn('tool', { env: { PATH: folder } }), 'error');
    expect(error.reason).toContain('"/absent/sh"');
  });

  test('and still ends a process that does not listen for it', () => {
    const { status, stderr } = inOwnNode(`forkless.spawn('no-such-program')`);
    expect([status, stderr]).toEqual([1, expect.stringContaining('was not found in any directory of PATH')]);
  });

  test('but the error of a child that did start has none', () => {
    const options = { timeout: 1 };
    expect(spawnSync('sleep', ['100'], options).error).not.toHaveProperty('reason');
    expect(() => execFileSync('sleep', ['100'], options)).toThrow(
      expect.not.objectContaining({ reason: expect.anything() }),
    );
  });
});

describe('killTree', () => {
  test('ends descendants at every depth, and no other process', async () => {
    const bystander = spawn('sleep', ['100']);
    const child = spawn('sh', ['-c', `sh -c '${JOB}' & wait`], { killTree: true });
    const pids = pidsIn(await once(child.stdout, 'data'));
    expect([child.kill(), child.killed]).toEqual([true, true]);
    expect(await once(child, 'close')).toEqual([null, 'SIGTERM']);
    await untilGone(pids);
    expect(child.kill()).toBe(false);
    expect(isRunning(bystander.pid)).toBe(true);
    bystander.kill();
  });

  // It has an end, or a failure to kill it would use up the machine's pids.
  const KEEPS_FORKING = 'for _ in $(seq 2000); do sleep 100 & echo $!; done; wait';

  test('catches a tree that keeps forking', async () => {
    const child = spawn('sh', ['-c', KEEPS_FORKING], { killTree: true });
    await once(child.stdout, 'data');
    child.kill();
    // Any survivor would hold the pipe open.
    expect(await once(child, 'close')).toEqual([null, 'SIGTERM']);
  });

  test('catches a tree that puts signals off while it forks', async () => {
    for (let round = 0; round < 10; round++) {
      const child = spawn('bash', ['-c', KEEPS_FORKING], { killTree: true, killAfter: 50 });
      let output = '';
      await once(
        child.stdout.on('data', (text) => (output += text)),
        'data',
      );
      child.kill();
      await once(child, 'close');
      expect(pidsIn(output).filter(isRunning)).toEqual([]);
    }
  });

  linuxTest('finds a child that is forked while its siblings are being read', async () => {
    const { procTable } = require('../../lib/engine/node/proc');
    const cwd = directoryWith();
    const script = 'sleep 100 & echo $!; until [ -e go ]; do :; done; sleep 100 & : > forked; wait';
    const child = spawn('sh', ['-c', script], { cwd, killTree: true });
    const [first] = pidsIn(await once(child.stdout, 'data'));
    const { openSync } = fs;
    const spy = jest.spyOn(fs, 'openSync').mockImplementation((file, ...rest) => {
      if (file === `/proc/${first}/stat`) {
        fs.writeFileSync(path.join(cwd, 'go'), '');
        while (!fs.existsSync(path.join(cwd, 'forked')));
      }
      return openSync(file, ...rest);
    });
    const children = procTable.childrenOf(procTable.row(child.pid));
    spy.mockRestore();
    child.kill();
    expect(children).toHaveLength(2);
  });

  linuxTest('finds a child that is forked just before its parent falls asleep', async () => {
    const cwd = directoryWith();
    const script = 'echo; until [ -e go ]; do :; done; sleep 100 >&- 2>&- & echo $! > new; mv new forked; wait';
    const child = spawn('sh', ['-c', script], { cwd, killTree: true });
    await once(child.stdout, 'data');
    const [{ readdirSync }, { kill }] = [fs, process];
    let readings = 0;
    // Its threads are listed at the end of each reading of its children. The second is the last before its signal.
    const reading = jest.spyOn(fs, 'readdirSync').mockImplementation((folder, ...rest) => {
      if (folder === `/proc/${child.pid}/task` && ++readings === 2) {
        fs.writeFileSync(path.join(cwd, 'go'), '');
        while (!fs.existsSync(path.join(cwd, 'forked')) || !isAsleep(child.pid));
      }
      return readdirSync(folder, ...rest);
    });
    const killing = jest.spyOn(process, 'kill').mockImplementation((pid, signal) => {
      kill(pid, signal);
      while (pid === child.pid && isRunning(pid));
      return true;
    });
    child.kill();
    for (const spy of [reading, killing]) spy.mockRestore();
    await untilGone(pidsIn(fs.readFileSync(path.join(cwd, 'forked'))));
  });

  linuxTest.each([1, 2, 3, 4, 5])('and one that is forked before look %i at that parent', async (moment) => {
    const cwd = directoryWith({ forked: '' });
    const script = 'echo; until [ -e go ]; do :; done; sleep 100 >&- 2>&- & echo $! > forked; wait';
    const child = spawn('sh', ['-c', script], { cwd, killTree: true });
    await once(child.stdout, 'data');
    const [{ openSync }, { kill }] = [fs, process];
    const forked = () => fs.readFileSync(path.join(cwd, 'forked'), 'latin1');
    let looks = 0;
    const looking = jest.spyOn(fs, 'openSync').mockImplementation((file, ...rest) => {
      if (file === `/proc/${child.pid}/stat` && ++looks === moment) {
        fs.writeFileSync(path.join(cwd, 'go'), '');
        while (isRunning(child.pid) && !(forked() && isAsleep(child.pid)));
      }
      return openSync(file, ...rest);
    });
    const killing = jest.spyOn(process, 'kill').mockImplementation((pid, signal) => {
      kill(pid, signal);
      while (pid === child.pid && isRunning(pid));
      return true;
    });
    child.kill();
    for (const spy of [looking, killing]) spy.mockRestore();
    await once(child, 'close');
    if (forked()) await untilGone(pidsIn(forked()));
  });

  linuxTest('tries again to stop a running shell, though a try takes as long as in a large host', () => {
    const prologue = `
      const { spawnSync } = child_process;
      let tries = 0;
      child_process.spawnSync = (...call) => {
        if (++tries > 1) return spawnSync(...call);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 550);
        return { stdout: '', stderr: '' };
      }`;
    const script = `
      const child = forkless.spawn('sh', ['-c', 'ulimit -t 20; echo; while :; do :; done'], { killTree: true });
      child.stdout.on('data', () => child.kill());
      child.on('close', (code, signal) => console.log(signal, tries > 1));`;
    expect(inOwnNode(script, { prologue }).stdout).toBe('SIGTERM true\n');
  });

  // As a shell does, but with the signal blocked for long enough that half of all attempts meet it so.
  const FORKS_WITH_SIGNALS_BLOCKED = `
import os, signal, sys, time
def work():
    end = time.process_time() + 0.002
    while time.process_time() < end: pass
signal.signal(signal.SIGCHLD, lambda *_: None)
blocked = signal.valid_signals() if sys.argv[1] == 'all' else [signal.SIGTERM]
is_last = sys.argv[2] == '1' or os.fork() == 0
for _ in range(2000):
    if is_last: os.write(1, b'.')
    work()
    signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
    work()
    os.posix_spawnp('sleep', ['sleep', '100'], os.environ, setsigmask=[])
    signal.pthread_sigmask(signal.SIG_UNBLOCK, blocked)`;

  linuxTest.each([
    ['SIGTERM', 1],
    ['all', 1],
    ['SIGTERM', 2],
  ])('catches what is forked with %s blocked, %i deep', async (blocked, depth) => {
    for (let round = 0; round < 10; round++) {
      const child = spawn('python3', ['-c', FORKS_WITH_SIGNALS_BLOCKED, blocked, `${depth}`], { killTree: true });
      await once(child.stdout, 'data');
      await once(child.stdout.resume(), 'data');
      child.kill();
      // Any survivor would hold the pipe open.
      expect(await once(child, 'close')).toEqual([null, 'SIGTERM']);
    }
  });

  // While it waits, SIGCONT shows as neither caught nor blocked.
  const WAITS_FOR_SIGCONT = `
import os, signal
signal.signal(signal.SIGCHLD, lambda *_: None)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCONT])
os.write(1, b'up')
for _ in range(1000000):
    if signal.sigtimedwait([signal.SIGCONT], 0.00001): os.write(1, b' continued')`;

  linuxTest('lets nothing run again between a stop and SIGKILL', async () => {
    for (let round = 0; round < 20; round++) {
      const child = spawn('python3', ['-c', WAITS_FOR_SIGCONT], { killTree: true });
      let output = '';
      await once(
        child.stdout.on('data', (chunk) => (output += chunk)),
        'data',
      );
      child.kill('SIGKILL');
      await once(child, 'close');
      expect(output).toBe('up');
    }
  });

  test('lets a handler clean up', async () => {
    const child = spawn('sh', ['-c', `trap 'sh -c "exit 7"; exit $?' TERM; ${JOB}`], { killTree: true });
    await once(child.stdout, 'data');
    child.kill();
    expect(await once(child, 'close')).toEqual([7, null]);
  });

  test('is reached by an abort', async () => {
    const controller = new AbortController();
    const child = spawn('sh', ['-c', JOB], { killTree: true, signal: controller.signal });
    const pids = pidsIn(await once(child.stdout, 'data'));
    const failure = once(child, 'error');
    controller.abort();
    expect((await failure)[0].name).toBe('AbortError');
    await untilGone(pids);
  });

  test('is reached by maxBuffer, though the child dies of its closed pipe', async () => {
    const script = 'sleep 100 & echo $!; exec yes';
    const error = await promisify(exec)(script, { killTree: true, maxBuffer: 100 }).catch((failure) => failure);
    expect(error.code).toBe('ERR_CHILD_PROCESS_STDIO_MAXBUFFER');
    await untilGone(pidsIn(error.stdout));
  });

  test('with no killAfter, exec calls back and a handler can still print', async () => {
    const [go, done] = ['go', 'done'].map((name) => path.join(folder, name));
    const handler = `until [ -e ${go} ]; do sleep 0.01; done; echo late && touch ${done}; exit`;
    const controller = new AbortController();
    const script = `sh -c 'trap "${handler}" TERM; ${JOB}'; true`;
    const promise = promisify(exec)(script, { killTree: true, signal: controller.signal });
    const pids = pidsIn(await once(promise.child.stdout, 'data'));
    controller.abort();
    await expect(promise).rejects.toMatchObject({ name: 'AbortError' });
    fs.writeFileSync(go, '');
    await until(() => fs.existsSync(done));
    await untilGone(pids);
  });

  test('leaves the child in our process group, where Ctrl-C reaches it', () => {
    const groups = execSync(`ps -o pgid= -p $$; ps -o pgid= -p ${process.pid}`, { killTree: true });
    expect(new Set(`${groups}`.match(/\d+/g)).size).toBe(1);
  });

  test('works through ps where there is no /proc', () => {
    const { stdout } = inOwnNode(`
      Object.defineProperty(process, 'platform', { value: 'darwin' });
      const child = forkless.spawn('sh', ['-c', '${JOB}'], { killTree: true });
      child.stdout.on('data', () => child.kill());
      child.on('close', (code, signal) => console.log(signal));`);
    expect(stdout).toBe('SIGTERM\n');
  });

  test('signals once under forkless/register', () => {
    const script = `
      const signals = [];
      const { kill } = process;
      process.kill = (pid, signal) => (signals.push(signal), kill(pid, signal));
      const child = require('node:child_process').exec('exec cat', { killTree: true }, () => console.log(signals.join()));
      // A shell that is still running would get its signal from another shell, unseen.
      child.stdout.once('data', () => child.kill());
      child.stdin.write('up');`;
    const { stdout } = inOwnNode(script, { flags: ['-r', path.join(root, 'register.js')] });
    expect(stdout).toBe('15\n');
  });
});

describe('killAfter', () => {
  test('ends a child that ignores the first signal', async () => {
    const child = spawn('sh', ['-c', 'trap "" TERM; echo; exec sleep 100'], { killAfter: 20 });
    await once(child.stdout, 'data');
    child.kill();
    expect(await once(child, 'close')).toEqual([null, 'SIGKILL']);
  });

  test('ends a descendant that outlives the child', async () => {
    const child = spawn('sh', ['-c', DEAF_JOB], { killTree: true, killAfter: 100 });
    const pids = pidsIn(await once(child.stdout, 'data'));
    await until(() => isAsleep(child.pid));
    child.kill();
    expect(await once(child, 'close')).toEqual([null, 'SIGTERM']);
    await untilGone(pids);
  });

  test('does not hold the process once the tree is gone', () => {
    const script = `forkless.spawn('sleep', ['100'], { killTree: true, killAfter: 1e9 }).kill()`;
    expect(inOwnNode(script)).toMatchObject({ status: 0, stderr: '' });
  });
});
