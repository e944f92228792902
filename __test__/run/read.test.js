'use strict';
// Talking to a running command: `stdin: 'open'`, `read`, `resize` and the options of `waitFor`.

const fc = require('fast-check');
const fs = require('node:fs');
const { promisify } = require('node:util');
const {
  USERS,
  directoryWith,
  dismiss,
  forkless,
  isNative,
  nativeTest,
  posixTest,
  rejectionOf,
  testIf,
  thrownBy,
} = require('../support');
const { CAT, node, seq, words } = require('./programs');

const { $, RunError, run, runSync } = forkless;
const OPEN = { stdin: 'open' };
const LONG = { timeout: 30_000 };
const write = (job, data) => promisify(job.stdin.write).call(job.stdin, data);

const jobs = [];
/** The job is killed after the test. */
const kept = (job) => jobs.at(jobs.push(job) - 1);
afterEach(() => Promise.all(jobs.splice(0).map((job) => (job.kill('SIGKILL'), job[Symbol.asyncDispose]()))));

describe("stdin: 'open'", () => {
  test('takes writes before the launch, and stays open until it is ended', async () => {
    const job = node(CAT, OPEN);
    job.stdin.write('one\n');
    await job.waitFor('one');
    job.stdin.end(Buffer.from('two'));
    expect((await job).stdout).toBe('one\ntwo');
    expect(node('').stdin).toBe(null);
  });

  test('holds a writer back, and loses nothing', async () => {
    const job = node(CAT, { ...OPEN, encoding: 'buffer' });
    expect(job.stdin.write(Buffer.alloc(4 << 20, 1))).toBe(false);
    job.stdin.end();
    expect((await job).stdout.equals(Buffer.alloc(4 << 20, 1))).toBe(true);
  });

  test.each([
    ['has exited', () => node('', OPEN)],
    ['never started', () => run('no-such-program', { ...OPEN, reject: false })],
  ])('writes to a command that %s fail through their callbacks', async (_, start) => {
    const job = start();
    const early = rejectionOf(write(job, Buffer.alloc(4 << 20)));
    await job;
    job.stdin.write('with no callback');
    expect((await early).code).toMatch(/^E/);
    expect((await rejectionOf(write(job, 'late'))).code).toMatch(/^E/);
  });

  posixTest('a write that the end of the command cuts short fails, though a descendant holds the pipe', async () => {
    const job = run('sh', ['-c', 'exec 3<&0; sleep 60 <&3 > /dev/null 2>&1 & echo $!; read _'], OPEN);
    const failure = rejectionOf(write(job, Buffer.alloc(4 << 20, '\n')));
    dismiss(Number((await job).stdout));
    expect((await failure).code).toMatch(/^E/);
  });

  test('a call that is refused has a stdin too, so that a write does not hide the refusal', async () => {
    for (const job of [run('cat', { ...OPEN, timeOut: 1 }), $(OPEN)`cat && cat`]) {
      job.stdin.write('with no callback');
      expect((await rejectionOf(job)).code).toBe('ERR_INVALID_ARG_VALUE');
      expect((await rejectionOf(write(job, 'late'))).code).toMatch(/^E/);
    }
  });

  test('cannot go with another input, or with a blocking call', async () => {
    expect((await rejectionOf(node('', { ...OPEN, input: 'a' }))).message).toMatch(/options\.stdin.*options\.input/);
    expect((await rejectionOf($(OPEN)`cat < file`)).message).toMatch(/options\.stdin.* < /);
    expect(thrownBy(() => runSync('cat', OPEN)).code).toBe('ERR_FORKLESS_UNSUPPORTED');
  });
});

