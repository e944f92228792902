'use strict';

const { AsyncLocalStorage } = require('node:async_hooks');
const { getEventListeners } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { PassThrough, Readable } = require('node:stream');
const {
  TIME_TO_START,
  directoryWith,
  dismiss,
  fixture,
  forkless,
  inFreshNode,
  isRunning,
  nativeTest,
  posixTest,
  rejectionOf,
  until,
  windowsTest,
} = require('../support');
const { CAT, LEAVE_DESCENDANT, SLEEP, YES, child, node, seq, stallingProgram } = require('./programs');

const { RunError, run } = forkless;
const sh = (script, options) => run('sh', ['-c', script], options);

describe('the result', () => {
  test('has these fields, and output is not trimmed', async () => {
    expect(await node("out(' out \\n'); err('err\\n')")).toEqual({
      command: expect.stringContaining(' -e '),
      stdout: ' out \n',
      stderr: 'err\n',
      exitCode: 0,
      signal: null,
      timedOut: false,
      durationMs: expect.any(Number),
      usage: forkless.backend === 'native' ? expect.objectContaining({ userCpuMs: expect.any(Number) }) : null,
    });
  });

  posixTest('has a command that a shell would read as the same one', async () => {
    const commandOf = async (...call) => (await run(...call, { reject: false })).command;
    expect(await commandOf('sh', ['-c', 'echo " out "; echo err >&2'])).toBe(`sh -c 'echo " out "; echo err >&2'`);
    expect(await commandOf('A=b', ['C=d', "it's", ''])).toBe(`'A=b' C=d 'it'\\''s' ''`);
    expect(await commandOf('if', ['if'])).toBe(`'if' if`);
  });

  windowsTest('has a command that cmd would read as the same one', async () => {
    expect((await run('no such', ['a b', 'c'], { reject: false })).command).toBe('"no such" "a b" c');
  });

  test.each(['buffer', 'latin1', 'hex', 'utf8'])('carries every byte as %s', async (encoding) => {
    const input = Buffer.alloc(3 << 20, Buffer.from([...Array(256).keys()]));
    const { stdout } = await node(CAT, { input, encoding });
    expect(encoding === 'buffer' ? stdout.equals(input) : stdout === input.toString(encoding)).toBe(true);
  });

  test.each(['ascii', 'not quité'])('is whole when it is large text: %s', async (words) => {
    const input = `${'x'.repeat(3 << 20)}${words}`;
    expect((await node(CAT, { input })).stdout === input).toBe(true);
    expect((await node(CAT, { input, maxBuffer: 2 << 20, reject: false })).stdout).toHaveLength(2 << 20);
  });

  test('is given for a failure too with reject: false', async () => {
    expect(await node("out('partial\\n'); process.exit(3)", { reject: false })).toMatchObject({
      exitCode: 3,
      stdout: 'partial\n',
    });
    expect((await run('no-such-program', { reject: false })).error.code).toBe('ENOENT');
  });

  test('arrives in the async context of the call', async () => {
    const storage = new AsyncLocalStorage();
    expect(await storage.run('mine', () => node('').then(() => storage.getStore()))).toBe('mine');
  });
});

describe('stdio', () => {
  test('stdin is empty unless there is an input', async () => {
    expect((await node(CAT)).stdout).toBe('');
  });

  test.each([
    ['a string', () => 'é😀'],
    ['a view', () => new DataView(new TextEncoder().encode('-é😀-').buffer, 1, 6)],
    ['a stream', () => Readable.from(['é', Buffer.from('😀')])],
    ['a web stream', () => new Blob(['é😀']).stream()],
  ])('input may be %s', async (_, input) => {
    expect((await node(CAT, { input: input() })).stdout).toBe('é😀');
  });

  test('a child that ignores its input is no error', async () => {
    const endless = new Readable({ read: () => endless.push(Buffer.alloc(1 << 16)) });
    for (const input of [Buffer.alloc(8 << 20), endless, new PassThrough()])
      expect((await node('', { input })).exitCode).toBe(0);
    expect(endless.destroyed).toBe(true);
  });

  test('an input that fails is a failure, not an early end', async () => {
    const error = await rejectionOf(node(CAT, { input: fs.createReadStream('/no/such/file') }));
    expect([error.name, error.cause.code]).toEqual(['RunError', 'ENOENT']);
    expect((await rejectionOf(node(CAT, { input: Readable.from([{}]) }))).message).toContain('lost its input');
  });

  test('files are read, written and appended to', async () => {
    const directory = directoryWith({ in: 'one\n', out: 'old and longer\n' });
    await node(CAT, { stdin: { file: `${directory}/in` }, stdout: { file: `${directory}/out` } });
    await node("err('two\\n')", { stdout: { file: `${directory}/out`, append: true }, stderr: 'stdout' });
    expect(fs.readFileSync(`${directory}/out`, 'utf8')).toBe('one\ntwo\n');
    expect((await rejectionOf(node(CAT, { stdin: { file: `${directory}/absent` } }))).message).toMatch(/absent.*stdin/);
  });

  test('one file for both stdout and stderr gets all of each', async () => {
    const file = `${directoryWith()}/log`;
    await node("out('one\\n'); err('two\\n'); out('three\\n')", { stdout: { file }, stderr: { file } });
    expect(fs.readFileSync(file, 'utf8')).toBe('one\ntwo\nthree\n');
  });

  nativeTest("stderr: 'stdout' keeps the true order", async () => {
    const { stdout, stderr } = await sh('for n in $(seq 200); do echo $n; echo $n >&2; done', { stderr: 'stdout' });
    expect([stdout, stderr]).toEqual([Array.from({ length: 400 }, (_, n) => `${(n >> 1) + 1}\n`).join(''), '']);
  });
});

