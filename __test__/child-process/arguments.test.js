'use strict';

const { builtin, forkless, thrownBy } = require('../support');

const WRONG_VALUES = [0, -1, 1.5, NaN, '', 'word', 'a\0b', true, null, [], ['ipc', 'ipc'], [{}], {}, () => {}];
const OPTIONS = [
  'cwd',
  'detached',
  'uid',
  'gid',
  'shell',
  'argv0',
  'windowsHide',
  'windowsVerbatimArguments',
  'timeout',
  'killSignal',
  'signal',
  'maxBuffer',
  'stdio',
  'serialization',
  'input',
];

/** The program does not exist, so a call that passes the checks starts nothing. */
const MISSING = '/no/such/program';

function complaintOf(launchers, name, args) {
  try {
    launchers[name](...args).on?.('error', () => {});
    return 'accepted';
  } catch (error) {
    return /^ERR_/.test(error.code) ? { name: error.name, code: error.code, message: error.message } : 'accepted';
  }
}

function expectSameComplaint(name, makeArguments) {
  const [expected, actual] = [builtin, forkless].map((launchers) => complaintOf(launchers, name, makeArguments()));
  expect({ call: [name, ...makeArguments()], complaint: actual }).toEqual({
    call: expect.anything(),
    complaint: expected,
  });
}

const fresh = (value) => (Array.isArray(value) ? [...value] : value);

describe.each(['spawn', 'spawnSync', 'execFile', 'execFileSync'])('%s complains as Node does', (name) => {
  test('of its file, arguments and options', () => {
    for (const value of WRONG_VALUES) {
      expectSameComplaint(name, () => [fresh(value)]);
      expectSameComplaint(name, () => [MISSING, fresh(value)]);
      expectSameComplaint(name, () => [MISSING, [], fresh(value)]);
    }
    expectSameComplaint(name, () => [MISSING, ['fine', 'a\0b']]);
    expectSameComplaint(name, () => [MISSING, { uid: 2 ** 40 }]);
    for (const value of [10n, Symbol('s')]) expectSameComplaint(name, () => [value]);
  });

  test.each(OPTIONS)('of options.%s', (option) => {
    for (const value of WRONG_VALUES) {
      expectSameComplaint(name, () => [
        MISSING,
        [],
        { [option]: fresh(value), ...(option === 'shell' && { cwd: MISSING }) },
      ]);
    }
  });

  test('of a NUL in the environment', () => {
    expectSameComplaint(name, () => [MISSING, { env: { A: 'a\0b' } }]);
    expectSameComplaint(name, () => [MISSING, { env: { 'A\0': 'a' } }]);
  });
});

test('exec, execSync and fork complain as Node does', () => {
  for (const value of WRONG_VALUES) {
    for (const name of ['exec', 'execSync']) expectSameComplaint(name, () => [fresh(value), { cwd: MISSING }]);
    expectSameComplaint('exec', () => ['true', { cwd: MISSING }, fresh(value)]);
    expectSameComplaint('fork', () => [fresh(value), { cwd: MISSING }]);
    expectSameComplaint('fork', () =>
      ['x', fresh(value) ?? [], { cwd: MISSING }].map((arg) => (arg?.constructor === Object ? { cwd: MISSING } : arg)),
    );
    expectSameComplaint('fork', () => ['x', { cwd: MISSING, stdio: fresh(value) }]);
  }
});

test('an unknown signal is refused, and the child is left alone', () => {
  const child = forkless.spawn('cat');
  expect(thrownBy(() => child.kill('SIGNOPE'))).toMatchObject({
    code: 'ERR_UNKNOWN_SIGNAL',
    message: 'Unknown signal: SIGNOPE',
  });
  expect(thrownBy(() => child.kill(999)).code).toBe('ERR_UNKNOWN_SIGNAL');
  expect(child.killed).toBe(false);
  child.stdin.end();
});
