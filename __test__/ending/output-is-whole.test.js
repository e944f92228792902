'use strict';
// Rule 6: `run` never delivers less output than Node's `execFile` would.

const { promisify } = require('node:util');
const {
  builtin,
  forkless,
  inFreshNode,
  isLinux,
  isNative,
  isRunning,
  nodeMajor,
  posixTest,
  testIf,
} = require('../support');
const { outcomeOf } = require('./servers');

const { pipeline, run } = forkless;
const execFile = promisify(builtin.execFile);

/** Node drops what a full pipe has not taken when it exits, so the size of the pipe decides what arrives. */
const hasty = (stream, size) => ['-e', `process.${stream}.write('x'.repeat(${size})); process.exit()`];

const WAYS_TO_READ = {
  run: (args) => run(process.execPath, args),
  runSync: (args) => forkless.runSync(process.execPath, args),
  pipeline: (args) =>
    pipeline([
      [process.execPath, '--version'],
      [process.execPath, ...args],
    ]),
  'a function': async (args) => {
    let stdout = '';
    await run(process.execPath, args, { stdout: (line) => void (stdout += line) });
    return { stdout };
  },
  'a loop': async (args) => {
    let stdout = '';
    for await (const line of run(process.execPath, args)) stdout += line;
    return { stdout };
  },
};

// On macOS, Node's own pipes hold less than this.
const wideTest = testIf(process.platform !== 'darwin');

wideTest.each(Object.keys(WAYS_TO_READ))(
  '%s gets all that a program writes just before process.exit()',
  async (way) => {
    expect((await WAYS_TO_READ[way](hasty('stdout', 87_000))).stdout.length).toBe(87_000);
  },
);

wideTest.each([
  ['stderr', 87_000],
  ['stdout', 140_000],
  ['stdout', 200_000],
])('%s holds as much as with execFile, of %d bytes', async (stream, size) => {
  const unread = execFile(process.execPath, hasty(stream, size));
  // Were it read meanwhile, more than it holds would arrive, by chance.
  for (const end = Date.now() + 30_000; isLinux && isRunning(unread.child.pid) && Date.now() < end;);
  const [theirs, ours] = await Promise.all([unread, run(process.execPath, hasty(stream, size))]);
  expect(theirs[stream].length).toBeGreaterThan(65_536);
  expect(ours[stream].length).toBeGreaterThanOrEqual(theirs[stream].length);
});

posixTest('what a background job prints after the command has exited is kept', async () => {
  const args = ['-c', '(sleep 0.05; echo late) & echo early'];
  const outputs = await Promise.all([execFile, run].map(async (launch) => (await launch('sh', args)).stdout));
  expect(outputs.map((text) => text.split('\n').sort())).toEqual(Array(2).fill(['', 'early', 'late']));
});

posixTest('what a command wrote before a signal killed it is kept', async () => {
  const args = ['-c', 'head -c 300000 /dev/zero; kill -KILL $$'];
  const errors = await Promise.all([execFile, run].map((launch) => outcomeOf(launch('sh', args))));
  expect(errors.map(({ signal, stdout }) => [signal, stdout.length])).toEqual(Array(2).fill(['SIGKILL', 300_000]));
});

// It takes over 4 GiB of memory, so it runs only with FORKLESS_SLOW_TESTS=1. Later Nodes have larger buffers.
testIf(Boolean(process.env.FORKLESS_SLOW_TESTS) && isNative && nodeMajor === 20).each(['buffer', 'utf8'])(
  'more output than a Buffer holds, as %s, is a rejection, and the next call works',
  async (encoding) => {
    const program = async ({ run, RunError }, encoding) => {
      const args = ['-c', String(2 ** 32 + 2 ** 20), '/dev/zero'];
      const error = await run('head', args, { encoding, maxBuffer: Infinity }).catch((failure) => failure);
      return [error instanceof RunError || error instanceof RangeError, error.message, (await run('echo')).stdout];
    };
    expect(await inFreshNode(program, { args: [encoding] })).toEqual([
      true,
      expect.stringMatching(/buffer|too (long|large)|longer than/i),
      '\n',
    ]);
  },
  300_000,
);
