'use strict';
// What long-running commands need: `started`, `waitFor`, `idleTimeout` and `leftovers`.

const { PassThrough, Writable } = require('node:stream');
const { setTimeout: sleep } = require('node:timers/promises');
const {
  TIME_TO_START,
  dismiss,
  forkless,
  inFreshNode,
  isRunning,
  nativeTest,
  posixTest,
  rejectionOf,
  directoryWith,
} = require('../support');
const { CAT, LEAVE_DESCENDANT, SLEEP, child, linesOf, linesUpTo, node, seq, words } = require('./programs');

const { RunError, pipeline, run, runSync } = forkless;
const dispose = (running) => running[Symbol.asyncDispose]();

describe('started', () => {
  test('gives the pid of the command, or of the last stage, also after the end', async () => {
    const running = pipeline([words(SLEEP), words("out(process.pid + '\\n'); stay()")]);
    expect(await running.started()).toEqual({ pid: Number(await running.waitFor(/\d/)) });
    await dispose(running);
    const finished = node("out('' + process.pid)");
    expect({ pid: Number((await finished).stdout) }).toEqual(await finished.started());
  });

  test('rejects if the command never starts', async () => {
    expect((await rejectionOf(run('no-such-program', { reject: false }).started())).code).toBe('ENOENT');
    expect((await rejectionOf(node('', { signal: AbortSignal.abort() }).started())).code).toBe('ABORT_ERR');
    expect((await rejectionOf(node('', { cwd: 1 }).started())).code).toBe('ERR_INVALID_ARG_TYPE');
  });
});

describe('waitFor', () => {
  test('gives the first line of either stream that matches, and the command runs on with its output kept', async () => {
    const input = new PassThrough();
    const running = node(`out('a.c 1\\nabc 2\\n'); err('port 80\\n'); ${CAT}`, { input });
    const global = /abc/g;
    const lines = await Promise.all(['a.c', global, global, /port \d+/].map((pattern) => running.waitFor(pattern)));
    expect(lines).toEqual(['a.c 1', 'abc 2', 'abc 2', 'port 80']);
    input.end('more');
    expect(await running).toMatchObject({ stdout: 'a.c 1\nabc 2\nmore', stderr: 'port 80\n' });
  });

  test.each([
    ['kept', {}],
    ['kept and copied', { stdout: ['pipe', () => {}] }],
    ['only copied', { stdout: () => {} }],
    ['kept in part', { maxBuffer: 20, overflow: 'ends' }],
  ])('finds lines from before the call, and after the end, when they are %s', async (_, options) => {
    const input = new PassThrough();
    const running = node(`${seq(1000)} ${CAT}`, { input, ...options });
    for (const line of ['1000', '2', '999']) expect(await running.waitFor(new RegExp(`^${line}$`))).toBe(line);
    const later = running.waitFor('later');
    input.end('later');
    await running;
    expect([await later, await running.waitFor(/^3$/)]).toEqual(['later', '3']);
  });

  posixTest('no line is lost or repeated, whenever readers come and go', async () => {
    const pauses = [() => {}, () => new Promise(setImmediate), () => sleep(1), () => sleep(4), () => {}];
    for (let round = 0; round < 30; round++) {
      const [count, pause] = [[3, 2000, 30_000][round % 3], pauses[round % 5]];
      const running = run('seq', [`${count}`], round % 2 ? {} : { stdout: ['pipe', () => {}] });
      for (const line of ['1', '2']) {
        expect(await running.waitFor(line)).toBe(line);
        await pause();
      }
      expect((await linesOf(running)).join() === linesUpTo(count).join()).toBe(true);
    }
  });

  test('makes no line out of the two sides of a gap', async () => {
    const running = node("out('ab' + '-'.repeat(99) + 'c\\n')", { maxBuffer: 4, overflow: 'ends' });
    expect([(await running).stdout, await running.waitFor('c')]).toEqual(['abc\n', 'c']);
  });

  test('follows the delimiter and the encoding, and works inside a loop', async () => {
    const running = node("out('a\\0é\\0'); stay()", { delimiter: '\0', encoding: 'buffer' });
    for await (const line of running) {
      expect([line, await running.waitFor('é')]).toEqual([Buffer.from('a'), Buffer.from('é')]);
      break;
    }
    expect.assertions(1);
  });

  test('rejects if the command ends first, with no unhandled rejection besides', async () => {
    const program = async ({ run }, failing, quiet) => {
      const errors = [failing, quiet].map((command) =>
        run(...command)
          .waitFor('ready')
          .catch((error) => error),
      );
      return (await Promise.all(errors)).map(({ name, exitCode, message }) => [name, exitCode, message.split(':')[0]]);
    };
    expect(await inFreshNode(program, { args: [child('process.exit(3)'), child('')] })).toEqual([
      ['RunError', 3, 'Command failed with exit code 3'],
      ['RunError', 0, 'Command ended with no line that matches "ready"'],
    ]);
  });

  nativeTest('once it has matched, the command does not wait for the event loop', async () => {
    const cwd = directoryWith();
    const flood = "out(Buffer.alloc(4 << 20)); err(Buffer.alloc(4 << 20)); fs.writeFileSync('done', '')";
    const running = node(`out('ready\\n'); ${flood}`, { cwd });
    await running.waitFor('ready');
    runSync(...child("setInterval(() => fs.existsSync('done') && process.exit(), 5)"), { cwd, timeout: 30_000 });
    expect((await running).stderr).toHaveLength(4 << 20);
  });

  test('refuses a bad pattern, and output that it cannot see', async () => {
    const running = node('', { stdout: 'ignore', stderr: 'ignore' });
    expect((await rejectionOf(running.waitFor(1))).code).toBe('ERR_INVALID_ARG_TYPE');
    expect((await rejectionOf(running.waitFor('a'))).message).toMatch(/options\.stdout and options\.stderr/);
    await running;
  });
});

