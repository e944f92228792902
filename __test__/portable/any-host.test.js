'use strict';
// The Node backend's main jobs, with Node as the only program, so that they run on macOS and Windows too.

const { once } = require('node:events');
const { promisify } = require('node:util');
const { forkless } = require('./helpers');

const { exec, path, pipeline, run, spawn, spawnSync } = forkless;
const node = process.execPath;

const IDLE = 'console.log("ready"); setInterval(() => {}, 1000)';
// Detached, or Windows would end the grandchild with the child anyway.
const PARENT = `child_process.spawn(process.execPath, ['-e', '${IDLE}'], { stdio: 'inherit', detached: true })`;

test("each kind of launcher finds the host's shell", async () => {
  const script = 'echo a&& echo b';
  const outputs = [
    (await promisify(exec)(script)).stdout,
    (await run(script, { shell: true })).stdout,
    spawnSync(script, { shell: true, encoding: 'utf8', killTree: true }).stdout,
  ];
  expect(outputs.map((output) => output.replaceAll('\r', ''))).toEqual(['a\nb\n', 'a\nb\n', 'a\nb\n']);
});

test('arguments, environment and input arrive unchanged', async () => {
  const script = 'JSON.stringify([process.argv[1], process.env.A, fs.readFileSync(0, "utf8")])';
  const { stdout } = await run(node, ['-p', script, 'a "b" & %c%'], { env: { A: 'd=e' }, input: 'f' });
  expect(JSON.parse(stdout)).toEqual(['a "b" & %c%', 'd=e', 'f']);
});

test('killTree ends a grandchild that holds the pipe', async () => {
  const child = spawn(node, ['-e', PARENT], { killTree: true });
  await once(child.stdout, 'data');
  expect(child.kill()).toBe(true);
  expect((await once(child, 'close'))[0]).not.toBe(0);
});

test('timeouts and missing programs have their codes', async () => {
  expect(spawnSync(node, ['-e', IDLE], { timeout: 1, killAfter: 1 }).error.code).toBe('ETIMEDOUT');
  await expect(run(node, ['-e', IDLE], { timeout: 50 })).rejects.toMatchObject({ timedOut: true });
  await expect(run('no-such-program')).rejects.toMatchObject({
    code: 'ENOENT',
    reason: expect.stringContaining('PATH'),
  });
});

test('a pipeline outlives a reader that leaves', async () => {
  // Node ignores SIGPIPE, until a listener for it is removed.
  const mortal = 'process.on("SIGPIPE", Date).off("SIGPIPE", Date)';
  const writer = [node, '-e', `${mortal}; setInterval(() => process.stdout.write("y"), 1)`];
  const reader = [node, '-e', 'process.stdin.once("data", () => process.exit())'];
  expect((await pipeline([writer, reader])).stages.map(({ signal }) => signal)).toEqual(['SIGPIPE', null]);
});

test("path is the host's flavour", () => {
  expect(path.join('a', 'b')).toBe(require('node:path').join('a', 'b'));
});