describe('read', () => {
  test('gives what is new, which then leaves the result', async () => {
    const job = node(`out('a\\n'); err('b\\n'); ${CAT}`, OPEN);
    await Promise.all([job.waitFor('a'), job.waitFor('b')]);
    expect(await job.read({ timeout: 0 })).toEqual({
      stdout: 'a\n',
      stderr: 'b\n',
      state: expect.stringMatching(/running|waiting/),
      droppedBytes: { stdout: 0, stderr: 0 },
    });
    job.stdin.end('c');
    const result = await job;
    expect([result.stdout, result.stderr]).toEqual(['c', '']);
    expect([await job.read(), result.stdout]).toMatchObject([{ stdout: 'c', state: 'exited' }, '']);
    expect((await job.read()).stdout).toBe('');
  });

  test('rejects only if the command could not start', async () => {
    expect(await node("err('no'); process.exit(3)").read()).toMatchObject({ stderr: 'no', state: 'exited' });
    expect((await rejectionOf(run('no-such-program', { reject: false }).read())).code).toBe('ENOENT');
    expect((await rejectionOf(kept(node('')).read({ timeOut: 1 }))).message).toContain('options.timeOut');
  });

  test('maxBuffer applies between reads', async () => {
    const job = node(CAT, { ...OPEN, maxBuffer: 8 });
    for (const line of ['first\n', 'second\n', 'third\n']) {
      job.stdin.write(line);
      await job.waitFor(line.trim());
      expect((await job.read({ timeout: 0 })).stdout).toBe(line);
    }
    job.stdin.end();
    expect((await job).exitCode).toBe(0);
  });

  test.each([
    ['head', 'ab😀~'],
    ['tail', '~-yz\n'],
    ['ends', 'ab~-yz\n'],
  ])("overflow '%s' applies to each read, with its marker and count", async (overflow, shown) => {
    const job = node(CAT, { ...OPEN, maxBuffer: 7, overflow, overflowMarker: '~' });
    const text = 'ab😀😀😀-yz\n';
    for (let round = 0; round < 3; round++) {
      await Promise.all([job.waitFor('yz', { next: true }), write(job, text)]);
      const dropped = Buffer.byteLength(text) - Buffer.byteLength(shown) + 1;
      expect(await job.read({ timeout: 0 })).toMatchObject({ stdout: shown, droppedBytes: { stdout: dropped } });
    }
    job.stdin.end();
    expect(await job).toMatchObject({ stdout: '', droppedBytes: { stdout: 0, stderr: 0 } });
  });

  posixTest('the reads, joined, are the whole output, wherever it is split', async () => {
    const property = fc.asyncProperty(
      fc.string({ unit: fc.constantFrom(...'aé€😀\n'), maxLength: 60 }),
      fc.constantFrom('utf8', 'utf16le'),
      fc.infiniteStream(fc.tuple(fc.integer({ min: 1, max: 9 }), fc.constantFrom(0, 1, undefined))),
      fc.constantFrom({}, { maxBuffer: 1000, overflow: 'tail' }, { stdout: ['pipe', () => {}] }),
      async (text, encoding, steps, options) => {
        const job = run('cat', { ...OPEN, encoding, ...options });
        const reads = [];
        for (let rest = Buffer.from(text, encoding); rest.length > 0;) {
          const [size, timeout] = steps.next().value;
          await write(job, rest.subarray(0, size));
          rest = rest.subarray(size);
          if (timeout !== undefined) reads.push((await job.read({ timeout })).stdout);
        }
        job.stdin.end();
        reads.push((await job.read()).stdout);
        expect([reads.join(''), reads.every((part) => part.isWellFormed()), (await job).stdout]).toEqual([
          text,
          true,
          '',
        ]);
      },
    );
    await fc.assert(property, { seed: 23, numRuns: 40 });
  });

  testIf(!isNative)("the Node backend never says 'waiting'", async () => {
    const job = kept(node(`out('a\\n'); ${CAT}`, OPEN));
    await job.waitFor('a');
    expect((await job.read({ timeout: 100 })).state).toBe('running');
  });
});

const PYTHON = fs.existsSync('/usr/bin/python3') ? '/usr/bin/python3' : 'python3';

