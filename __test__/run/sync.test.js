'use strict';

const fs = require('node:fs');
const { PassThrough } = require('node:stream');
const { directoryWith, forkless, isRunning, rejectionOf, thrownBy } = require('../support');
const { CAT, LEAVE_DESCENDANT, SLEEP, YES, child, seq, words } = require('./programs');

const { $, RunError, run, runSync } = forkless;

/** All that does not change from one run to the next. */
const fieldsOf = (result) => ({
  ...result,
  message: result.message,
  durationMs: typeof result.durationMs,
  usage: !result.usage,
});

test.each([
  ['a result', child(`${CAT}; err('é')`), { input: 'a' }],
  ['bytes', child(seq(3)), { encoding: 'buffer', stderr: 'stdout' }],
  ['a failure that is not thrown', child("err('why'); process.exit(3)"), { reject: false }],
  ['dropped output', child(seq(100_000)), { maxBuffer: 9, overflow: 'ends' }],
])('%s is the same as from run', async (_, command, options) => {
  expect(fieldsOf(runSync(...command, options))).toEqual(fieldsOf(await run(...command, options)));
});

test.each([
  ['an exit code', child("err('why'); process.exit(3)"), {}],
  ['a missing program', ['no-such-program', []], {}],
  ['a timeout', child(SLEEP), { timeout: 50 }],
  ['silence', child(SLEEP), { idleTimeout: 50 }],
  ['too much output', child(`${YES}`), { maxBuffer: 5, killSignal: 'SIGKILL' }],
])('%s throws the error that run rejects with', async (_, command, options) => {
  const theCaller = () => runSync(...command, options);
  const error = thrownBy(theCaller);
  expect(error).toBeInstanceOf(RunError);
  expect(error.stack).toContain('theCaller');
  const running = run(...command, options);
  const rejection = await rejectionOf(running);
  // On a busy machine the timeout can come while `run` still waits for its turn, and then nothing was used.
  const hasStarted = await running.started().then(Boolean, () => false);
  expect(fieldsOf(rejection)).toEqual({ ...fieldsOf(error), ...(!hasStarted && { usage: true }) });
});

test("leftovers: 'kill' returns once the tree is gone", () => {
  const { stdout } = runSync(...child(LEAVE_DESCENDANT), { leftovers: 'kill' });
  expect([stdout, isRunning(Number(stdout))]).toEqual([expect.stringMatching(/^\d+\n$/), false]);
});

test('$.sync has pipes, redirects and results as values, and takes options before or after', () => {
  const cwd = directoryWith();
  const name = $.sync({ input: 'a b\n' })`${words(CAT)}`;
  const { stages } = $({ cwd }).sync`${words(seq(2))} | ${words(CAT)} > ${name}`;
  expect([stages.length, fs.readFileSync(`${cwd}/a b`, 'utf8')]).toEqual([2, '1\n2\n']);
  expect(thrownBy(() => $.sync`a |`).message).toContain('no program after');
});

test.each([
  ['signal', new AbortController().signal],
  ['input', new PassThrough()],
  ['stdout', () => {}],
  ['stdout', ['pipe', 'inherit']],
  ['stderr', new PassThrough()],
  ['delimiter', '\0'],
  ['pty', true],
])('%s, which needs the event loop, is refused', (name, value) => {
  expect(thrownBy(() => runSync('no-such-program', { [name]: value }))).toMatchObject({
    code: 'ERR_FORKLESS_UNSUPPORTED',
    message: expect.stringContaining(`'${name}'`),
  });
});
