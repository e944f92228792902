'use strict';
// Which file a name stands for on Windows, and what starts it. Nothing is launched, so this runs on every system.

const { join } = require('node:path');
const { blameOnWindows, translate } = require('../../lib/command/windows/command');
const { directoryWith } = require('../support');

const script = (line) => [`#!${line}\r\n`, 0o644];
const home = directoryWith({
  'work/local.bat': '',
  'work/node.js': script('/usr/bin/env node'),
  'work/notes.txt': '',
  'work/tool.js': '',
  'one/both.cmd': '',
  'one/both.exe': '',
  'one/early.cmd': '',
  'one/folder.exe/file': '',
  'one/npm': script('/bin/sh'),
  'one/npm.cmd': '',
  'one/plain': script('/usr/bin/env node'),
  'one/flags': script('/usr/bin/env -S A=1 node --title="a b"'),
  'one/direct': script('/usr/local/bin/node --no-warnings'),
  'one/by-batch': script('/usr/bin/env early'),
  'one/lost': script('/usr/bin/env no-such-interpreter'),
  'one/itself': script('/usr/bin/env itself'),
  'one/v1.2.cmd': '',
  'two;2/early.exe': '',
  'two;2/folder.exe': '',
  'two;2/node.exe': '',
  'two;2/tool.exe': '',
});
const at = (name) => join(home, name);
const PATH = `Path=;${at('one')};"${at('two;2')}"`;

const launchWith = (pairs = []) => ({ cwd: at('work'), envPairs: [PATH, 'PATHEXT=.COM;.EXE;.BAT;.CMD;.JS', ...pairs] });
const translated = (words, pairs) => translate({ file: words[0], args: words }, launchWith(pairs));
const reasonFor = (file, code) => blameOnWindows({ file, args: [] }, launchWith(), code);

/** The program, or the batch file that cmd.exe is to run. */
function chosenFor(name, pairs) {
  const { file, args } = translated([name], pairs);
  return file?.endsWith('\\System32\\cmd.exe') ? `batch ${args.at(-1).slice(2, -2)}` : file;
}

test.each([
  ['npm', `batch ${at('one/npm.cmd')}`],
  ['npm.cmd', `batch ${at('one/npm.cmd')}`],
  ['npm.cmd. .', `batch ${at('one/npm.cmd')}`],
  ['../one/npm.cmd ', `batch ${at('one/npm.cmd')}`],
  ['../one/npm', `batch ${at('one/npm.cmd')}`],
  ['local', `batch ${at('work/local.bat')}`],
  ['early', `batch ${at('one/early.cmd')}`],
  ['v1.2', `batch ${at('one/v1.2.cmd')}`],
  ['both', at('one/both.exe')],
  ['folder', at('two;2/folder.exe')],
  ['node', at('two;2/node.exe')],
  ['tool', at('two;2/tool.exe')],
  ['./npm', undefined],
  ['..', undefined],
])('finds %j', (name, expected) => expect(chosenFor(name)).toBe(expected));

test('PATHEXT gives the order, and a program is found without it', () => {
  expect(chosenFor('both', ['pathext=.CMD;.EXE'])).toBe(`batch ${at('one/both.cmd')}`);
  expect(chosenFor('early', ['pathext=.BAT'])).toBe(at('two;2/early.exe'));
});

test('NoDefaultCurrentDirectoryInExePath keeps the working directory out of the search', () => {
  process.env.NoDefaultCurrentDirectoryInExePath = '1';
  const chosen = [chosenFor('local'), chosenFor('./local')];
  delete process.env.NoDefaultCurrentDirectoryInExePath;
  expect(chosen).toEqual([undefined, `batch ${at('work/local.bat')}`]);
});

test("the last spelling of a variable's name wins, and a drive's variable is kept", () => {
  const { file, envPairs } = translated(['early'], ['A=1', '=C:=C:\\a', '=D:=D:\\', 'a=2', `path="${at('two;2')}"`]);
  expect(file).toBe(at('two;2/early.exe'));
  expect(envPairs.filter((pair) => !/^path/i.test(pair))).toEqual(['a=2', '=C:=C:\\a', '=D:=D:\\']);
});

test.each([
  ['plain', [at('one/plain')]],
  ['./node.js', [at('work/node.js')]],
  ['direct', ['--no-warnings', at('one/direct')]],
  ['flags', ['--title=a b', at('one/flags')]],
])('the script %s is given to its interpreter, with no shell', (name, leading) => {
  const node = at('two;2/node.exe');
  const { file, args, isVerbatim, envPairs } = translated([name, 'a\n&b']);
  expect([file, args, isVerbatim]).toEqual([node, [node, ...leading, 'a\n&b'], undefined]);
  expect(envPairs.includes('A=1')).toBe(name === 'flags');
});

test("an interpreter that is a batch file gets a batch file's care", () => {
  expect(translated(['by-batch', 'a&b']).args.at(-1)).toMatch(/early\.cmd" .*by-batch"? "a&b""$/);
  expect(translated(['by-batch', 'a\nb']).code).toBe('EINVAL');
});

test.each(['\\\\server\\share\\a', '//server/share', '\\\\?\\C:\\a'])(
  'a batch file is refused the directory %s, which cmd.exe would swap for the Windows folder',
  (cwd) => {
    const outcome = (file) => translate({ file: at(file), args: [at(file)] }, { ...launchWith(), cwd });
    expect(outcome('one/npm.cmd')).toEqual({ code: 'EINVAL', reason: expect.stringContaining('UNC') });
    expect(outcome('one/both.exe').file).toBe(at('one/both.exe'));
  },
);

test('a batch file is refused verbatim arguments', () => {
  expect(translate({ file: 'npm', args: ['npm', '&a'], isVerbatim: true }, launchWith())).toEqual({
    code: 'EINVAL',
    reason: expect.stringContaining('windowsVerbatimArguments'),
  });
});

test.each([
  ['missing', 'ENOENT', 'The program "missing" was not found in any directory of PATH.'],
  ['.\\missing', 'ENOENT', 'The program ".\\missing" does not exist.'],
  ['lost', 'ENOENT', `The interpreter "no-such-interpreter", named on the #! line of "${at('one/lost')}", was not`],
  ['itself', 'ENOENT', 'The interpreter "itself"'],
  ['notes.txt', 'EFTYPE', `"${at('work/notes.txt')}" is not a Windows program`],
  ['npm', 'ENOENT', `"${at('one/npm.cmd')}" is a batch file`],
  ['npm.cmd', 'EINVAL', `"${at('one/npm.cmd')}" is a batch file`],
  ['./node.js', 'EFTYPE', 'Windows does not read its #! line'],
])('the reason for %s with %s', (file, code, reason) => expect(reasonFor(file, code)).toContain(reason));

test('a file that was found is not blamed for another kind of failure', () => {
  expect([reasonFor('npm', 'EACCES'), reasonFor('node', 'EINVAL')]).toEqual([undefined, undefined]);
});
