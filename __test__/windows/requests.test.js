'use strict';
// What would be asked of Windows. It is not Windows that answers.

process.env = { FORKLESS_BACKEND: 'node', SystemRoot: 'D:\\Win' };
const { shellCommand } = require('../../lib/command/shell');
const { spawnArguments } = require('../../lib/engine/node/system');
const { WindowsTree } = require('../../lib/engine/node/windows-tree');

const { platform } = process;
const setPlatform = (value) => Object.defineProperty(process, 'platform', { value });

beforeEach(() => setPlatform('win32'));
afterEach(() => setPlatform(platform));

test('a script goes to cmd.exe unquoted, and to any other shell by -c', () => {
  const file = (process.env.comspec = 'C:\\Windows\\system32\\CMD.EXE');
  expect(shellCommand(true, 'a "b"')).toEqual({ file, args: [file, '/d', '/s', '/c', '"a "b""'], isVerbatim: true });
  expect(shellCommand('pwsh', 'a')).toEqual({ file: 'pwsh', args: ['pwsh', '-c', 'a'] });
});

test("a drive's variable keeps the = at the start of its name", () => {
  const [, , { env }] = spawnArguments({ file: 'a', args: ['a'] }, { envPairs: ['=C:=C:\\a', 'B='] }, {});
  expect(env).toEqual({ '=C:': 'C:\\a', B: '' });
});

test('with no addon, taskkill ends the tree of a child that is still ours, and is not used to probe', () => {
  const spawnSync = jest.spyOn(require('../../lib/engine/node/builtin'), 'spawnSync').mockReturnValue({ status: 0 });
  const tree = new WindowsTree(4242, { killTree: true });
  const answers = [tree.signal(0), tree.signal(15)];
  tree.rootExited();
  expect([...answers, tree.signal(15)]).toEqual([false, true, false]);
  expect(spawnSync.mock.calls).toEqual([
    ['D:\\Win\\System32\\taskkill.exe', ['/pid', '4242', '/T', '/F'], expect.anything()],
  ]);
});
