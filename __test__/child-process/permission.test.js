'use strict';
// Node's permission model, where launching is allowed.

const path = require('node:path');
const { directoryWith, inFreshNode, nodeMajor, testIf } = require('../support');

const GRANTS = ['--allow-fs-read=*', '--allow-addons', '--allow-child-process'];
const MODEL = [nodeMajor >= 22 ? '--permission' : '--experimental-permission', ...GRANTS];

test('the streams of a child work with no permission for the network', async () => {
  async function program({ exec, spawn }) {
    const child = spawn('cat');
    child.stdin.end('through');
    const failed = spawn('/absent').on('error', () => {});
    const outputs = [child, failed].map(async ({ stdout }) => (await stdout.toArray()).join(''));
    const collected = new Promise((resolve) => exec('cat', (_, stdout) => resolve(stdout)).stdin.end('exec'));
    return [child.stdout.isTTY, ...(await Promise.all([...outputs, collected]))];
  }
  expect(await inFreshNode(program, { flags: MODEL })).toEqual([null, 'through', '', 'exec']);
});

/** What a child may do, as launched by us and by Node, once `change` has run. */
function grantsOfChildren(forkless, change) {
  (0, eval)(change);
  const script = 'String(["fs.read", "fs.write", "child"].map((scope) => process.permission?.has(scope)))';
  return [forkless, require('node:child_process')].map(({ execFileSync }) =>
    execFileSync(process.execPath, ['--no-warnings', '-p', script], { env: {}, encoding: 'utf8' }).trim(),
  );
}

testIf(nodeMajor >= 22).each([
  ['the command line', { flags: MODEL }, ''],
  ['a command line that was emptied after load', { flags: MODEL }, 'process.execArgv = []'],
  ['a command line that grew after load', { flags: MODEL }, "process.execArgv.push('--allow-fs-write=*')"],
  ['NODE_OPTIONS, deleted after load', { env: { NODE_OPTIONS: MODEL.join(' ') } }, 'delete process.env.NODE_OPTIONS'],
])("a child has the permissions that Node's has, with flags from %s", async (_, options, change) => {
  const env = { ...process.env, ...options.env };
  const [actual, expected] = await inFreshNode(grantsOfChildren, { ...options, env, args: [change] });
  expect(actual).toBe(expected);
});

testIf(nodeMajor === 24)('a child has the permissions of a config file', async () => {
  const permission = { 'allow-fs-read': ['*'], 'allow-addons': true, 'allow-child-process': true };
  const file = path.join(directoryWith({ 'config.json': JSON.stringify({ permission }) }), 'config.json');
  const options = { flags: [`--experimental-config-file=${file}`], args: [''] };
  expect(await inFreshNode(grantsOfChildren, options)).toEqual(Array(2).fill('true,false,true'));
});
