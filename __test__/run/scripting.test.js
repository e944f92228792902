'use strict';
// What scripts and services use: the small options, the added result fields, tracing, the log and `supports`.

const { tracingChannel } = require('node:diagnostics_channel');
const fs = require('node:fs');
const path = require('node:path');
const { Writable } = require('node:stream');
const support = require('../support');
const { CAT, LEAVE_DESCENDANT, SLEEP, YES, child, node, seq, words } = require('./programs');

const { builtin, directoryWith, dismiss, finish, forkless, inFreshNode, isNative, isRunning } = support;
const { nativeTest, posixTest, programArguments, rejectionOf, until } = support;
const { $, pipeline, run, runSync, supports } = forkless;

test('stripFinalNewline takes off one line end', async () => {
  const script = "out('a\\n\\n'); err('b\\r\\n')";
  expect(await node(script, { stripFinalNewline: true })).toMatchObject({ stdout: 'a\n', stderr: 'b' });
  expect(runSync(...child(script), { stripFinalNewline: true, encoding: 'buffer' }).stderr).toEqual(Buffer.from('b'));
});

test('extendEnv adds to our environment, and undefined removes', async () => {
  const program = async ({ run }, command) =>
    (await run(...command, { env: { B: 'new', C: undefined }, extendEnv: true })).stdout;
  const args = [child("out(['A', 'B', 'C'].map((name) => process.env[name]).join())")];
  expect(await inFreshNode(program, { args, env: { ...process.env, A: 'a', B: 'b', C: 'c' } })).toBe('a,new,');
});

test('stdio is for the streams that are not set on their own', async () => {
  const options = { stdio: 'ignore', stderr: 'pipe', input: 'in' };
  expect(await node("out('a'); err(fs.readFileSync(0))", options)).toMatchObject({ stdout: '', stderr: 'in' });
  const program = async ({ run }, command) => void (await run(...command, { stdio: 'inherit' }));
  const host = builtin.spawn(process.execPath, programArguments(program, [child(`err('e'); ${CAT}`)]));
  host.stdin.end('through');
  expect(await finish(host)).toMatchObject({ code: 0, stdout: 'through', stderr: 'e' });
});

test('maxBuffer and overflow can differ between the streams', async () => {
  const options = { maxBuffer: { stdout: 4, stderr: 2 }, overflow: { stdout: 'ends' }, overflowMarker: '[…]' };
  expect(await node(`${seq(9)} err('ab')`, options)).toMatchObject({
    stdout: '1\n[…]9\n',
    stderr: 'ab',
    droppedBytes: { stdout: 14, stderr: 0 },
  });
  expect((await rejectionOf(node("err('abc')", options))).message).toContain('maxBuffer (2 bytes) to stderr');
});

test.each([
  [{ overflowMarker: '…' }, /overflowMarker.*options\.overflow /],
  [{ overflow: 'tail', overflowMarker: '…', encoding: 'latin1' }, /overflowMarker.*options\.encoding/],
  [{ overflow: 'tail', overflowMarker: 'é', encoding: 'ascii' }, /overflowMarker.*options\.encoding/],
  [{ stdio: 'inherit', pty: true }, /options\.stdio.*options\.pty/],
  [{ stdio: 'inherit', idleTimeout: 1 }, /idleTimeout.*options\.stdio/],
  [{ stdio: ['pipe'] }, /options\.stdio/],
  [{ maxBuffer: { stdin: 1 } }, /options\.maxBuffer\.stdin/],
  [{ overflow: { stderr: 'middle' } }, /options\.overflow\.stderr/],
  [{ dieWithParent: 'SIGNOPE' }, /SIGNOPE/],
])('%j is refused by name', async (options, message) => {
  expect((await rejectionOf(run('no-such-program', options))).message).toMatch(message);
});

