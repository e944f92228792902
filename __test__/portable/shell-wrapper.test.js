'use strict';
// `limits`, `nice` and `umask`, which this backend sets through `sh`.

const builtin = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { SHELLS, directoryWith, finish, forkless, inOwnNode } = require('./helpers');

const { exec, execFile, execSync, fork, pipeline, run, spawn, spawnSync } = forkless;
const folder = directoryWith({
  'a=b': '#!/bin/sh\necho ran',
  '-i': '#!/bin/sh\necho ran',
  orphan: '#!/absent/sh\n',
  plain: 'echo ran',
  'echo.js': 'process.on("message", (message) => process.send([message, process.umask()], () => process.exit()))',
});

const STDOUT_FROM = {
  spawn: async (script, options) => (await finish(spawn(script, { ...options, shell: true }))).stdout,
  exec: async (script, options) => (await promisify(exec)(script, options)).stdout,
  execSync: async (script, options) => String(execSync(script, options)),
  run: async (script, options) => (await run(script, { ...options, shell: true })).stdout,
  pipeline: async (script, options) => (await pipeline([['true'], ['sh', '-c', script]], options)).stdout,
};

test.each(Object.entries(STDOUT_FROM))('%s applies them, to the child alone', async (_, stdoutOf) => {
  const own = () => [os.getPriority(), `${builtin.execSync('ulimit -n; umask')}`];
  const before = own();
  const options = { limits: { openFiles: 33 }, nice: 19, umask: 0o027 };
  expect(await stdoutOf('ulimit -Hn; nice; umask', options)).toBe('33\n19\n0027\n');
  expect(own()).toEqual(before);
});

describe.each(SHELLS)('with %s as the shell', (shell) => {
  /** What `run` gives for each call, in a Node of its own. */
  function outcomes(calls, prologue = '') {
    const script = `${prologue};
      const attempt = (call) => forkless.run(...call).then(({ stdout, stderr }) => stdout + stderr, (error) => error.code + ' ' + error.reason);
      Promise.all(${JSON.stringify(calls)}.map(attempt)).then((all) => console.log(JSON.stringify(all)))`;
    return JSON.parse(inOwnNode(script, { shell }).stdout);
  }

  test('each limit has its own unit, and is rounded down', () => {
    // A file's size is set in blocks: of 1024 bytes in bash 3.2, and of 512 in the other shells.
    const [name, ...flags] = shell.split(' ');
    const withOneBlock = builtin.execFileSync(name, [...flags, '-c', 'ulimit -f 1; cat /proc/self/limits'], {
      argv0: 'sh',
    });
    const roundedSize = /Max file size +1024 /.test(withOneBlock) ? '1024 1024' : '1536 1536';
    const cases = {
      cpuSeconds: ['cpu time', 7, '7 8'],
      dataBytes: ['data size', 2 ** 29 + 1023, `${2 ** 29} ${2 ** 29}`],
      addressSpaceBytes: ['address space', 2 ** 30, `${2 ** 30} ${2 ** 30}`],
      fileBytes: ['file size', 1537, roundedSize],
      stackBytes: ['stack size', 2 ** 20, `${2 ** 20} ${2 ** 20}`],
      coreBytes: ['core file size', 0, '0 0'],
      openFiles: ['open files', 8, '8 8'],
      processes: ['processes', 999, '999 999'],
    };
    const limits = Object.fromEntries(Object.entries(cases).map(([name, [, value]]) => [name, value]));
    const [table] = outcomes([['cat', ['/proc/self/limits'], { limits }]]);
    const shown = (label) => new RegExp(`Max ${label} +(\\d+) +(\\d+)`).exec(table).slice(1).join(' ');
    expect(Object.values(cases).map(([label]) => shown(label))).toEqual(Object.values(cases).map((row) => row[2]));
  });

  test('the environment arrives unchanged, even the variables that a shell owns', () => {
    const owned = `${builtin.execFileSync('bash', ['-c', 'compgen -v'], { env: {} })}`.match(/\w+/g);
    const others = ['OLDPWD', 'PS1', 'PS2', 'ENV', 'BASH_ENV', 'MAIL', 'MAILPATH', 'CDPATH', 'GLOBIGNORE', 'LC_ALL'];
    const odd = { 'a.b': 'c', '-u': 'x', 1: '', 'BASH_FUNC_ulimit%%': '() { :; }', TEXT: 'a\n"$b" `c` é' };
    const full = { ...Object.fromEntries([...owned, ...others].map((name) => [name, `own ${name}`])), ...odd };
    const envs = [{}, { A: 'b' }, full];
    const seen = outcomes(envs.map((env) => ['/usr/bin/env', ['-0'], { env, nice: 19, limits: { openFiles: 50 } }]));
    const pairsOf = (env) => Object.entries(env).map(([name, value]) => `${name}=${value}`);
    expect(seen.map((text) => text.split('\0').slice(0, -1).sort())).toEqual(envs.map((env) => pairsOf(env).sort()));
  });

  test('no argument and no name of a program is read as anything else', () => {
    const words = ['', ' ', '$HOME', '`id`', '"', "'", '*', '; exit 3', '\n', '-n', 'a=b'];
    const options = { umask: 0, env: { PATH: `${folder}:${process.env.PATH}` } };
    const calls = [
      ['printf', ['[%s]', ...words], options],
      ['a=b', options],
      ['-i', options],
    ];
    expect(outcomes(calls)).toEqual([words.map((word) => `[${word}]`).join(''), 'ran\n', 'ran\n']);
  });

  test('what the system refuses fails the launch, and the program never runs', () => {
    const cwd = directoryWith();
    fs.chmodSync(cwd, 0o777);
    const refused = [
      { limits: { coreBytes: 0, openFiles: 2 ** 40 } },
      { limits: { processes: 2 ** 40 } },
      { nice: -20 },
    ];
    const calls = refused.map((options) => ['touch', ['ran'], { cwd, ...options }]);
    const prologue = `forkless.run('true'); if (process.getuid() === 0) process.setuid(65534)`;
    expect(outcomes(calls, prologue)).toEqual([
      expect.stringMatching(/^EPERM .*refused limits.openFiles/),
      expect.stringMatching(/^EPERM .*refused limits.processes/),
      expect.stringMatching(/^EACCES .*refused nice/),
    ]);
    expect(fs.readdirSync(cwd)).toEqual([]);
  });
});

