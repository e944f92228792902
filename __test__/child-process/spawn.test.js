'use strict';

const { AsyncLocalStorage } = require('node:async_hooks');
const diagnostics = require('node:diagnostics_channel');
const { once } = require('node:events');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const {
  LAUNCHERS,
  builtin,
  directoryWith,
  event,
  finish,
  forkless,
  hasGlibc,
  inFreshNode,
  nativeTest,
  rootTest,
  testIf,
  thrownBy,
} = require('../support');

async function eventsOf(child) {
  const events = [];
  for (const name of ['spawn', 'error', 'exit', 'close']) {
    child.on(name, (...values) => events.push([name, ...values.map((value) => value?.code ?? value)]));
  }
  await event(child, 'close');
  return events;
}

describe.each(LAUNCHERS)('%s', (_, { ChildProcess, exec, spawn }) => {
  const stdoutOf = async (...args) => (await finish(spawn(...args))).stdout;

  test('spawn, exit and close come in order', async () => {
    const child = spawn('sh', ['-c', 'exit 3']);
    expect(child).toBeInstanceOf(ChildProcess);
    expect(await eventsOf(child)).toEqual([['spawn'], ['exit', 3, null], ['close', 3, null]]);
    expect(child).toMatchObject({
      exitCode: 3,
      signalCode: null,
      killed: false,
      spawnfile: 'sh',
      spawnargs: ['sh', '-c', 'exit 3'],
    });
  });

  test('after ENOENT the streams exist, error fires, then close, and no exit', async () => {
    const child = spawn('no-such-program', ['a']);
    expect([child.pid, ...child.stdio.map((stream) => typeof stream.pipe)]).toEqual([
      undefined,
      'function',
      'function',
      'function',
    ]);
    const [events, [error]] = await Promise.all([eventsOf(child), event(child, 'error')]);
    expect(events).toEqual([
      ['error', 'ENOENT'],
      ['close', -2, null],
    ]);
    expect(error).toMatchObject({
      message: 'spawn no-such-program ENOENT',
      errno: -2,
      syscall: 'spawn no-such-program',
      path: 'no-such-program',
      spawnargs: ['a'],
    });
  });

  test('some errors are thrown at once', () => {
    expect(thrownBy(() => spawn('true', ['x'.repeat(1 << 20)]))).toMatchObject({
      message: 'spawn E2BIG',
      syscall: 'spawn',
    });
    expect(thrownBy(() => spawn('true', { cwd: '/dev/null' })).code).toBe('ENOTDIR');
  });

  test('kill(0) probes, and a child that has exited is not signalled', async () => {
    const child = spawn('cat');
    expect(child.kill(0)).toBe(true);
    expect(child.kill('sigint')).toBe(true);
    expect(await finish(child)).toMatchObject({ code: null, signal: 'SIGINT' });
    expect([child.kill(0), child.kill()]).toEqual([false, false]);
  });

  test('spawn can be called with new', async () => {
    expect((await finish(new spawn('echo'))).stdout).toBe('\n');
  });

  test('Symbol.dispose kills', async () => {
    const child = spawn('cat');
    child[Symbol.dispose]();
    expect((await finish(child)).signal).toBe('SIGTERM');
  });

  test('timeout sends killSignal', async () => {
    expect((await finish(spawn('cat', { timeout: 1, killSignal: 'SIGKILL' }))).signal).toBe('SIGKILL');
  });

  test('an abort kills, and is an error with its reason', async () => {
    const child = spawn('cat', { signal: AbortSignal.abort('why') });
    const [[error], [, signal]] = await Promise.all([event(child, 'error'), event(child, 'close')]);
    expect([error.name, error.code, error.cause, signal]).toEqual(['AbortError', 'ABORT_ERR', 'why', 'SIGTERM']);
  });

  testIf(hasGlibc)('a script with no #! line runs under /bin/sh', async () => {
    const directory = directoryWith({ bare: ['echo "$0" "$1"', 0o755] });
    expect(await stdoutOf('bare', ['a b'], { env: { PATH: directory } })).toBe(`${directory}/bare a b\n`);
  });

  test('env: {} is empty, numbers become text, undefined is left out, and inherited keys count', async () => {
    expect(await stdoutOf('env', { env: {} })).toBe('');
    expect(await stdoutOf('env', { env: { __proto__: { UP: null }, N: 1, U: undefined } })).toBe('N=1\nUP=null\n');
  });

  test('the child starts with no blocked or ignored signal', async () => {
    expect(await stdoutOf('grep', ['-E', '^Sig(Blk|Ign)', '/proc/self/status'])).toMatch(
      /^SigBlk:\t0+\nSigIgn:\t0+\n$/,
    );
    expect(await finish(spawn('yes | head -n 1', { shell: true }))).toMatchObject({ stdout: 'y\n', stderr: '' });
  });

  test('detached makes a session, not just a group', async () => {
    const child = spawn('cut', ['-d', ' ', '-f', '5,6', '/proc/self/stat'], { detached: true });
    expect((await finish(child)).stdout).toBe(`${child.pid} ${child.pid}\n`);
  });

  test('cwd is a string or a URL, and a relative program is found from it', async () => {
    const cwd = directoryWith({ tool: '#!/bin/sh\npwd' });
    expect([await stdoutOf('./tool', { cwd }), await stdoutOf('./tool', { cwd: pathToFileURL(cwd) })]).toEqual([
      `${cwd}\n`,
      `${cwd}\n`,
    ]);
  });

  test('argv0 renames, and unknown options are ignored', async () => {
    expect(await stdoutOf('sh', ['-c', 'echo $0'], { argv0: 'other', windowsHide: true, preferLocal: 1 })).toBe(
      'other\n',
    );
  });

  test('names and arguments with spaces, quotes, newlines, accents or emoji arrive unchanged', async () => {
    const words = ['a b', `'"`, 'x\ny', 'é', 'e\u0301', '😀', '$HOME;*', ''];
    const name = words.join('');
    const file = path.join(directoryWith({ [name]: '#!/bin/sh\nprintf "%s\\0" "$0" "$@"' }), name);
    expect((await stdoutOf(file, words)).split('\0')).toEqual([file, ...words, '']);
  });

  rootTest('uid and gid change the child alone, and shed the groups of root', async () => {
    expect(await stdoutOf('sh', ['-c', 'id -u; id -G'], { uid: 1234, gid: 567 })).toBe('1234\n567\n');
    expect(process.getuid()).toBe(0);
  });

  test('a spawn is published on the diagnostics channel', async () => {
    const published = [];
    const listener = (message) => published.push(message.process);
    diagnostics.subscribe('child_process', listener);
    const child = spawn('true');
    diagnostics.unsubscribe('child_process', listener);
    expect(published.map((seen) => seen === child)).toEqual([true]);
    await finish(child);
  });

  test('AsyncLocalStorage reaches every callback', async () => {
    const storage = new AsyncLocalStorage();
    const storeAt = (emitter, name) => new Promise((resolve) => emitter.once(name, () => resolve(storage.getStore())));
    const observe = () => {
      const child = spawn('sh', ['-c', 'echo; echo 1 >&3'], { stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });
      const ofExec = new Promise((resolve) => exec('true', () => resolve(storage.getStore())));
      const ofEvents = ['spawn', 'message', 'disconnect', 'exit', 'close'].map((name) => storeAt(child, name));
      return Promise.all([
        ...ofEvents,
        storeAt(child.stdout, 'data'),
        storeAt(spawn('no-such-program'), 'error'),
        ofExec,
      ]);
    };
    expect(await Promise.all([1, 2].map((store) => storage.run(store, observe)))).toEqual([
      Array(8).fill(1),
      Array(8).fill(2),
    ]);
  });
});

