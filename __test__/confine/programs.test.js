'use strict';
// Real programs, which may write only to their folder and a temporary one.

const { once } = require('node:events');
const fs = require('node:fs');
const { promisify } = require('node:util');
const { directoryWith, finish, forkless, testIf } = require('../support');
const { confinedTest, landlockAbi } = require('./support');

const { $, exec, execFile, execFileSync, execSync, fork, run, spawn, spawnSync } = forkless;

function project(files, more) {
  const [cwd, temporary] = [directoryWith(files), directoryWith()];
  const env = { PATH: process.env.PATH, HOME: temporary, TMPDIR: temporary, npm_config_update_notifier: 'false' };
  return { cwd, env, confine: { write: [cwd, temporary], ...more } };
}

confinedTest('git commits', async () => {
  const script =
    'git init -q && git add . && git -c user.name=a -c user.email=a@b commit -qm first && git log --oneline';
  expect((await run('sh', ['-c', script], project({ file: 'text' }))).stdout).toMatch(/^\w+ first\n$/);
});

confinedTest('npm runs tests', async () => {
  const options = project({
    'package.json': JSON.stringify({ scripts: { test: 'node --test' } }),
    'a.test.js': "require('node:test')('writes', () => require('node:fs').writeFileSync('result', 'passed'))",
  });
  await run('npm', ['test'], options);
  expect(fs.readFileSync(`${options.cwd}/result`, 'utf8')).toBe('passed');
});

confinedTest('cc compiles, reading only the system', async () => {
  const options = project({ 'a.c': '#include <stdio.h>\nint main(void) { puts("built"); }' }, { read: [] });
  expect((await run('sh', ['-c', 'cc a.c && ./a.out'], options)).stdout).toBe('built\n');
});

confinedTest('python3 runs threads, asyncio and a subprocess', async () => {
  const script = `
import asyncio, shutil, subprocess, tempfile
with tempfile.TemporaryDirectory() as folder:
    shutil.copy2('file', folder)
    print(asyncio.run(asyncio.to_thread(subprocess.check_output, ['cat', folder + '/file'], text=True)))`;
  const options = project({ file: 'text' });
  const env = { ...process.env, TMPDIR: options.env.TMPDIR };
  const python = (await run('python3', ['-c', 'import sys; print(sys.executable, end="")'])).stdout;
  expect((await run(python, ['-c', script], { ...options, env })).stdout).toBe('text\n');
});

confinedTest('cp, tar and sed keep modes and times', async () => {
  const script = 'cp -p a b && mkdir c && tar cf - b | tar xf - -C c && sed -i s/x/y/ c/b && mv c/b d && cat d';
  expect(await run('sh', ['-c', script], project({ a: 'x' }))).toMatchObject({ stdout: 'y', stderr: '' });
});

confinedTest('bash works on a pty, which it can open by name', async () => {
  // The job stops itself, since `fg` fails on one that has already ended.
  const input = `echo $((6 * 7)) > /dev/tty; echo $((7 * 7)) > "$(tty)"; sh -c 'kill -STOP $$; echo $((8 * 8))'; fg\n`;
  const { stdout } = await run('bash', ['--norc', '-i'], { ...project({}, { read: [] }), pty: true, input });
  expect(stdout).toMatch(/42\r\n49\r\n[^]*Stopped[^]*64\r\n/);
  expect(stdout).not.toMatch(/denied|not permitted|no job control/);
});

confinedTest('a fork sends and receives messages', async () => {
  const options = project({ 'a.js': "process.once('message', (number) => process.send(number * 7))" }, { read: [] });
  const child = fork('a.js', options);
  child.send(6);
  expect((await once(child, 'message'))[0]).toBe(42);
});

testIf(landlockAbi > 0).each(
  Object.entries({
    spawn: async (script, options) => (await finish(spawn('sh', ['-c', script], options))).stdout,
    exec: async (script, options) => (await promisify(exec)(script, options)).stdout,
    execFile: async (script, options) => (await promisify(execFile)('sh', ['-c', script], options)).stdout,
    spawnSync: (script, options) => spawnSync(script, { ...options, shell: true }).stdout,
    execSync: (script, options) => execSync(script, { ...options, stdio: 'pipe' }),
    execFileSync: (script, options) => execFileSync('sh', ['-c', script], { ...options, stdio: 'pipe' }),
    $: async (script, options) => (await $(options)`sh -c ${script}`).stdout,
    fork: async (script, options) =>
      (await finish(fork(script, { ...options, execPath: 'sh', execArgv: ['-c'], silent: true }))).stdout,
  }),
)('%s confines', async (_, launch) => {
  const outcome = async (confine) =>
    String(await launch('true > file && echo wrote || echo refused', { cwd: directoryWith(), confine }));
  expect([await outcome(true), await outcome(false)]).toEqual(['refused\n', 'wrote\n']);
});
