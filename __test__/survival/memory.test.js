'use strict';
// Large output that a program has finished with must not pile up. No test here asks for a collection.

const { forkless, inFreshNode, nativeTest, root } = require('../support');

const MEBIBYTE = 2 ** 20;

/** Takes a gibibyte in pieces, and gives the peak of resident memory. */
async function peakOfLoop(forkless, launcher, encoding, size) {
  const call = ['head', ['-c', String(size), '/dev/zero'], { encoding, maxBuffer: Infinity }];
  for (let taken = 0; taken < 2 ** 30; taken += size) {
    const { stdout } = launcher === 'run' ? await forkless.run(...call) : forkless.spawnSync(...call);
    if (stdout.length !== size) throw new Error(`got ${stdout.length} bytes`);
  }
  return Number(/VmHWM:\s*(\d+)/.exec(require('node:fs').readFileSync('/proc/self/status', 'latin1'))[1]) * 1024;
}

nativeTest.each([
  ['spawnSync', 'buffer', 2],
  ['spawnSync', 'buffer', 40],
  ['run', 'utf8', 4],
])('a loop of %s frees its %s output, of %i MiB each', async (launcher, encoding, mebibytes) => {
  const peak = await inFreshNode(peakOfLoop, { args: [launcher, encoding, mebibytes * MEBIBYTE] });
  expect(peak).toBeLessThan(700 * MEBIBYTE);
});

test.each([MEBIBYTE, 40 * MEBIBYTE + 1])('%i bytes of output are whole, and can be transferred', (size) => {
  const input = Buffer.alloc(size, 'eleven byte');
  const { stdout } = forkless.spawnSync('cat', { input, maxBuffer: Infinity });
  const moved = structuredClone(stdout.buffer, { transfer: [stdout.buffer] });
  expect([stdout.length, Buffer.from(moved).equals(input)]).toEqual([0, true]);
});

test('a worker may end while it holds large text', async () => {
  const program = (_, root) => {
    const source = `require(${JSON.stringify(root)}).run('head', ['-c', '4000000', '/dev/zero'])
      .then(({ stdout }) => (globalThis.kept = stdout))`;
    return require('node:events').once(new (require('node:worker_threads').Worker)(source, { eval: true }), 'exit');
  };
  expect(await inFreshNode(program, { args: [root] })).toEqual([0]);
});