describe.each(USERS)('the state, as %s', (_, user) => {
  function start([file, ...args], options) {
    const cwd = directoryWith({ text: 'line\n'.repeat(99) + 'last\n' });
    fs.chmodSync(cwd, 0o777);
    const env = { HOME: cwd, TERM: 'vt100', npm_config_update_notifier: 'false', npm_config_cache: cwd };
    return kept(
      run(file, args, {
        ...OPEN,
        ...user,
        cwd,
        env,
        extendEnv: true,
        stderr: options.pty ? 'pipe' : 'stdout',
        ...options,
      }),
    );
  }

  /** A program may wait more than once on its way to the prompt, as when it asks the terminal a question. */
  async function readUntil(job, pattern) {
    let text = '';
    do {
      const { stdout, state } = await job.read(LONG);
      expect([state, text + stdout]).toEqual(['waiting', expect.any(String)]);
      text += stdout;
    } while (!pattern.test(text));
  }

  const ANSWERING = [
    ['bash', ['bash', '--norc'], 'sleep 0.1; echo $((6 * 7))\n'],
    ['dash', ['dash'], 'sleep 0.1; echo $((6 * 7))\n'],
    ['cat', ['cat'], '42\n'],
    ['the Python REPL', [PYTHON, '-qi'], 'import time; time.sleep(0.1); print(6 * 7)\n'],
    ['the Node REPL', [process.execPath, '-i'], 'for (const end = Date.now() + 100; Date.now() < end; ); 6 * 7\n'],
  ];
  nativeTest.each(ANSWERING.flatMap((row) => [true, false].map((pty) => [row[0], pty, ...row.slice(1)])))(
    "%s, with pty %s, is 'waiting' once it has answered, and then 'exited'",
    async (_, pty, command, question) => {
      const job = start(command, { pty });
      expect((await job.read(LONG)).state).toBe('waiting');
      job.stdin.write(question);
      expect(await job.read(LONG)).toMatchObject({ state: 'waiting', stdout: expect.stringContaining('42') });
      job.stdin.end();
      expect((await job.read(LONG)).state).toBe('exited');
    },
  );

  nativeTest("a read that is pending during a write is not 'waiting' until the answer is in", async () => {
    const job = start(['cat'], {});
    for (let round = 0; round < 100; round++) {
      const reading = job.read(LONG);
      job.stdin.write(`${round}\n`);
      expect(await reading).toMatchObject({ state: 'waiting', stdout: `${round}\n` });
    }
  });

  nativeTest.each([
    ['less', ['less', 'text'], /text/, 'G', /last/],
    ['getpass', [PYTHON, '-c', 'import getpass; print(getpass.getpass()[::-1]); input()'], /Password/, 'ab\n', /ba/],
    ['npm init', ['npm', 'init'], /package name/, 'a\n', /version/],
  ])("%s is 'waiting' at each prompt", async (_, command, first, answer, second) => {
    const job = start(command, { pty: true });
    await readUntil(job, first);
    job.stdin.write(answer);
    await readUntil(job, second);
  });

  const SERVER = `require('net').createServer().listen(0, '127.0.0.1', () => out('ready\\n')); setTimeout(process.exit, 60000)`;
  nativeTest.each(
    [
      ['sleep', ['sh', '-c', 'echo ready; sleep 60']],
      ['a busy loop', ['sh', '-c', 'echo ready; while :; do :; done']],
      ['a server', words(SERVER)],
    ].flatMap(([name, command]) => [true, false].map((pty) => [name, pty, command])),
  )("%s, with pty %s, is 'running' at the timeout", async (_, pty, command) => {
    const job = start(command, { pty, timeout: 60_000 });
    await job.waitFor('ready');
    expect(await job.read({ timeout: 100 })).toMatchObject({
      state: 'running',
      stdout: expect.stringContaining('ready'),
    });
  });
});