describe('endedBy', () => {
  const failing = () => new Writable({ write: (chunk, _, done) => done(new Error('full')) });
  test.each([
    [null, 'process.exit(1)', () => ({})],
    ['timeout', SLEEP, () => ({ timeout: 1 })],
    ['idleTimeout', SLEEP, () => ({ idleTimeout: 1 })],
    ['abort', SLEEP, () => ({ signal: AbortSignal.timeout(20) })],
    ['abort', SLEEP, () => ({ signal: AbortSignal.abort() })],
    ['maxBuffer', YES, () => ({ maxBuffer: 1 })],
    ['maxBuffer', `out('long'); ${SLEEP}`, () => ({ maxBuffer: 1, stdout() {} })],
    ['stream', YES, () => ({ stdout: failing() })],
  ])('is %s', async (endedBy, script, options) => {
    const result = await node(script, { ...options(), reject: false });
    expect([result.endedBy, result.error.endedBy]).toEqual([endedBy, endedBy]);
  });

  test("is 'kill' for kill and disposal, and names the first cause", async () => {
    const controller = new AbortController();
    const [killed, disposed] = [node(SLEEP, { signal: controller.signal }), node(SLEEP)];
    await killed.started();
    killed.kill();
    controller.abort();
    const errors = await Promise.all([
      rejectionOf(killed),
      disposed[Symbol.asyncDispose]().then(() => rejectionOf(disposed)),
    ]);
    expect(errors.map(({ endedBy }) => endedBy)).toEqual(['kill', 'kill']);
  });

  nativeTest("is 'memory'", async () => {
    const error = await rejectionOf(
      node('globalThis.held = Buffer.alloc(200e6, 1); stay()', { limits: { memoryBytes: 1e8 } }),
    );
    expect(error.endedBy).toBe('memory');
  });
});

test('a result has its cwd and its text, and neither is enumerable', async () => {
  const cwd = directoryWith();
  const result = await node("out('a\\n')", { cwd: path.relative('.', cwd) });
  expect([result.cwd, `${result}`, result.endedBy, runSync(...child('')).cwd]).toEqual([cwd, 'a', null, process.cwd()]);
  expect(Object.keys(result).join()).toBe('command,stdout,stderr,exitCode,signal,timedOut,durationMs,usage');
});

test('a failure with no stderr shows the end of stdout', async () => {
  expect((await rejectionOf(node("out('why\\n'); process.exit(1)"))).message).toMatch(/\nwhy$/);
  expect((await rejectionOf(node("out('not'); err('this'); process.exit(1)"))).message).toMatch(/^[^\n]*\nthis$/);
});

describe('a running command as input', () => {
  test('gives the bytes of its stdout', async () => {
    const bytes = Buffer.from(Array.from({ length: 1 << 20 }, (_, index) => index % 251));
    const { stdout } = await node(CAT, { input: node(CAT, { input: bytes, maxBuffer: 1 << 22 }), encoding: 'buffer' });
    expect(stdout.equals(bytes)).toBe(true);
    const finished = node(seq(3));
    await finished;
    expect((await node(CAT, { input: finished })).stdout).toBe('1\n2\n3\n');
  });

  test('fails the reader if it fails, or if its stdout is not all there', async () => {
    const error = await rejectionOf(node(CAT, { input: node("out('a'); process.exit(3)") }));
    expect([error.endedBy, error.cause.exitCode]).toEqual(['stream', 3]);
    expect((await rejectionOf(node(CAT, { input: run('no-such-program') }))).cause.code).toBe('ENOENT');
    const cut = node(seq(9), { maxBuffer: 2, overflow: 'tail' });
    await cut;
    expect((await rejectionOf(node(CAT, { input: cut }))).message).toContain('no longer kept');
    expect((await rejectionOf(node(CAT, { input: node('', { stdout: 'ignore' }) }))).message).toContain('not piped');
  });

  test('is stopped when the reader has had enough', async () => {
    const input = node(YES);
    await node("process.stdin.once('data', () => process.exit())", { input });
    expect((await rejectionOf(input)).endedBy).toBe('kill');
  });

  test('runs on while it has another reader', async () => {
    const input = node(CAT, { stdin: 'open' });
    const patient = node(CAT, { input });
    await node('', { input });
    input.stdin.end('all');
    expect((await patient).stdout).toBe('all');
  });
});

posixTest('one file under two names is opened once', async () => {
  const folder = directoryWith({ 'sub/.keep': '' });
  const log = `${folder}/log`;
  fs.symlinkSync('log', `${folder}/link`);
  for (const file of [path.relative('.', log), `${folder}/sub/../log`, `${folder}/link`, `${folder}/link`]) {
    await node("out('one '); err('two')", { stdout: { file }, stderr: { file: log } });
    expect(fs.readFileSync(log, 'utf8')).toBe('one two');
    if (file.endsWith('/log')) fs.rmSync(log);
  }
});