describe('idleTimeout', () => {
  /** For a command that must not time out, though a stall at any point of its run is silence too. */
  const idleTimeout = 2 * TIME_TO_START;

  test.concurrent('ends the tree of a command that has gone quiet', async () => {
    const error = await rejectionOf(node(`${LEAVE_DESCENDANT} stay()`, { idleTimeout: TIME_TO_START }));
    expect(error).toBeInstanceOf(RunError);
    expect(error).toMatchObject({
      timedOut: true,
      signal: 'SIGTERM',
      message: expect.stringContaining('with no output'),
    });
    expect(isRunning(Number(error.stdout))).toBe(false);
  });

  test.concurrent('starts again with output on either stream', async () => {
    const script = `const tick = setInterval(() => err('.'), 50); setTimeout(() => clearInterval(tick), ${idleTimeout + 200})`;
    expect((await node(script, { idleTimeout, stderr: () => {} })).timedOut).toBe(false);
  });

  test.concurrent('does not count the time that our own reader holds the command back', async () => {
    const stall = sleep(idleTimeout + 500);
    const stdout = new Writable({ write: (chunk, _, done) => void stall.then(() => done()) });
    expect((await node('out(Buffer.alloc(4 << 20))', { idleTimeout, stdout })).timedOut).toBe(false);
  });
});

describe('leftovers', () => {
  test.each([
    ['kill', false],
    ['leave', true],
  ])("'%s' settles at the exit, with the command's own status and all its output", async (leftovers, survives) => {
    const script = `${LEAVE_DESCENDANT} err('x'.repeat(200000)); process.exit(3)`;
    const { stdout, stderr, exitCode, signal } = await node(script, { leftovers, reject: false });
    expect([stderr.length, exitCode, signal, isRunning(Number(stdout))]).toEqual([200_000, 3, null, survives]);
    dismiss(Number(stdout));
  });

  test('one that is left does not keep this process alive', async () => {
    const program = async ({ run }, command) => Number((await run(...command, { leftovers: 'leave' })).stdout);
    const pid = await inFreshNode(program, { args: [child(LEAVE_DESCENDANT)] });
    expect(isRunning(pid)).toBe(true);
    dismiss(pid);
  });

  posixTest("'wait' is the default, and has the descendant's output", async () => {
    const script = 'parent=$$; (while kill -0 $parent 2>/dev/null; do :; done; echo late) & echo early';
    expect((await run('sh', ['-c', script])).stdout).toBe('early\nlate\n');
  });
});
