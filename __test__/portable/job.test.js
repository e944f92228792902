'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { Readable } = require('node:stream');
const { directoryWith, forkless, inOwnNode, isRunning, pidsIn, untilGone } = require('./helpers');

const { pipeline, run } = forkless;
const folder = directoryWith();

const sh = (script, options) => run('sh', ['-c', script], options);
const inFolder = (name) => path.join(folder, name);

test('the result has the output and the status, and no usage', async () => {
  expect(await sh('echo a; echo b >&2')).toMatchObject({ stdout: 'a\n', stderr: 'b\n', exitCode: 0, usage: null });
  await expect(sh('echo a; exit 3')).rejects.toMatchObject({ name: 'RunError', stdout: 'a\n', exitCode: 3 });
  expect((await run('env', { env: { A: 'b=c' }, timeout: 2 ** 40 })).stdout).toBe('A=b=c\n');
  expect((await run('echo', ['$((1 + 1))'], { shell: true })).stdout).toBe('2\n');
});

test('input is bytes as they were at the call, or a stream, and need not be read', async () => {
  const bytes = Buffer.alloc(1e6, 'a');
  const copy = run('cat', { input: bytes });
  bytes.fill('b');
  expect((await copy).stdout).toBe('a'.repeat(1e6));
  expect((await run('cat', { input: Readable.from(['a', 'b']) })).stdout).toBe('ab');
  expect((await run('true', { input: bytes })).exitCode).toBe(0);
});

test('a launch that fails says why', async () => {
  const reasonOf = (promise) => promise.catch(({ code, reason }) => `${code} ${reason}`);
  expect(await reasonOf(run('no-such-program'))).toMatch(/^ENOENT .*not found in any directory of PATH/);
  expect(await reasonOf(run('true', { cwd: __filename }))).toMatch(/^ENOTDIR .*is not a directory/);
  expect(await reasonOf(run('true', { stderr: { file: inFolder('a/b') } }))).toMatch(/^ENOENT .*opened for stderr/);
  expect(await reasonOf(run('true', { stdout: 9999 }))).toMatch(/^EBADF .*stdio could not be set up/);
});

describe('before the launch', () => {
  test('kill cancels it', async () => {
    const file = inFolder('cancelled');
    const promise = run('touch', [file]);
    promise.kill();
    await expect(promise).rejects.toThrow('was cancelled before it started');
    await run('true');
    expect(fs.existsSync(file)).toBe(false);
  });

  test('the caller may close a descriptor', async () => {
    const fd = fs.openSync(inFolder('closed'), 'w');
    const promise = sh('echo a; echo b >&2', { stdout: fd, stderr: 'stdout' });
    fs.closeSync(fd);
    await promise;
    expect(fs.readFileSync(inFolder('closed'), 'utf8')).toBe('a\nb\n');
  });

  test('the caller may change directory', () => {
    inOwnNode(`process.chdir('${folder}'); forkless.run('pwd', { stdout: { file: 'where' } }); process.chdir('..');`);
    expect(fs.readFileSync(inFolder('where'), 'utf8')).toBe(`${folder}\n`);
  });

  test('a burst waits for descriptors', () => {
    const script = `Promise.all(Array.from({ length: 200 }, () => forkless.run('sleep', ['0.5']))).then((all) => console.log(all.length))`;
    expect(inOwnNode(script, { before: 'ulimit -n 128' })).toMatchObject({ stdout: '200\n', stderr: '' });
  });
});

describe('it always settles', () => {
  test('at a timeout', async () => {
    await expect(run('sleep', ['100'], { timeout: 20 })).rejects.toMatchObject({ timedOut: true, signal: 'SIGTERM' });
  });

  test('though a descendant holds the pipe', async () => {
    const promise = sh('sleep 100 & echo $!; wait', { killTree: false });
    let pid;
    for await (const line of promise) {
      [pid] = pidsIn(line);
      break;
    }
    await expect(promise).rejects.toMatchObject({ signal: 'SIGTERM' });
    expect(isRunning(pid)).toBe(true);
    process.kill(pid);
  });

  test('past maxBuffer, with what it had', async () => {
    await expect(sh('exec yes >&2', { maxBuffer: 4 })).rejects.toMatchObject({
      code: 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER',
      stderr: 'y\ny\n',
    });
    expect((await sh('echo abc', { maxBuffer: 4 })).stdout).toBe('abc\n');
  });

  test('by SIGKILL, for a tree that ignores the first signal', async () => {
    const options = { maxBuffer: 20, killTree: true, killAfter: 20, reject: false };
    const { signal, stdout } = await sh('trap "" TERM; sleep 100 & echo $!; printf %30s; wait', options);
    expect(signal).toBe('SIGKILL');
    await untilGone(pidsIn(stdout));
  });
});

