'use strict';

const fc = require('fast-check');
const { LineSplitter } = require('../../lib/run/output/lines');
const { dismiss, inFreshNode, isRunning, posixTest, rejectionOf } = require('../support');
const { CAT, LEAVE_DESCENDANT, YES, child, linesOf, linesUpTo, node, seq } = require('./programs');

/** The lines of these bytes, when they come `size` at a time. */
function split(splitter, bytes, size) {
  const lines = [];
  for (let start = 0; start < bytes.length + size; start += size) {
    if (start < bytes.length) splitter.push(bytes.subarray(start, start + size));
    else splitter.end();
    for (let line = splitter.shift(); line !== undefined; line = splitter.shift()) lines.push(line);
  }
  return lines;
}

test.each([
  ['a\nb\n', ['a', 'b']],
  ['a\r\n\r\nb', ['a', '', 'b']],
  ['a\rb\n', ['a\rb']],
  ['', []],
])('%j is the lines %j', async (input, lines) => {
  expect(await linesOf(node(CAT, { input }))).toEqual(lines);
});

test('lines are the same however the bytes are split between reads', () => {
  const line = fc.string({ unit: fc.constantFrom(...'aé😀 ') });
  const property = fc.property(
    fc.array(line),
    fc.constantFrom('\n', '\r\n'),
    fc.integer({ min: 1, max: 7 }),
    (lines, newline, size) => {
      const bytes = Buffer.from(lines.map((text) => text + newline).join(''));
      expect(split(new LineSplitter('utf8'), bytes, size)).toEqual(lines);
    },
  );
  fc.assert(property, { seed: 6 });
});

test('no line is lost or repeated, and maxBuffer does not count what was handed out', async () => {
  const lines = await linesOf(node(seq(300_000), { maxBuffer: 1 << 20 }));
  expect([lines.length, lines.every((line, index) => line === String(index + 1))]).toEqual([300_000, true]);
});

test('lines follow the encoding, and can be read after the end', async () => {
  const running = node(CAT, { input: Buffer.from([0xff, 10, 0]), encoding: 'buffer' });
  await running;
  expect(await linesOf(running)).toEqual([Buffer.from([0xff]), Buffer.from([0])]);
});

test('leaving the loop early ends the child', async () => {
  let pid;
  for await (pid of node(`out(process.pid + '\\n'); ${YES}`)) break;
  expect(() => process.kill(Number(pid), 0)).toThrow('ESRCH');
});

describe.each([
  ['leaving the loop', (running) => running[Symbol.asyncIterator]().return()],
  ['disposing', (running) => running[Symbol.asyncDispose]()],
])('%s', (_, leave) => {
  test.each([
    ['ends the tree', {}, false],
    ['spares descendants with killTree: false', { killTree: false }, true],
  ])('%s', async (_, options, survives) => {
    const running = node(`${LEAVE_DESCENDANT} stay()`, options);
    const pid = Number((await running[Symbol.asyncIterator]().next()).value);
    await leave(running);
    expect(isRunning(pid)).toBe(survives);
    dismiss(pid);
  });
});

posixTest(
  'a loop that is still running when the command is disposed of gets its last lines, and no error',
  async () => {
    const running = node("process.on('SIGTERM', () => { out('bye'); process.exit(1) }); out('ready\\n'); stay()");
    const lines = linesOf(running);
    await running.waitFor('ready');
    await running[Symbol.asyncDispose]();
    expect(await lines).toEqual(['ready', 'bye']);
  },
);

test('calls of next that overlap get the lines in order, and one that still waits ends with the loop', async () => {
  const lines = node(`${seq(2)} stay()`)[Symbol.asyncIterator]();
  const steps = [lines.next(), lines.next(), lines.next()];
  await steps[1];
  await lines.return();
  expect((await Promise.all([...steps, lines.next()])).map(({ value }) => value)).toEqual([
    '1',
    '2',
    undefined,
    undefined,
  ]);
});

