'use strict';

const fc = require('fast-check');
const { closeGap, windowOf } = require('../../lib/run/output/characters');
const { judge } = require('../../lib/run/result');
const { makePlan } = require('../../lib/run/plan');
const { forkless, inFreshNode, rejectionOf } = require('../support');
const { CAT, child, linesOf, linesUpTo, node, seq } = require('./programs');

test.each(['head', 'tail'])("a reader added in the launch's tick gets what '%s' drops", async (overflow) => {
  const start = () => node(seq(1000), { maxBuffer: 10, overflow });
  const [awaited, iterated] = [start(), start()];
  // The event loop stands still until a later command has come and gone.
  forkless.runSync(...child(seq(1000)));
  expect(await Promise.all([awaited.waitFor(/^500$/), linesOf(iterated)])).toEqual(['500', linesUpTo(1000)]);
  await awaited;
});

test.each([
  ['head', '1\n2\n3\n4\n5\n6\n', 'ab'],
  ['tail', '9999\n100000\n', 'ab'],
  ['ends', '1\n2\n3\n00000\n', 'ab'],
])("'%s' goes on past maxBuffer, and counts what it drops", async (overflow, stdout, stderr) => {
  const written = linesUpTo(100_000).join('\n').length + 1;
  expect(await node(`${seq(100_000)} err('ab')`, { maxBuffer: 12, overflow })).toMatchObject({
    exitCode: 0,
    stdout,
    stderr,
    droppedBytes: { stdout: written - 12, stderr: 0 },
  });
});

test("'kill' is the default, with no count", async () => {
  const error = await rejectionOf(node(seq(100), { maxBuffer: 4, overflow: 'kill' }));
  expect([error.code, error.stdout, 'droppedBytes' in error]).toEqual([
    'ERR_CHILD_PROCESS_STDIO_MAXBUFFER',
    '1\n2\n',
    false,
  ]);
});

test('output that fits is whole, even with a character across the middle', async () => {
  expect(await node(CAT, { input: 'a😀b', maxBuffer: 6, overflow: 'ends' })).toMatchObject({
    stdout: 'a😀b',
    droppedBytes: { stdout: 0, stderr: 0 },
  });
});

test('a failure has the count too, and the end of stderr in its message', async () => {
  const error = await rejectionOf(node("err('ééé😀end'); process.exit(1)", { maxBuffer: 6, overflow: 'tail' }));
  expect(error).toMatchObject({ stderr: 'end', droppedBytes: { stdout: 0, stderr: 10 } });
  expect(error.message).toMatch(/\nend$/);
});

test('the cut keeps as many whole characters as fit, in any encoding, and counts the rest', () => {
  const property = fc.property(
    fc.array(fc.constantFrom(...'aé€😀'), { minLength: 1 }),
    fc.constantFrom('utf8', 'utf-8', 'utf16le', 'UCS-2'),
    fc.constantFrom('head', 'tail', 'ends'),
    fc.nat(),
    (characters, encoding, overflow, size) => {
      const all = Buffer.from(characters.join(''), encoding);
      const maxBuffer = size % all.length;
      const window = windowOf(overflow, maxBuffer);
      const fitting = (list, room) => list.filter((character) => (room -= Buffer.byteLength(character, encoding)) >= 0);
      const expected = [
        ...fitting(characters, window.head),
        ...fitting(characters.toReversed(), window.tail).reverse(),
      ].join('');
      const kept = Buffer.concat([all.subarray(0, window.head), all.subarray(all.length - window.tail)]);
      const { bytes, dropped } = closeGap(
        kept,
        { offset: 0, head: window.head, dropped: all.length - maxBuffer },
        { encoding },
      );
      expect([bytes.toString(encoding), dropped]).toEqual([
        expected,
        all.length - Buffer.byteLength(expected, encoding),
      ]);
    },
  );
  fc.assert(property, { seed: 6, numRuns: 1000 });
});

test('bytes are cut exactly', async () => {
  const { stdout } = await node(CAT, { input: '😀😀', maxBuffer: 3, overflow: 'tail', encoding: 'buffer' });
  expect([...stdout]).toEqual([0x9f, 0x98, 0x80]);
});

test('another destination still gets everything', async () => {
  const lines = [];
  const { stdout } = await node(seq(50_000), {
    maxBuffer: 6,
    overflow: 'tail',
    stdout: ['pipe', (line) => lines.push(line)],
  });
  expect([stdout, lines.join() === linesUpTo(50_000).join()]).toEqual(['50000\n', true]);
});

test.each([2 ** 29, 2 ** 31])('%d bytes are more than a string holds, which is a failure', (length) => {
  const plan = makePlan({ stages: [{ words: ['program'] }], options: { maxBuffer: Infinity, env: {} } });
  // Pages that are never written take no memory, where a real command's output would.
  const finished = { exits: [{ code: 0, signal: null }], output: [null, Buffer.alloc(length)] };
  expect(judge(plan, { finished, startedAt: 0n, site: {} }).error).toMatchObject({
    code: 'ERR_STRING_TOO_LONG',
    message: expect.stringContaining("use encoding 'buffer'"),
  });
});

test('memory does not grow with the output', async () => {
  const program = async ({ run }, command) => {
    const before = process.resourceUsage().maxRSS;
    const { droppedBytes } = await run(...command, { maxBuffer: 1 << 20, overflow: 'tail' });
    return [droppedBytes.stdout / 2 ** 20, (process.resourceUsage().maxRSS - before) / 1024 < 150];
  };
  const args = [child('for (let count = 0, bytes = Buffer.alloc(1 << 20); count < 400; count++) out(bytes)')];
  expect(await inFreshNode(program, { args })).toEqual([399, true]);
});