nativeTest("a child has Node's own properties, in Node's order", async () => {
  const children = [builtin, forkless].map(({ spawn }) => spawn('true'));
  const [expected, actual] = children.map(Object.keys);
  expect(actual).toEqual(expected);
  await Promise.all(children.map((child) => once(child, 'close')));
});

test("a test runner's fake timers hold up no event", async () => {
  jest.useFakeTimers();
  try {
    expect(await eventsOf(forkless.spawn('cat', { timeout: 1 }))).toEqual([
      ['spawn'],
      ['exit', null, 'SIGTERM'],
      ['close', null, 'SIGTERM'],
    ]);
  } finally {
    jest.useRealTimers();
  }
});

test('ChildProcess can be inherited from in the old way', () => {
  const heir = Object.create(forkless.ChildProcess.prototype);
  forkless.ChildProcess.call(heir);
  expect(heir).toMatchObject({ connected: false, exitCode: null, killed: false });
});

test('a wrapper around ChildProcess.prototype.spawn sees the environment, and can change it', async () => {
  const program = ({ ChildProcess, exec }) => {
    const original = ChildProcess.prototype.spawn;
    ChildProcess.prototype.spawn = function (options) {
      options.envPairs.push('WRAPPED=yes');
      return original.call(this, options);
    };
    return new Promise((resolve) => exec('echo $WRAPPED $KEPT', (_, stdout) => resolve(stdout)));
  };
  expect(await inFreshNode(program, { env: { ...process.env, KEPT: 'too' } })).toBe('yes too\n');
});

nativeTest("Node's own launchers are never called", async () => {
  const program = async ({ execSync, fork, run }) => {
    const builtin = require('node:child_process');
    for (const name of Object.keys(builtin)) builtin[name] = undefined;
    const [code] = await require('node:events').once(fork('/dev/null'), 'exit');
    return [String(execSync('echo a')), (await run('echo', ['b'])).stdout, code];
  };
  expect(await inFreshNode(program)).toEqual(['a\n', 'b\n', 0]);
});
