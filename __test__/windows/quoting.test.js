'use strict';
// The quoting for batch files, against a model of cmd.exe. programs.test.js asks the real one.

const fs = require('node:fs');
const fc = require('fast-check');
const { batchCommand, findHazards, objectToArguments } = require('../../lib/command/windows/batch');
const { cmdCommandLine } = require('../../lib/command/windows/quoting');
const { Injection, runBatch, splitArguments, typeAtPrompt } = require('./cmd-model');
const { LINE_ENDS, hostileLine, hostileText } = require('./hostile-text');

const VARIABLES = { PATH: 'C:\\a & b', CMDCMDLINE: 'cmd /c "x"' };
const FILE = 'C:\\100%PATH% (x86)\\a&b!.cmd';
const SEEDED = { seed: 1, numRuns: 500 };

function argumentsThrough(script, args) {
  const command = batchCommand(FILE, args);
  const added = Object.fromEntries(command.variables.map((pair) => pair.split('=')));
  return runBatch(command.args, script, { ...VARIABLES, ...added }).slice(1);
}

describe('the model', () => {
  test.each([
    ['"a b c" d e', ['a b c', 'd', 'e']],
    ['"ab\\"c" "\\\\" d', ['ab"c', '\\', 'd']],
    ['a\\\\\\b d"e f"g h', ['a\\\\\\b', 'de fg', 'h']],
    ['a\\\\\\"b c d', ['a\\"b', 'c', 'd']],
    ['a\\\\\\\\"b c" d e', ['a\\\\b c', 'd', 'e']],
    ['a"b"" c d', ['ab" c d']],
  ])("splits %s as Microsoft's example does", (line, words) => expect(splitArguments(line)).toEqual(words));

  test.each([
    ["the C runtime's escape for a quote", '"\\"&calc"'],
    ['a quote taken from a variable', '"%CMDCMDLINE:~-1%&calc"'],
    ['carets that the first reading uses up', '^"a^"^&calc'],
  ])('finds the known injection through %s', (_, word) => {
    expect(() => runBatch(['cmd /v:off /s /c', `""a.cmd" ${word}"`], 'app %*', VARIABLES)).toThrow(Injection);
  });
});

test.each([
  ['passes them on, as npm does', 'app %*'],
  ['keeps them in a variable first', 'set ARGS=%*\r\napp %ARGS%'],
])('any line of text arrives through a batch file that %s', (_, script) => {
  const arrives = (args) => {
    expect(objectToArguments(FILE, args, () => script)).toBeUndefined();
    expect(argumentsThrough(script, args)).toEqual(args);
  };
  fc.assert(fc.property(fc.array(hostileLine, { maxLength: 4 }), arrives), SEEDED);
});

test.each([
  'app %*',
  'app %1',
  'app "%~1"',
  'call app %*',
  'setlocal EnableDelayedExpansion\r\napp %*',
  'set ARGS=%*\r\ncall app %ARGS%',
])('hostile text arrives as one argument or is refused: %j', (script) => {
  let arrived = 0;
  const arrivesOrIsRefused = (word) => {
    if (objectToArguments(FILE, [word], () => script)) return;
    // A script that adds quotes of its own makes a final backslash escape them, whoever calls it.
    if (script.includes('"') && word.endsWith('\\')) return;
    expect(argumentsThrough(script, [word])).toEqual([word]);
    arrived++;
  };
  fc.assert(fc.property(hostileText, arrivesOrIsRefused), SEEDED);
  expect(arrived).toBeGreaterThan(SEEDED.numRuns / 4);
});

test.each(['app %~1', 'app "%1"', 'app "%*"', 'set "NAME=%~1"\r\napp %NAME%', 'set ARGS=%*\r\napp "%ARGS%"'])(
  'hostile text never runs as a command, though the file drops its quotes: %j',
  (script) => {
    expect(() => argumentsThrough(script, ['a&calc'])).toThrow(Injection);
    const staysText = (word) =>
      void (objectToArguments(FILE, [word], () => script) ?? argumentsThrough(script, [word]));
    fc.assert(fc.property(hostileText, staysText), SEEDED);
  },
);

test.each(LINE_ENDS)('the line end %j is refused, by its position', (end) => {
  expect(objectToArguments(FILE, ['a', `b${end}c`], () => 'app %*')).toMatch(/^args\[1\] has a line end/);
});

test('a line that cmd.exe would cut short is refused', () => {
  expect(objectToArguments(FILE, ['a'.repeat(8000)], () => '')).toBeUndefined();
  expect(objectToArguments(FILE, ['a'.repeat(8191)], () => '')).toMatch('at most 8191');
});

test("a shim in npm's style has no hazard", () => {
  expect(findHazards(fs.readFileSync(`${__dirname}/shim.cmd`, 'latin1'))).toEqual([]);
});

test.each(['app %* | more', `for /f %%a in ('app %1') do echo %%a`, 'cmd /c app %*', 'start app %*'])(
  '%s reads its arguments twice',
  (script) => expect(objectToArguments(FILE, ['%PATH%'], () => script)).toMatch('a second time'),
);

test('`command` is what cmd.exe would take', () => {
  expect(cmdCommandLine(['C:\\a b\\x.exe', '--a=b', "it's", '', 'say "hi"', '5%'])).toBe(
    `"C:\\a b\\x.exe" --a=b "it's" "" "say ""hi""" "5"^%`,
  );
  const readsBack = (args) => {
    expect(typeAtPrompt(cmdCommandLine(['app', ...args]), VARIABLES)).toEqual(['app', ...args]);
  };
  fc.assert(fc.property(fc.array(hostileLine, { maxLength: 4 }), readsBack), SEEDED);
});