describe('waitFor', () => {
  test('timeout rejects that wait alone', async () => {
    const job = node(`out('a\\n'); ${CAT}`, OPEN);
    await job.waitFor('a');
    const error = await rejectionOf(job.waitFor('b', { timeout: 1 }));
    expect(error).toBeInstanceOf(RunError);
    expect(error).toMatchObject({ code: 'ETIMEDOUT', timedOut: true, stdout: 'a\n', exitCode: null });
    job.stdin.end('b');
    expect(await job).toMatchObject({ stdout: 'a\nb', timedOut: false });
  });

  test('next passes over earlier output, but never over the answer to the write just before', async () => {
    const job = kept(node(`out('0\\n'); ${CAT}`, OPEN));
    expect(await job.waitFor(/\d/, { next: true })).toBe('0');
    for (let count = 1; count < 300; count++) {
      job.stdin.write(`${count}\n`);
      expect(await job.waitFor(/\d/, { next: true })).toBe(`${count}`);
    }
  });

  posixTest('next does not pass over the answer to a write that was awaited', async () => {
    const cwd = directoryWith();
    const job = kept(
      run('sh', ['-c', 'while read n; do echo $n; head -c 1000000 /dev/zero >&2; : > $n; done'], { ...OPEN, cwd }),
    );
    await job.started();
    for (const count of ['1', '2', '3']) {
      await write(job, `${count}\n`);
      // By then the addon has read the answer. The Node backend reads nothing until the event loop turns.
      for (const end = Date.now() + 5000; isNative && !fs.existsSync(`${cwd}/${count}`) && Date.now() < end;);
      expect(await job.waitFor(/^\d$/, { next: true, timeout: 5000 })).toBe(count);
    }
  });

  test('next passes over an answer that has been seen, in the same turn of the event loop too', async () => {
    const job = kept(node(CAT, OPEN));
    for (let count = 0; count < 50; count++) {
      await write(job, `${count}\n`);
      await job.waitFor(new RegExp(`^${count}$`));
      job.stdin.write('after\n');
      expect(await job.waitFor(/./, { next: true })).toBe('after');
    }
  });

  test('next looks at each line once, however long the talk has been', async () => {
    const job = kept(node(CAT, OPEN));
    const pattern = /end/;
    const search = jest.spyOn(pattern, Symbol.search);
    for (let round = 0; round < 50; round++) {
      job.stdin.write('text\nend\n');
      await job.waitFor(pattern, { next: true });
    }
    expect(search).toHaveBeenCalledTimes(100);
  });

  test('an error shows the end of stderr, or else of stdout', async () => {
    const job = kept(node(`err('port in use\\n'); ${CAT}`, OPEN));
    await job.waitFor('port');
    expect((await rejectionOf(job.waitFor('ready', { timeout: 1 }))).message).toMatch(/\nport in use$/);
    expect((await rejectionOf(node("out('usage\\n')").waitFor('ready'))).message).toMatch(/\nusage$/);
  });

  test.each([
    ["a shell's title", '\x1b[?2004h\x1b]0;me@host: ~/a b\x07a \x1b[01;34mb\x1b[00m'],
    ['colours with colons', '\x1b[38:5:200ma \x1b[4:3mb'],
    ['a link', '\x1b]8;;file:///a%20(1)\x1b\\a\x1b]8;;\x1b\\ b'],
    ["tput's reset, and the cursor's shape and place", '\x1b7\x1b[2 qa\x1b(B\x1b[m \x1b8b'],
  ])('a line matches without %s', async (_, input) => {
    expect(await node(CAT, { input }).waitFor(/^a b$/)).toBe('a b');
  });

  test('partial matches a prompt', async () => {
    const job = node(`err('Name: '); ${CAT}`, OPEN);
    const whole = job.waitFor('Name:');
    expect(await job.waitFor('Name:', { partial: true })).toBe('Name: ');
    job.stdin.end();
    expect(await whole).toBe('Name: ');
  });

  test('a line loses its colours only if it needs that to match', async () => {
    const line = '\x1b[1mLocal\x1b[22m: http://localhost:\x1b[1m5173\x1b[22m/';
    const [text, bytes] = ['utf8', 'buffer'].map((encoding) => node(CAT, { input: line, encoding }));
    expect(await text.waitFor(/Local: .*:\d+/)).toBe('Local: http://localhost:5173/');
    expect(await text.waitFor('5173')).toBe(line);
    expect(await bytes.waitFor('Local:')).toEqual(Buffer.from('Local: http://localhost:5173/'));
  });

  test.each(['utf8', 'utf16le'])('a late reader of a tail starts at a whole character, in %s', async (encoding) => {
    const input = Buffer.from('😀😀😀end\n', encoding);
    const job = node(CAT, { input, encoding, maxBuffer: input.length - 5, overflow: 'tail' });
    await job;
    expect(await job.waitFor('end')).toBe('😀end');
  });

  test('refuses a bad option', async () => {
    const job = node(seq(1));
    for (const options of [{ next: 1 }, { timeout: -1 }, { partail: true }])
      expect((await rejectionOf(job.waitFor('1', options))).message).toContain(`options.${Object.keys(options)}`);
    await job;
  });
});