test('lines are read no faster than they are taken, and none is lost', async () => {
  const marker = inFolder('written');
  let count = 0;
  for await (const line of sh(`seq 1000000; touch ${marker}`, { maxBuffer: 100 })) {
    if (Number(line) !== ++count) throw new Error(`line ${count} is ${line}`);
    if (count > 1) continue;
    await run('seq', ['5000000']);
    expect(fs.existsSync(marker)).toBe(false);
  }
  expect(count).toBe(1e6);
});

test("stderr: 'stdout' keeps the true order", async () => {
  const script = 'for n in $(seq 200); do echo $n; echo $n >&2; done';
  const stdout = Array.from({ length: 200 }, (_, index) => `${index + 1}\n`.repeat(2)).join('');
  expect(await sh(script, { stderr: 'stdout' })).toMatchObject({ stdout, stderr: '' });
});

test("stderr: 'stdout' loses nothing where there is no temporary folder", () => {
  const script = `forkless.run('sh', ['-c', 'echo a; echo a >&2'], { stderr: 'stdout' }).then(({ stdout }) => console.log(stdout))`;
  expect(inOwnNode(script, { before: 'export TMPDIR=/absent' }).stdout).toBe('a\na\n\n');
});

test('files are read, replaced and appended to', async () => {
  const [first, second] = [inFolder('first'), inFolder('second')];
  fs.writeFileSync(first, 'what was there');
  await run('echo', ['a'], { stdout: { file: first } });
  await run('echo', ['b'], { stdout: { file: first, append: true } });
  await run('cat', { stdin: { file: first }, stdout: { file: second } });
  expect(fs.readFileSync(second, 'utf8')).toBe('a\nb\n');
});

describe('a pipeline', () => {
  test("carries every byte, and collects each stage's stderr", async () => {
    const stages = [['sh', '-c', 'cat; echo a >&2'], ['cat'], ['sh', '-c', 'wc -c; echo a >&2']];
    const { stdout, stderr } = await pipeline(stages, { input: Buffer.alloc(2e7) });
    expect([Number(stdout), stderr]).toEqual([2e7, 'a\na\n']);
  });

  test('does not fail when a reader leaves and its writer dies of SIGPIPE', async () => {
    const { stdout, stages } = await pipeline([['yes'], ['cat'], ['head', '-n', '1']]);
    expect([stdout, ...stages.map(({ signal }) => signal)]).toEqual(['y\n', 'SIGPIPE', 'SIGPIPE', null]);
  });

  test('fails when a stage fails on its own, before or after its reader has left', async () => {
    await expect(pipeline([['false'], ['cat']])).rejects.toMatchObject({ exitCode: 1 });
    const late = ['sh', '-c', 'read pid < "$0"; while kill -0 $pid 2>&-; do :; done; exit 3', inFolder('fifo')];
    await run('mkfifo', [inFolder('fifo')]);
    const early = ['sh', '-c', 'echo $$ > "$0"', inFolder('fifo')];
    await expect(pipeline([late, early])).rejects.toMatchObject({ exitCode: 3 });
  });

  test('ends the other stages when one cannot start', () => {
    const script = `forkless.pipeline([['sleep', '100'], ['no-such-program']]).catch(({ reason }) => console.log(reason))`;
    expect(inOwnNode(script).stdout).toContain('"no-such-program"');
  });
});

describe('a directory whose name is not UTF-8', () => {
  const cwd = Buffer.concat([Buffer.from(inFolder('odd')), Buffer.of(0xff)]);

  test('is entered on Linux', async () => {
    fs.mkdirSync(cwd);
    const options = { cwd, encoding: 'buffer', umask: 0 };
    const outputs = [(await run('pwd', options)).stdout, forkless.runSync('pwd', options).stdout];
    expect(outputs.map((output) => output.subarray(0, -1))).toEqual([cwd, cwd]);
  });

  test('is refused elsewhere', () => {
    const script = `forkless.run('pwd', { cwd: Buffer.of(0xff) }).catch(({ code }) => console.log(code))`;
    expect(inOwnNode(script, { platform: 'darwin' }).stdout).toBe('ERR_FORKLESS_UNSUPPORTED\n');
  });
});
