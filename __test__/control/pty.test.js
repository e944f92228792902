'use strict';

const { once } = require('node:events');
const { promisify } = require('node:util');
const { directoryWith, event, finish, forkless, nativeTest, rejectionOf, thrownBy, watch } = require('../support');

const { exec, fork, run, spawn, spawnSync } = forkless;

function open(file, args, options) {
  const child = spawn(file, args, {
    pty: true,
    env: { PATH: process.env.PATH, PS1: 'prompt> ', TERM: 'dumb' },
    ...options,
  });
  return { child, shown: watch(child.stdout), type: (keys) => child.stdin.write(keys), closed: event(child, 'close') };
}

nativeTest('an interactive bash runs commands, and Ctrl-C ends only the one in front', async () => {
  const { shown, type, closed } = open('bash', ['--norc', '-i']);
  await shown(/prompt> /);
  type(`sh -c 'echo $((6 * 7)); exec sleep 300'\n`);
  await shown(/42\r\n/);
  type('\x03');
  await shown(/prompt> /);
  type('exit 9\n');
  expect(await closed).toEqual([9, null]);
});

nativeTest('a Node REPL answers, and Ctrl-D ends it', async () => {
  const { shown, type, closed } = open(process.execPath, [], { env: { NODE_REPL_HISTORY: '', NO_COLOR: '1' } });
  await shown(/> /);
  type('process.stdout.isTTY && 6 * 7\r');
  await shown(/42\r\n/);
  type('\x04');
  expect(await closed).toEqual([0, null]);
});

nativeTest('a password prompt reads /dev/tty, and shows nothing of the secret', async () => {
  const { shown, type } = open('sh', [
    '-c',
    'exec </dev/tty >/dev/tty; stty -echo; printf Password:; read -r secret; echo "got ${#secret}"',
  ]);
  await shown(/Password:/);
  type('hunter2\n');
  expect((await shown(/^.*\r\n/))[0]).toBe('got 7\r\n');
});

nativeTest('the size is as asked, and resize sends SIGWINCH', async () => {
  const script = 'trap "stty size; exit" WINCH; stty size; while :; do read -t 0.01 _; done';
  const { child, shown, closed } = open('bash', ['-c', script], { pty: { columns: 100, rows: 30 } });
  expect((await shown(/\d+ \d+\r/))[0]).toBe('30 100\r');
  child.resize(132, 43);
  expect((await shown(/\d+ \d+\r/))[0]).toBe('43 132\r');
  await closed;
  child.resize(1, 1);
  expect(thrownBy(() => child.resize(0, 1)).code).toBe('ERR_OUT_OF_RANGE');
});

nativeTest('Ctrl-C is a normal death by SIGINT', async () => {
  const { shown, type, closed } = open('sh', ['-c', 'echo ready; exec sleep 300']);
  await shown(/ready/);
  type('\x03');
  expect(await closed).toEqual([null, 'SIGINT']);
});

nativeTest('ending stdin is Ctrl-D, even in the middle of a line', async () => {
  const child = spawn('wc', ['-c'], { pty: true });
  child.stdin.end('abc');
  expect(await finish(child)).toMatchObject({ code: 0, stdout: 'abc3\r\n' });
  expect(child.stderr).toBeNull();
});

nativeTest.each([
  ['bash, which turns line mode off later', 'sh', ['-c', 'sleep 0.1; exec bash --norc'], 'echo $((6 * 7))\n'],
  ['bash, after a command that reads to the end', 'bash', ['--norc'], 'cat; echo $((6 * 7))\n'],
  ['a shell inside a shell', 'bash', ['--norc'], 'bash --norc\necho $((6 * 7))\n'],
  ['a Node REPL', process.execPath, [], '6 * 7\n'],
  ['each of two readers', 'sh', ['-c', 'cat; cat; echo 42'], 'a\n'],
])('the end of the input ends %s', async (_, file, args, input) => {
  const env = { PATH: process.env.PATH, HOME: directoryWith() };
  const { stdout } = await run(file, args, { pty: true, input, env, timeout: 20_000, killSignal: 'SIGKILL' });
  expect(stdout).toContain('42');
});

nativeTest('a program that answers each Ctrl-D, as `less` does, still comes to be idle', async () => {
  const script = 'stty raw -echo; while head -c 1 > /dev/null; do echo redrawn; done';
  const error = await rejectionOf(run('sh', ['-c', script], { pty: true, idleTimeout: 400 }));
  expect(error.message).toMatch(/idle|no output/i);
});

nativeTest('resize after a launch that failed says so', async () => {
  const child = spawn('/no/such/program', { pty: true });
  await event(child, 'error');
  expect(thrownBy(() => child.resize(1, 1)).reason).toMatch(/not started/);
});

nativeTest('all output comes before close', async () => {
  const outputs = await Promise.all(Array.from({ length: 20 }, () => finish(spawn('seq', ['5000'], { pty: true }))));
  expect(new Set(outputs.map(({ stdout }) => stdout))).toEqual(
    new Set([Array.from({ length: 5000 }, (_, n) => `${n + 1}\r\n`).join('')]),
  );
});

nativeTest('a reader that pauses holds the child back', async () => {
  const child = spawn('head', ['-c', String(8 << 20), '/dev/zero'], { pty: true });
  await once(child.stdout, 'readable');
  // As much output through another terminal, start to end, shows that this one had the time.
  await finish(spawn('head', ['-c', String(8 << 20), '/dev/zero'], { pty: true }));
  expect(child.exitCode).toBeNull();
  expect(Buffer.concat(await child.stdout.toArray())).toHaveLength(8 << 20);
});

nativeTest('exec, fork and run have one too', async () => {
  expect((await promisify(exec)('stty size', { pty: true })).stdout).toBe('24 80\r\n');
  expect((await rejectionOf(promisify(exec)('exec sleep 300', { pty: true, timeout: 1 }))).signal).toBe('SIGTERM');
  expect((await run('sh', ['-c', 'test -t 0 && cat && echo terminal >&2'], { pty: true })).stdout).toBe('terminal\r\n');
  const child = fork(`${directoryWith({ 'a.js': 'process.send(process.stdout.isTTY)' })}/a.js`, { pty: true });
  expect((await once(child, 'message'))[0]).toBe(true);
});

nativeTest('where there can be no terminal, that is an error', () => {
  expect(thrownBy(() => spawnSync('true', { pty: true })).message).toContain('options.pty');
  expect(thrownBy(() => spawn('true', { pty: true, stdio: 'inherit' })).message).toContain('options.pty');
  expect(thrownBy(() => spawn('true', { stdio: 'ignore' }).resize(1, 1)).code).toBe('ENOTTY');
});