posixTest('preferLocal follows a cwd that is a link into the project', async () => {
  const root = directoryWith({ 'project/node_modules/.bin/ls': '#!/bin/sh\necho local', 'project/src/.keep': '' });
  fs.symlinkSync(`${root}/project/src`, `${root}/link`);
  expect((await run('ls', { cwd: `${root}/link`, preferLocal: true })).stdout).toBe('local\n');
});

posixTest.each([
  ['kill', (job) => job.kill()],
  ['disposal', (job) => job[Symbol.asyncDispose]()],
])("%s ends what leftovers: 'leave' left, only with killTree: true", async (_, end) => {
  const [left, owned] = [undefined, true].map((killTree) => node(LEAVE_DESCENDANT, { leftovers: 'leave', killTree }));
  const [stays, goes] = (await Promise.all([left, owned])).map(({ stdout }) => Number(stdout));
  await Promise.all([left, owned].map(end));
  await until(() => !isRunning(goes));
  expect(isRunning(stays)).toBe(true);
  dismiss(stays);
});

describe('absurd input gets a short refusal', () => {
  const template = (text) => $(Object.assign([text], { raw: [text] }));
  const sparse = (first) => Object.assign(new Array(2 ** 32 - 1), [first]);
  test.each([
    ['a long delimiter', () => run('a', { delimiter: 'x'.repeat(5000) })],
    ['many delimiters', () => run('a', { delimiter: sparse('x') })],
    ['many arguments', () => run('a', sparse('x'))],
    ['a long stage', () => pipeline([sparse('x')])],
    ['many stages', () => pipeline(Array(20_000).fill(['a']))],
    ['many destinations', () => run('a', { stdout: sparse('pipe') })],
    ['many groups', () => run('a', { groups: sparse(1) })],
    ['a long option name', () => run('a', { ['x'.repeat(1e6)]: 1 })],
    ['a long template', () => template('a '.repeat(5e6))],
    ['an operator in a long template', () => template(`${'a'.repeat(5e5)} && ${'b'.repeat(5e5)}`)],
    ['a long operator', () => template(`a ${'&'.repeat(1e6)}`)],
    ['gigabytes of arguments', () => run('a', Array(1000).fill('x'.repeat(1e6)))],
    ['gigabytes for a shell', () => run('a', Array(1000).fill('x'.repeat(1e6)), { shell: true })],
    ['gigabytes in a pipeline', () => pipeline(Array(1000).fill(['a', 'x'.repeat(1e6)]))],
    ['gigabytes in a template', () => $`a ${Array(1000).fill('x'.repeat(1e6))}`],
    ['many values in a template', () => $`a ${Array(1_000_001).fill('x')}`],
    ['bytes for options', () => run('a', Buffer.alloc(1e8))],
    ['bytes for the options of $', async () => $(Buffer.alloc(1e8))],
    ['bytes for maxBuffer', () => run('a', { maxBuffer: Buffer.alloc(1e8) })],
    ['bytes for env', () => run('a', { env: Buffer.alloc(1e8) })],
    ['a long name of a variable', () => run('a', { env: { ['x'.repeat(1e6)]: '\0' } })],
  ])('%s', async (_, call) => {
    const { code, message } = await rejectionOf(call());
    expect([code, message.length < 800]).toEqual([expect.stringMatching(/^ERR_(OUT_OF_RANGE|INVALID_ARG)/), true]);
  });

  test('a long name of a signal', async () => {
    const { code, message } = await rejectionOf(run('a', { killSignal: 'x'.repeat(1e6) }));
    expect([code, message.length < 800]).toEqual(['ERR_UNKNOWN_SIGNAL', true]);
  });

  posixTest('a deep cwd, with preferLocal', async () => {
    expect((await rejectionOf(run('a', { cwd: '/a'.repeat(1e5), preferLocal: true }))).code).toBe('ENAMETOOLONG');
  });

  test('the longest delimiters that are allowed work', async () => {
    const delimiter = [...'wxyz'].map((letter) => letter.repeat(1024));
    const lines = [];
    await node(CAT, { delimiter, input: `a${delimiter.join('b')}c`, stdout: (line) => lines.push(line) });
    expect(lines).toEqual(['a', 'b', 'b', 'b', 'c']);
  });
});