test('the directory, environment and descriptors are those at the call', async () => {
  const program = async ({ run }, first, second, command) => {
    const fs = require('node:fs');
    process.chdir(first);
    process.env.WHEN = 'at the call';
    const stdout = fs.openSync('log', 'a');
    const calls = Array.from({ length: 5 }, () => run(...command, { stdout, cwd: 'inner' }));
    fs.closeSync(stdout);
    process.chdir(second);
    process.env.WHEN = 'later';
    fs.openSync('log', 'a');
    await Promise.all(calls);
    return fs.readFileSync(`${first}/log`, 'utf8');
  };
  const command = child("out(process.env.WHEN + ' in ' + process.cwd() + '\\n')");
  const args = [directoryWith({ 'inner/file': '' }), directoryWith(), command];
  expect(await inFreshNode(program, { args })).toBe(`at the call in ${path.join(args[0], 'inner')}\n`.repeat(5));
});

nativeTest(
  'a burst of 10,000 calls queues on a fixed number of threads, under a low descriptor limit',
  async () => {
    const program = async (forkless, censusModule) => {
      const { census, warmUp } = require(censusModule);
      const before = await warmUp(forkless);
      const calls = Array.from({ length: 10_000 }, (_, n) => forkless.run('echo', [String(n)]));
      await calls[1000];
      const { threads } = census();
      return [threads - before.threads, (await Promise.all(calls)).every(({ stdout }, n) => stdout === `${n}\n`)];
    };
    expect(
      await inFreshNode(program, {
        args: [fixture('census.js')],
        through: ['sh', '-c', 'ulimit -n 300; exec "$@"', 'sh'],
      }),
    ).toEqual([0, true]);
  },
  180_000,
);

nativeTest('kill, an abort or a timeout before the launch cancels it', async () => {
  const cwd = directoryWith();
  const { program, release } = await stallingProgram();
  // As many as the queue may have threads, so nothing behind them can start.
  const ahead = Array.from({ length: 64 }, () => run(program));
  const controller = new AbortController();
  const calls = [{}, { signal: controller.signal }, { timeout: 1 }, { signal: AbortSignal.abort() }].map((options) =>
    run('touch', ['ran'], { cwd, ...options }),
  );
  calls[0].kill();
  controller.abort();
  const errors = await Promise.all(calls.map(rejectionOf));
  await Promise.all([release(), ...ahead]);
  expect(errors.map(({ exitCode, signal, timedOut }) => [exitCode, signal, timedOut])).toEqual(
    [false, false, true, false].map((timedOut) => [null, 'SIGTERM', timedOut]),
  );
  expect(fs.readdirSync(cwd)).toEqual([]);
});