describe('resize and snapshot', () => {
  nativeTest('resize works before the launch and after it, and needs a terminal', async () => {
    const job = run('sh', ['-c', 'while read _; do stty size; done'], { ...OPEN, pty: true });
    for (const [columns, rows] of [
      [100, 30],
      [50, 10],
    ]) {
      job.resize(columns, rows);
      await job.started();
      job.stdin.write('\n');
      expect(await job.waitFor(/\d+ \d+/, { next: true })).toBe(`${rows} ${columns}`);
    }
    expect(thrownBy(() => job.resize(0, 1)).code).toBe('ERR_OUT_OF_RANGE');
    job.stdin.end();
    await job;
    job.resize(1, 1);
    expect(thrownBy(() => kept(run('true')).resize(1, 1)).code).toBe('ENOTTY');
  });

  nativeTest("snapshot has the tree's members and ports, and nothing once it is gone", async () => {
    const server = `const s = require('net').createServer().listen(0, '127.0.0.1', () => out(process.pid + ' ' + s.address().port + '\\n')); setTimeout(process.exit, 60000)`;
    const job = kept(run('sh', ['-c', '"$@"; true', 'sh', ...words(server)]));
    const [pid, port] = (await job.waitFor(/\d/)).split(' ').map(Number);
    const root = (await job.started()).pid;
    const { processes, ...rest } = await job.snapshot();
    expect(rest).toEqual({ ports: [port], foreground: null, waitingForInput: false });
    expect(processes).toMatchObject([
      { pid: root, parentPid: process.pid, name: 'sh' },
      { pid, parentPid: root },
    ]);
    expect([processes[1].rssBytes > 1e6, processes[1].cpuMs >= 0]).toEqual([true, true]);
    await job[Symbol.asyncDispose]();
    expect(await job.snapshot()).toEqual({ processes: [], ports: [], foreground: null, waitingForInput: false });
    expect((await rejectionOf(run('no-such-program').snapshot())).code).toBe('ENOENT');
  });

  nativeTest("snapshot names the terminal's foreground job", async () => {
    const job = kept(run('bash', ['--norc'], { ...OPEN, pty: true }));
    await job.read(LONG);
    expect(await job.snapshot()).toMatchObject({ foreground: (await job.started()).pid, waitingForInput: true });
    job.stdin.write('cat\n');
    await job.read(LONG);
    const { processes, foreground } = await job.snapshot();
    expect(processes.find(({ pid }) => pid === foreground).name).toBe('cat');
  });

  testIf(!isNative)('the Node backend refuses both', async () => {
    const job = node('');
    expect((await rejectionOf(job.snapshot())).code).toBe('ERR_FORKLESS_UNSUPPORTED');
    expect(thrownBy(() => job.resize(1, 1)).code).toBe('ERR_FORKLESS_UNSUPPORTED');
    await job;
  });
});