describe('tracing', () => {
  async function traceOf(action) {
    const events = [];
    const note = (name) => [name, (context) => events.push([name, { ...context }])];
    const handlers = Object.fromEntries(['start', 'end', 'asyncStart', 'asyncEnd', 'error'].map(note));
    const channel = tracingChannel('forkless.run');
    channel.subscribe(handlers);
    const outcome = await (async () => action())().catch((error) => error);
    channel.unsubscribe(handlers);
    return { outcome, names: events.map(([name]) => name).join(), first: events[0][1], last: events.at(-1)[1] };
  }

  test.each([
    ['run', () => node(''), 'start,end,asyncStart,asyncEnd', 'result'],
    ['pipeline', () => pipeline([words(''), words('')]), 'start,end,asyncStart,asyncEnd', 'result'],
    ['$', () => $`${words('process.exit(1)')}`, 'start,end,error,asyncStart,asyncEnd', 'error'],
    ['runSync', () => runSync(...child('')), 'start,end', 'result'],
    ['$.sync', () => $.sync`no-such-program`, 'start,error,end', 'error'],
  ])('%s', async (_, action, expected, key) => {
    const { outcome, names, first, last } = await traceOf(action);
    expect([names, first]).toEqual([expected, { command: outcome.command, cwd: process.cwd() }]);
    expect(last[key]).toBe(outcome);
  });

  test('has a call with a bad option too', async () => {
    const { outcome, last } = await traceOf(() => run('a', { timeOut: 1 }));
    expect([last.command, last.error]).toEqual(['a', outcome]);
  });

  test('leaves an unhandled rejection unhandled', async () => {
    const program = ({ run }) => {
      require('node:diagnostics_channel')
        .tracingChannel('forkless.run')
        .subscribe({ start() {} });
      run('no-such-program');
      return new Promise((resolve) => process.once('unhandledRejection', ({ code }) => resolve(code)));
    };
    expect(await inFreshNode(program)).toBe('ENOENT');
  });
});

posixTest('NODE_DEBUG=forkless has each launch, signal and exit, and no argument or variable', async () => {
  const program = async ({ run }) => {
    const job = run('sleep', ['61.5'], { env: { ...process.env, TOKEN: 'hunter2' }, reject: false });
    const { pid } = await job.started();
    job.kill();
    await job;
    return pid;
  };
  const env = { ...process.env, NODE_DEBUG: 'forkless' };
  const { stdout, stderr } = await finish(builtin.spawn(process.execPath, programArguments(program), { env }));
  for (const word of ['launch', 'signal', 'exit'])
    expect(stderr).toMatch(new RegExp(`^FORKLESS \\d+: ${word} .*\\b${Number(stdout)}\\b`, 'm'));
  expect(stderr).not.toMatch(/61\.5|hunter2/);
});

test('supports says what a launch would', async () => {
  for (const options of [
    {},
    { killTree: true, timeout: 1 },
    { pty: true },
    { confine: true },
    { limits: { memoryBytes: 1e9 } },
    { limits: { openFiles: 2 ** 40 } },
    { nice: 19 },
    { nice: -20 },
    { dieWithParent: 'SIGTERM' },
    { cwd: '/no/such/folder' },
    { noSuchOption: true },
    { idleTimeout: 1, stdio: 'ignore' },
  ]) {
    const works = await node('', { ...options, timeout: 0 }).then(
      () => true,
      () => false,
    );
    expect([options, supports(options)]).toEqual([options, works]);
  }
  const file = `${directoryWith({ log: 'kept' })}/log`;
  expect([supports({ stdout: { file }, nice: 19 }), fs.readFileSync(file, 'utf8')]).toEqual([
    !support.isWindows,
    'kept',
  ]);
  expect([supports(), supports(1), supports({ pty: true, stdio: ['pipe'] })]).toEqual([true, false, isNative]);
});

posixTest.each([
  { argv0: 'name', nice: 19 },
  { argv0: 'name' },
  { stdio: 'overlapped' },
  { stdio: ['pipe', 'ignore', 'pipe'], pty: true },
  { stdio: [null, null, 'ignore'], pty: true },
])('supports says what spawn would, for %j', async (options) => {
  const works = await (async () => (await finish(forkless.spawn('true', options))).code === 0)().catch(() => false);
  expect(supports(options)).toBe(works);
});
