'use strict';

const { builtin, directoryWith, forkless, inFreshNode, isNative, nativeTest, root } = require('../support');

test('look-up and the child see later changes to process.env', async () => {
  const program = ({ execFileSync }, directory) => {
    execFileSync('true');
    Object.assign(process.env, { PATH: directory, ADDED: 'é' });
    delete process.env.REMOVED;
    return String(execFileSync('tool'));
  };
  const args = [directoryWith({ tool: '#!/bin/sh\necho "$ADDED,$REMOVED"' })];
  expect(await inFreshNode(program, { args, env: { ...process.env, REMOVED: 'still here' } })).toBe('é,\n');
});

/** Node 24.24's own launchers do, and the Node backend's drop-in is those. docs/differences.md says so. */
function ignoresReplacedEnvironment() {
  const script = "process.env = { ONLY: 'this' }; String(child_process.execFileSync('env')).includes('ONLY=this')";
  return !isNative && String(builtin.execFileSync(process.execPath, ['-p', script])).includes('false');
}

(ignoresReplacedEnvironment() ? test.failing : test)(
  'a process.env that was replaced is the one that counts',
  async () => {
    const program = ({ execFileSync }) => {
      execFileSync('true');
      process.env = { ONLY: 'this' };
      return [String(execFileSync('env')), Object.keys(process.env)];
    };
    expect(await inFreshNode(program)).toEqual(['ONLY=this\n', ['ONLY']]);
  },
);

test('a worker passes on its own environment', async () => {
  const program = async (_, root) => {
    const { Worker } = require('node:worker_threads');
    const source = `require('node:worker_threads').parentPort.postMessage(String(require(${JSON.stringify(root)}).execFileSync('env')))`;
    return (await require('node:events').once(new Worker(source, { eval: true, env: { OWN: '1' } }), 'message'))[0];
  };
  expect(await inFreshNode(program, { args: [root] })).toBe('OWN=1\n');
});

test("the child's environment is the same as Node would give it", async () => {
  const program = (forkless) =>
    [forkless, require('node:child_process')].map(({ execFileSync }) => String(execFileSync('env')));
  const [actual, expected] = await inFreshNode(program);
  expect(actual).toBe(expected);
});

nativeTest("Jest's copy of process.env is the one that counts", () => {
  process.env.SET_IN_SANDBOX = 'seen';
  expect(String(forkless.execSync('echo $SET_IN_SANDBOX'))).toBe('seen\n');
});