test('iterated lines are left out of the result, unless a list of destinations keeps them', async () => {
  const [plain, listed] = [{}, { stdout: ['pipe', () => {}] }].map((options) => node(seq(3), options));
  expect(await Promise.all([plain, listed].map(linesOf))).toEqual([linesUpTo(3), linesUpTo(3)]);
  expect([(await plain).stdout, (await listed).stdout]).toEqual(['', '1\n2\n3\n']);
});

test('a loop that starts late gets every line', async () => {
  const running = node(seq(100_000));
  await running.waitFor(/^5$/);
  expect((await linesOf(running)).join()).toBe(linesUpTo(100_000).join());
});

describe('delimiter', () => {
  test.each([
    ['\0', 'a\nb\0c\r\n\0', ['a\nb', 'c\r\n']],
    [['\r', '\n'], '1%\r2%\ndone', ['1%', '2%', 'done']],
    [['\r', '\r\n', '\n'], 'a\r\nb\r', ['a', 'b']],
  ])('%j splits %j, for a loop and for a function', async (delimiter, input, lines) => {
    const taken = [];
    expect(await linesOf(node(CAT, { input, delimiter, stdout: (line) => taken.push(line) }))).toEqual(lines);
    expect(taken).toEqual(lines);
  });

  test('gives the same lines in any encoding, however the bytes are split between reads', () => {
    const text = (limits) => fc.string({ unit: fc.constantFrom(...'ab.é😀\n'), ...limits });
    function expected(whole, delimiters) {
      const lines = [''];
      for (let at = 0; at < whole.length;) {
        const length = Math.max(0, ...delimiters.filter((end) => whole.startsWith(end, at)).map((end) => end.length));
        if (length > 0) lines.push('');
        else lines[lines.length - 1] += whole[at];
        at += length || 1;
      }
      return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
    }
    const property = fc.property(
      text({ maxLength: 40, size: 'max' }),
      fc.array(text({ minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 3 }),
      fc.constantFrom('utf8', 'utf16le', 'buffer', 'hex'),
      fc.integer({ min: 1, max: 7 }),
      (whole, delimiters, encoding, size) => {
        const bytes = Buffer.from(whole, encoding === 'utf16le' ? encoding : 'utf8');
        const asText = (line) => `${encoding === 'hex' ? Buffer.from(line, 'hex') : line}`;
        expect(split(new LineSplitter(encoding, { delimiters }), bytes, size).map(asText)).toEqual(
          expected(whole, delimiters),
        );
      },
    );
    fc.assert(property, { seed: 6, numRuns: 2000 });
  });
});

test('a line that never ends is bounded by maxBuffer', async () => {
  expect((await rejectionOf(linesOf(node('for (;;) out(Buffer.alloc(65536))', { maxBuffer: 1 << 20 })))).code).toBe(
    'ERR_CHILD_PROCESS_STDIO_MAXBUFFER',
  );
});

test('endless output takes constant memory', async () => {
  const program = async ({ run }, command) => {
    const sizes = [];
    let count = 0;
    for await (const line of run(...command)) {
      count += line.length + 1;
      if (count % 1e8 === 0) sizes.push((globalThis.gc(), process.memoryUsage.rss()));
      if (sizes.length === 6) return sizes[5] - sizes[1];
    }
  };
  const args = [child("for (const lines = Buffer.alloc(1e6, 'x'.repeat(9999) + '\\n'); ; ) out(lines)")];
  expect(await inFreshNode(program, { args, flags: ['--expose-gc'] })).toBeLessThan(100 << 20);
});

test('a failure throws at the end of the loop, with no unhandled rejection besides', async () => {
  const program = async ({ run }, failing, quiet) => {
    const seen = [];
    try {
      for await (const line of run(...failing)) seen.push(line + (await run(...quiet)).stdout);
    } catch (error) {
      seen.push(error.exitCode);
    }
    return seen;
  };
  const args = [child("out('a\\nb\\n'); process.exit(3)"), child('')];
  expect(await inFreshNode(program, { args })).toEqual(['a', 'b', 3]);
});