describe('it always settles', () => {
  posixTest('a timeout ends the tree, and keeps the output so far', async () => {
    const error = await rejectionOf(sh('sleep 300 & echo $!; wait', { timeout: TIME_TO_START }));
    expect(error).toMatchObject({ timedOut: true, signal: 'SIGTERM', stdout: expect.stringMatching(/^\d+\n$/) });
    await until(() => !isRunning(Number(error.stdout)));
  });

  posixTest('a timeout bounds reading, even when a descendant holds the pipe', async () => {
    const error = await rejectionOf(sh('sleep 300 & echo $!', { timeout: TIME_TO_START, killTree: false }));
    expect(error).toMatchObject({ timedOut: true, exitCode: 0 });
    dismiss(Number(error.stdout));
  });

  test('an abort ends the tree, and keeps the output so far', async () => {
    const controller = new AbortController();
    const running = node(`${LEAVE_DESCENDANT} stay()`, { signal: controller.signal });
    const pid = await running.waitFor(/\d/);
    controller.abort();
    expect(await rejectionOf(running)).toMatchObject({ code: 'ABORT_ERR', stdout: `${pid}\n` });
    expect(isRunning(Number(pid))).toBe(false);
  });

  posixTest('a timeout ends a child that floods', async () => {
    expect((await rejectionOf(run('yes', { timeout: 20, maxBuffer: Infinity, encoding: 'buffer' }))).timedOut).toBe(
      true,
    );
  });

  posixTest('killAfter ends a child that ignores the signal', async () => {
    const running = sh('trap "" TERM; echo ready; exec sleep 300', { killAfter: 10, reject: false });
    for await (const line of running) expect([line, running.kill()]).toEqual(['ready', true]);
    expect([(await running).signal, running.kill()]).toEqual(['SIGKILL', false]);
  });

  test('past maxBuffer it ends the child and keeps what it had', async () => {
    expect(await rejectionOf(node(YES, { maxBuffer: 5 }))).toMatchObject({
      stdout: 'y\ny\ny',
      code: 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER',
    });
    expect((await node("out('12345')", { maxBuffer: 5 })).stdout).toBe('12345');
  });

  test('the cut at maxBuffer splits no character', async () => {
    expect((await rejectionOf(node("out('é😀')", { maxBuffer: 5 }))).stdout).toBe('é');
  });

  test('calls that share a signal are all aborted, through one listener that goes with the last', async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const listeners = () => getEventListeners(signal, 'abort').length;
    await Promise.all([node('', { signal }), node('', { signal })]);
    expect(listeners()).toBe(0);
    const calls = Array.from({ length: 15 }, () => rejectionOf(node(SLEEP, { signal })));
    await node('', { signal });
    expect(listeners()).toBe(1);
    controller.abort();
    expect((await Promise.all(calls)).map(({ code }) => code)).toEqual(Array(15).fill('ABORT_ERR'));
  });

  test('asyncDispose ends the child and waits for it', async () => {
    const running = node("out(process.pid + '\\n'); stay()");
    const pid = Number((await running[Symbol.asyncIterator]().next()).value);
    await running[Symbol.asyncDispose]();
    expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  });
});

describe('an error', () => {
  test('has the command, the cause, the end of stderr and the caller', async () => {
    function theCaller() {
      return node(`${seq(1000, 'err')} process.exit(3)`);
    }
    const error = await rejectionOf(theCaller());
    expect(error).toBeInstanceOf(RunError);
    expect(error.message).toMatch(/^Command failed with exit code 3: .*process.exit\(3\).*\n981\n[^]*\n1000$/);
    expect(error.stack).toContain('theCaller');
  });

  nativeTest('of a command that could not start names no signal, even if it was killed meanwhile', async () => {
    const program = async ({ run }) => {
      const running = run('no-such-program', { reject: false, stdout: { file: 'opened' } });
      // Holds up the event loop until the launch has begun.
      while (!require('node:fs').existsSync('opened'));
      running.kill();
      const { signal, error } = await running;
      return [signal, error.code];
    };
    expect(await inFreshNode(program, { cwd: directoryWith() })).toEqual([null, 'ENOENT']);
  });

  posixTest('names a signal', async () => {
    expect((await rejectionOf(sh('kill -KILL $$'))).message).toMatch(/killed by SIGKILL/);
  });

  test('lets no control character reach the terminal, from the command, its stderr or a cause', async () => {
    const script = "err('\\x1b[31mred\\x1b[0m\\r\\n\\x1b]0;title\\x07\\rover\\x9b'); process.exit(1)";
    const errors = await Promise.all(
      [
        run(...child(script, '\x1b[2J\u202e')),
        run('no-such-\x1b\x7f-program'),
        node(CAT, { input: new PassThrough().destroy(new Error('\x1b[2J')) }),
      ].map(rejectionOf),
    );
    for (const { message, stack } of errors) expect(message + stack).not.toMatch(/(?!\n)[\p{Cc}\u202e]/u);
    expect(errors[0].message).toMatch(/\\x1b\[2J\\u202e['"]\nred\n\\x1b\]0;title\\x07\\x0dover\\x9b$/);
    expect(errors[0].stderr).toContain('\x1b[31m');
  });

  test.each([
    ['a timeout', () => node(SLEEP, { timeout: 1 }), /timed out after 1 ms: .*stay\(\)/],
    ['an abort', () => node(SLEEP, { signal: AbortSignal.timeout(1) }), /was aborted/],
    ['a missing program', () => run('no-such-program'), /"no-such-program" was not found/],
    ['a missing directory', () => node('', { cwd: '/no/such/place' }), /directory "\/no\/such\/place" does not exist/],
    ['an unknown option', () => run('true', { timeOut: 1 }), /options\.timeOut.*unknown/],
    ['an argument that is no string', () => run('echo', ['a', undefined]), /args\[1\]/],
    ['a NUL', () => run('echo', ['a\0b']), /null bytes/],
    ['a bad stdout', () => run('true', { stdout: 'stderr' }), /options\.stdout/],
    ['a bad encoding', () => run('true', { encoding: 'utf-9' }), /options\.encoding/],
    ['an input with nowhere to go', () => run('true', { input: 'x', stdin: 'inherit' }), /options\.stdin/],
  ])('names %s', async (_, call, pattern) => {
    expect((await rejectionOf(call())).message).toMatch(pattern);
  });
});
