'use strict';

const fs = require('node:fs');
const fc = require('fast-check');
const { LineSplitter } = require('../../lib/run/lines');
const { forkless, inFreshNode, rejectionOf } = require('../support');

const { run } = forkless;

async function linesOf(iterable) {
  const lines = [];
  for await (const line of iterable) lines.push(line);
  return lines;
}

test.each([
  ['a\nb\n', ['a', 'b']],
  ['a\r\n\r\nb', ['a', '', 'b']],
  ['a\rb\n', ['a\rb']],
  ['', []],
])('%j is the lines %j', async (input, lines) => {
  expect(await linesOf(run('cat', { input }))).toEqual(lines);
});

test('lines are the same however the bytes are split between reads', () => {
  const line = fc.string({ unit: fc.constantFrom(...'aé😀 ') });
  const property = fc.property(
    fc.array(line),
    fc.constantFrom('\n', '\r\n'),
    fc.integer({ min: 1, max: 7 }),
    (lines, newline, size) => {
      const bytes = Buffer.from(lines.map((text) => text + newline).join(''));
      const splitter = new LineSplitter('utf8');
      const seen = [];
      for (let start = 0; start < bytes.length; start += size)
        seen.push(...splitter.push(bytes.subarray(start, start + size)));
      expect([...seen, ...splitter.end()]).toEqual(lines);
    },
  );
  fc.assert(property, { seed: 6 });
});

test('no line is lost or repeated, and maxBuffer does not count what was handed out', async () => {
  const lines = await linesOf(run('seq', ['300000'], { maxBuffer: 1 << 20 }));
  expect([lines.length, lines.every((line, index) => line === String(index + 1))]).toEqual([300_000, true]);
});

test('lines follow the encoding, and can be read after the end', async () => {
  const running = run('cat', { input: Buffer.from([0xff, 10, 0]), encoding: 'buffer' });
  await running;
  expect(await linesOf(running)).toEqual([Buffer.from([0xff]), Buffer.from([0])]);
});

test('leaving the loop early ends the child', async () => {
  let pid;
  for await (pid of run('sh', ['-c', 'echo $$; exec yes'])) break;
  expect(fs.existsSync(`/proc/${Number(pid)}`)).toBe(false);
});

test('a line that never ends is bounded by maxBuffer', async () => {
  expect((await rejectionOf(linesOf(run('cat', ['/dev/zero'], { maxBuffer: 1 << 20 })))).code).toBe(
    'ERR_CHILD_PROCESS_STDIO_MAXBUFFER',
  );
});

test('endless output takes constant memory', async () => {
  const program = async ({ run }) => {
    const sizes = [];
    let count = 0;
    for await (const line of run('yes', ['x'.repeat(9999)])) {
      count += line.length + 1;
      if (count % 1e8 === 0) sizes.push((globalThis.gc(), process.memoryUsage.rss()));
      if (sizes.length === 6) return sizes[5] - sizes[1];
    }
  };
  expect(await inFreshNode(program, { flags: ['--expose-gc'] })).toBeLessThan(100 << 20);
});

test('a failure throws at the end of the loop, with no unhandled rejection besides', async () => {
  const program = async ({ run }) => {
    const seen = [];
    try {
      for await (const line of run('sh', ['-c', 'echo a; echo b; exit 3']))
        seen.push(line + (await run('true')).stdout);
    } catch (error) {
      seen.push(error.exitCode);
    }
    return seen;
  };
  expect(await inFreshNode(program)).toEqual(['a', 'b', 3]);
});
