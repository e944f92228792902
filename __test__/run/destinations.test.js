'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { PassThrough, Writable } = require('node:stream');
const { setImmediate: nextTurn } = require('node:timers/promises');
const {
  TIME_TO_START,
  builtin,
  directoryWith,
  finish,
  fixture,
  forkless,
  inFreshNode,
  isRunning,
  linuxTest,
  posixTest,
  programArguments,
  rejectionOf,
} = require('../support');
const { LEAVE_DESCENDANT, SLEEP, YES, child, linesUpTo, node, seq } = require('./programs');

const { run } = forkless;

/** Each kind of destination, around one function that gets what it is given and may return a promise. */
const KINDS = [
  ['a function', (take) => (line) => take(`${line}\n`)],
  [
    'a Node stream',
    (take) => new Writable({ write: (chunk, _, done) => void (async () => take(chunk))().then(() => done(), done) }),
  ],
  ['a web stream', (take) => new WritableStream({ write: (chunk) => take(chunk) })],
];
const listenersOf = (stream) => stream.eventNames().flatMap((name) => stream.listeners(name));

describe.each(KINDS)('%s', (_, destination) => {
  test('has all the output by the time that the promise settles, however slow it is', async () => {
    let taken = '';
    const take = async (data) => {
      if (data.length > 10 || data.endsWith?.('000\n')) await nextTurn();
      taken += data;
    };
    const result = await node(`${seq(60_000)} err('apart')`, { stdout: destination(take), maxBuffer: 100 });
    expect(taken === `${linesUpTo(60_000).join('\n')}\n`).toBe(true);
    expect(result).toMatchObject({ stdout: '', stderr: 'apart' });
  });

  test('holds the command back while it stalls, but not an abort', async () => {
    const controller = new AbortController();
    const stdout = destination(() => new Promise(() => {}));
    const script = "for (let count = 0; count < 256; err(++count + '\\n')) out('y\\n'.repeat(32768))";
    let written = 0;
    const stderr = (line) => (written = Number(line));
    const running = node(script, { stdout, stderr, signal: controller.signal, killAfter: Infinity });
    await running.waitFor(/^1$/);
    // Time enough to write all 256 blocks.
    await node(script, { stdout: 'ignore' });
    const writtenWhileHeld = written;
    controller.abort();
    expect((await rejectionOf(running)).code).toBe('ABORT_ERR');
    expect(writtenWhileHeld).toBeLessThan(32);
  });

  test('gets its last writes though the event loop is busy meanwhile', async () => {
    let isWritten = false;
    async function take() {
      job.kill();
      for (let turn = 0; turn < 5; turn++) {
        await new Promise((resolve) => setTimeout(resolve, 5));
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 130);
      }
      isWritten = true;
    }
    const job = node("out('a\\n'); stay()", { stdout: destination(take), reject: false });
    await job;
    expect(isWritten).toBe(true);
  });

  test('that stalls does not hang a timeout, even once the command has exited', async () => {
    const stalled = () => ({
      stdout: destination(() => new Promise(() => {})),
      timeout: TIME_TO_START,
      killAfter: Infinity,
    });
    const stubborn = `process.on('SIGTERM', () => process.exit(7)); out(Buffer.alloc(2 << 20, 'y\\n')); stay()`;
    const errors = await Promise.all([YES, seq(1), stubborn].map((script) => rejectionOf(node(script, stalled()))));
    expect(errors.map(({ timedOut }) => timedOut)).toEqual([true, true, true]);
  });

  test.each([
    ['ends the tree', 'stay()'],
    ['fails a command that has already exited', ''],
  ])('that fails %s, with its error as the cause', async (_, rest) => {
    const cause = new Error('no room');
    let taken = '';
    const take = async (data) => {
      taken += data;
      throw cause;
    };
    const script = rest ? `${LEAVE_DESCENDANT} ${rest}` : "out(process.pid + '\\n')";
    const error = await rejectionOf(node(script, { stdout: ['pipe', destination(take)] }));
    expect(error).toMatchObject({ name: 'RunError', cause, stdout: taken });
    expect(error.message).toContain('lost its stdout (no room)');
    expect(isRunning(Number(taken))).toBe(false);
  });

  test('may be shared by stdout, stderr and several commands', async () => {
    let taken = '';
    const shared = destination((data) => void (taken += data));
    await Promise.all(
      [1, 2].map((n) => node(`out('out${n}\\n'); err('err${n}\\n')`, { stdout: shared, stderr: shared })),
    );
    expect(taken.split('\n').sort()).toEqual(['', 'err1', 'err2', 'out1', 'out2']);
  });

  posixTest('gets what a command prints while it is being ended', async () => {
    let taken = '';
    const script = `process.on('SIGTERM', () => { out('bye\\n'); process.exit() }); err('ready\\n'); stay()`;
    const running = node(script, { stdout: destination(async (data) => (taken += await nextTurn(data))) });
    await running.waitFor('ready');
    await running[Symbol.asyncDispose]();
    expect(taken).toBe('bye\n');
  });
});

test('a function gets lines in the encoding, and none after it has thrown', async () => {
  const taken = [];
  const stdout = (line) => {
    if (taken.push(line) === 2) throw 'enough';
  };
  expect((await rejectionOf(node(seq(5), { stdout, encoding: 'buffer' }))).cause).toBe('enough');
  expect(taken).toEqual([Buffer.from('1'), Buffer.from('2')]);
});

