'use strict';

const builtin = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { directoryWith, forkless, inOwnNode, pidsIn, untilGone } = require('./helpers');

const { execFileSync, execSync, spawnSync } = forkless;
const folder = directoryWith();

const comparable = ({ error, pid, ...rest }) =>
  JSON.parse(JSON.stringify({ ...rest, hasPid: pid > 0, error: error && [error.code, error.message, error.path] }));

test.each([
  ['output and status', ['sh', ['-c', 'echo a; echo b >&2; exit 3']], {}],
  ['input', ['cat'], { input: 'é'.repeat(200_000), encoding: 'utf8' }],
  ['a signal', ['sh', ['-c', 'kill -USR1 $$']], {}],
  ['a fourth pipe', ['sh', ['-c', 'echo a >&3']], { stdio: ['ignore', 'ignore', 'pipe', 'pipe'] }],
  ['a shell', ['echo $0 "$A"'], { shell: true, env: { A: 'b=c' }, encoding: 'utf8' }],
  ['argv0 and cwd', ['sh', ['-c', 'echo $0; pwd']], { argv0: 'name', cwd: '/', encoding: 'utf8' }],
  ['a timeout', ['sleep', ['100']], { timeout: 1, killSignal: 'SIGHUP' }],
  ['a missing program', ['no-such-program', ['a']], {}],
  ['a directory that is a file', ['true'], { cwd: __filename }],
])("with killTree, spawnSync gives Node's result for %s", (_, [file, args], options) => {
  const ours = spawnSync(file, args, { ...options, killTree: true });
  expect(comparable(ours)).toEqual(comparable(builtin.spawnSync(file, args, options)));
});

test('a descriptor of ours reaches the child', () => {
  const file = path.join(folder, 'out');
  const fd = fs.openSync(file, 'w');
  execFileSync('echo', ['a'], { stdio: ['ignore', fd], killAfter: 1 });
  fs.closeSync(fd);
  expect(fs.readFileSync(file, 'utf8')).toBe('a\n');
});

test('maxBuffer ends the tree', async () => {
  const { error, stdout } = spawnSync('sleep 100 & echo $!; exec yes', { shell: true, maxBuffer: 100, killTree: true });
  expect(error.code).toBe('ENOBUFS');
  await untilGone(pidsIn(stdout));
});

test('killAfter ends a child that ignores the first signal', () => {
  const script = 'trap "" TERM; echo ready; exec sleep 100';
  expect(() => execSync(script, { maxBuffer: 1, killAfter: 20 })).toThrow(
    expect.objectContaining({ code: 'ENOBUFS', signal: 'SIGKILL' }),
  );
});

test('killAfter ends a descendant that outlives the child', async () => {
  // A child that is still running may be waited for until SIGKILL overtakes its signal.
  const untilAsleep = 'until ps -o state= -p $PPID | grep -q "[SI]"; do :; done';
  const script = `sh -c 'trap "" TERM; ${untilAsleep}; echo $$; exec sleep 100' & wait`;
  const { signal, stdout } = spawnSync('sh', ['-c', script], { maxBuffer: 1, killTree: true, killAfter: 100 });
  expect(signal).toBe('SIGTERM');
  await untilGone(pidsIn(stdout));
});

test('a timeout ends a child that never stops writing', () => {
  const { error } = spawnSync('yes', { timeout: 50, maxBuffer: Infinity, killTree: true });
  expect(error.code).toBe('ETIMEDOUT');
});

test('the worker is shared, does not hold the process, and can be used from another worker', () => {
  const { status, stdout } = inOwnNode(`
    const fs = require('node:fs');
    const descriptors = () => (forkless.spawnSync('true', { killTree: true }), fs.readdirSync('/dev/fd').length);
    const counts = Array.from({ length: 30 }, descriptors);
    console.log(counts.at(-1) - counts[0] < 5);
    const source = 'require(' + JSON.stringify(module.children[0].id) + ').execSync("echo inner", { killTree: true, stdio: "inherit" })';
    new (require('node:worker_threads').Worker)(source, { eval: true });`);
  expect([status, stdout]).toEqual([0, 'true\ninner\n']);
});