test('nice is a priority, not a step from ours, even when ours has changed', () => {
  const script = `
    const niceOf = (options) => Number(forkless.execSync('nice', options));
    const first = niceOf({ nice: 18 });
    os.setPriority(17);
    console.log(first, niceOf({ nice: 18 }), niceOf({ killTree: true }))`;
  expect(inOwnNode(script).stdout).toBe('18 18 17\n');
});

test('env is the last program before the command, since macOS takes DYLD_* from each of its own', () => {
  const script = `
    forkless.spawn('true', { nice: os.getPriority() + 1, env: { ...process.env, DYLD_A: 'b' } });
    console.log(JSON.stringify(launches.at(-1)[1].slice(3).filter((word) => /^(DYLD|true)|^[/].*bin.(env|nice)$/.test(word))))`;
  const words = JSON.parse(inOwnNode(script, { shell: 'dash' }).stdout);
  expect(words.map((word) => path.basename(word))).toEqual(['nice', 'env', 'DYLD_A=b', 'true']);
});

test('a value in the environment is not shown among the arguments', () => {
  const script = `
    forkless.spawn('true', { umask: 0, env: { ...process.env, TOKEN: 'secret' } });
    console.log(JSON.stringify(launches.at(-1).slice(0, 2)))`;
  const [file, args] = JSON.parse(inOwnNode(script, { shell: 'dash' }).stdout);
  expect([file, args.includes('true'), args.join().includes('secret')]).toEqual(['/bin/sh', true, false]);
});

test("the pid, the name, further descriptors and the child's fields are the program's", async () => {
  const args = ['-c', 'echo $$ $0 >&3'];
  const child = spawn('sh', args, { nice: 19, stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
  expect([child.spawnfile, child.spawnargs]).toEqual(['sh', ['sh', ...args]]);
  expect(`${await once(child.stdio[3], 'data')}`).toBe(`${child.pid} sh\n`);
});

test("fork's channel works", async () => {
  const child = fork(path.join(folder, 'echo.js'), { umask: 0o077 });
  child.send('hello');
  expect((await once(child, 'message'))[0]).toEqual(['hello', 0o077]);
});

test("a failure's message has the user's command", async () => {
  await expect(promisify(execFile)('sh', ['-c', 'exit 3'], { umask: 0 })).rejects.toMatchObject({
    message: 'Command failed: sh -c exit 3\n',
    cmd: 'sh -c exit 3',
    code: 3,
  });
});

test.each([
  ['a missing program', 'no-such-program', {}],
  ['a file with no execute bit', './plain', { cwd: folder }],
  ['one that is found on PATH', 'plain', { env: { PATH: folder } }],
  ['a folder', folder, {}],
  ['a missing interpreter', './orphan', { cwd: folder }],
  ['a missing directory', 'true', { cwd: path.join(folder, 'absent') }],
  ['a path through a file', path.join(folder, 'plain', 'x'), {}],
])('%s gives the same error as without them', async (_, file, options) => {
  const fieldsOf = ({ message, code, errno, syscall, path, spawnargs, reason }) =>
    JSON.stringify({ message, code, errno, syscall, path, spawnargs, reason });
  async function errorsWith(extra) {
    const launches = [
      async () => {
        const child = spawn(file, ['a'], { ...options, ...extra });
        const [error] = await once(child, 'error');
        return { ...error, message: `${error.message} ${child.pid} ${child.exitCode}` };
      },
      async () => spawnSync(file, ['a'], { ...options, ...extra }).error,
      () => run(file, ['a'], { ...options, ...extra }),
    ];
    return Promise.all(launches.map((launch) => launch().then(fieldsOf, fieldsOf)));
  }
  const plain = await errorsWith({});
  expect(plain).toEqual(plain.map(() => expect.stringContaining('"reason"')));
  expect(await errorsWith({ umask: 0, limits: { openFiles: 50 } })).toEqual(plain);
});

test('spawn throws a refused limit, as Node throws EPERM', () => {
  expect(() => spawn('true', { limits: { openFiles: 2 ** 40 } })).toThrow(
    expect.objectContaining({ code: 'EPERM', reason: expect.stringContaining('limits.openFiles') }),
  );
});

test.each([
  ['argv0', { argv0: 'name', nice: 19 }],
  ['limits.memoryBytes', { limits: { memoryBytes: 2 ** 30 } }],
  ['confine', { confine: true }],
])('%s is refused by name', (name, options) => {
  for (const launcher of [spawn, spawnSync]) {
    expect(() => launcher('true', options)).toThrow(
      expect.objectContaining({ code: 'ERR_FORKLESS_UNSUPPORTED', message: expect.stringContaining(`'${name}'`) }),
    );
  }
});