test('a line over maxBuffer fails the command, unless overflow lets it go on', async () => {
  const script = "out('a\\n' + 'b'.repeat(3 << 20) + '\\nc')";
  const [failed, survived] = [[], []];
  const error = await rejectionOf(node(script, { stdout: (line) => failed.push(line), maxBuffer: 10 }));
  expect([error.code, failed]).toEqual(['ERR_CHILD_PROCESS_STDIO_MAXBUFFER', ['a']]);
  await node(script, { stdout: (line) => survived.push(line), maxBuffer: 10, overflow: 'tail' });
  expect(survived.join('') === `a${'b'.repeat(3 << 20)}c`).toBe(true);
  expect(Math.max(...survived.map(({ length }) => length))).toBeLessThan(2 << 20);
});

test('a stream is not ended, and is left with no listener or lock of ours', async () => {
  const [stream, web] = [new PassThrough(), new WritableStream()];
  const before = listenersOf(stream);
  await node(seq(2), { stdout: [stream, web] });
  expect([`${stream.read()}`, stream.writable, listenersOf(stream), web.locked]).toEqual([
    '1\n2\n',
    true,
    before,
    false,
  ]);
  await web.getWriter().write('still open');
});

test('a stream that is closed ends a silent command, or keeps it from starting', async () => {
  const stdout = new PassThrough();
  const running = node(SLEEP, { stdout });
  await running.started();
  stdout.destroy();
  expect((await rejectionOf(running)).cause.code).toBe('ERR_STREAM_PREMATURE_CLOSE');
  expect((await rejectionOf(node(SLEEP, { stdout }).started())).cause.code).toBe('ERR_STREAM_PREMATURE_CLOSE');
});

test('a list may have files and descriptors, and a file that both lists name is opened once', async () => {
  const directory = directoryWith({ appended: 'old\n' });
  const [log, appended, open] = ['log', 'appended', 'open'].map((name) => `${directory}/${name}`);
  const fd = fs.openSync(open, 'w');
  const stdout = ['pipe', { file: log }, { file: appended, append: true }, fd];
  const result = await node("out('out\\n'); err('err\\n')", { stdout, stderr: { file: log } });
  fs.closeSync(fd);
  const lines = (file) => fs.readFileSync(file, 'utf8').trim().split('\n').sort();
  expect([log, appended, open].map(lines)).toEqual([['err', 'out'], ['old', 'out'], ['out']]);
  expect(result).toMatchObject({ stdout: 'out\n', stderr: '' });
  expect((await rejectionOf(node('', { stderr: ['pipe', { file: `${directory}/no/log` }] }))).reason).toMatch(
    /log.*stderr/,
  );
});

linuxTest('a file that fails is the cause, and no descriptor or rejection is left over', async () => {
  const program = async ({ run }, directory, censusModule) => {
    const fs = require('node:fs');
    const { census, censusSettlingTo } = require(censusModule);
    const attempt = (stdout) =>
      run('seq', ['9'], { stdout }).then(
        () => 'fine',
        ({ cause, code }) => (cause ?? { code }).code,
      );
    await attempt(['pipe', () => {}]);
    const before = census().descriptors;
    const codes = [
      await attempt(fs.createWriteStream('/dev/full')),
      await attempt(fs.createWriteStream(`${directory}/no/file`)),
      await attempt(['pipe', { file: '/dev/full' }]),
      await attempt([{ file: `${directory}/a` }, { file: `${directory}/no/file` }]),
      await attempt([{ file: `${directory}/a` }, { file: `${directory}/b` }]),
    ];
    // A stream that has failed closes its file on the thread pool.
    return [codes, (await censusSettlingTo({ descriptors: before })).descriptors - before];
  };
  const codes = ['ENOSPC', 'ENOENT', 'ENOSPC', 'ENOENT', 'fine'];
  expect(await inFreshNode(program, { args: [directoryWith(), fixture('census.js')] })).toEqual([codes, 0]);
});

test('a stream that fails to open after the command has ended is the cause, and does not crash the host', async () => {
  const program = async ({ run }) => {
    let opened;
    const stdout = new (require('node:stream').Writable)({ construct: (callback) => (opened = callback) });
    const outcome = run(process.execPath, ['-v'], { stdout }).catch(({ cause }) => cause.message);
    // The loop runs dry only once the command has ended.
    await require('node:events').once(process, 'beforeExit');
    opened(new Error('no such file'));
    return [await outcome, await new Promise((resolve) => setImmediate(() => resolve(stdout.listenerCount('error'))))];
  };
  expect(await inFreshNode(program)).toEqual(['no such file', 0]);
});

posixTest("hundreds of commands share 'inherit' with no warning, and leave no listener", async () => {
  const program = async ({ run }) => {
    const listeners = () =>
      process.stdout
        .eventNames()
        .map((name) => process.stdout.listenerCount(name))
        .join();
    const before = listeners();
    const calls = Array.from({ length: 200 }, () =>
      run('echo', ['a'], { stdout: ['pipe', 'inherit', process.stdout] }),
    );
    return [(await Promise.all(calls)).every(({ stdout }) => stdout === 'a\n'), listeners() === before];
  };
  expect(await finish(builtin.spawn(process.execPath, programArguments(program)))).toMatchObject({
    stdout: `${'a\n'.repeat(200)}[true,true]\n`,
    stderr: '',
  });
});

test('a socket may be both the input and a destination, and stays open', async () => {
  const server = net.createServer({ allowHalfOpen: true }, async (socket) => {
    await node("out(fs.readFileSync(0, 'utf8').toUpperCase())", { input: socket, stdout: socket });
    socket.end('!');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = net.connect(server.address().port, '127.0.0.1').end('abc');
  expect((await client.toArray()).join('')).toBe('ABC!');
  server.close();
});

test('a write that never calls back, as under a spy, does not hang', async () => {
  const stdout = Object.assign(new PassThrough(), { write: jest.fn() });
  await run(...child(seq(1)), { stdout });
  expect(stdout.write.mock.calls.map(([chunk]) => `${chunk}`)).toEqual(['1\n']);
});
