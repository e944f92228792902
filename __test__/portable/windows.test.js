'use strict';
// What would be asked of Windows. It is not Windows that answers.

const { platform } = process;
const setPlatform = (value) => Object.defineProperty(process, 'platform', { value });

beforeEach(() => setPlatform('win32'));
afterEach(() => setPlatform(platform));

test('a script goes to cmd.exe unquoted, and to any other shell by -c', () => {
  const { shellCommand } = require('../../lib/launch/shell');
  const file = (process.env.comspec = 'C:\\Windows\\system32\\CMD.EXE');
  expect(shellCommand(true, 'a "b"')).toEqual({ file, args: [file, '/d', '/s', '/c', '"a "b""'], isVerbatim: true });
  expect(shellCommand('pwsh', 'a')).toEqual({ file: 'pwsh', args: ['pwsh', '-c', 'a'] });
});

test("a drive's variable keeps the = at the start of its name", () => {
  const { spawnArguments } = require('../../lib/portable/spawn-arguments');
  const [, , { env }] = spawnArguments({ file: 'a', args: ['a'] }, { envPairs: ['=C:=C:\\a', 'B='] }, {});
  expect(env).toEqual({ '=C:': 'C:\\a', B: '' });
});

test('taskkill ends the tree of a child that is still ours, and is not used to probe', () => {
  const spawnSync = jest.spyOn(require('../../lib/portable/builtin'), 'spawnSync').mockReturnValue({ status: 0 });
  const tree = new (require('../../lib/portable/tree').Tree)();
  process.env.SystemRoot = 'D:\\Win';
  expect([tree.signal(4242, 0), tree.signal(undefined, 15), tree.signal(4242, 15)]).toEqual([false, false, true]);
  expect(spawnSync.mock.calls).toEqual([
    ['D:\\Win\\System32\\taskkill.exe', ['/pid', '4242', '/T', '/F'], expect.anything()],
  ]);
});
