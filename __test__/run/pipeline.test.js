'use strict';

const { fixture, forkless, inFreshNode, nativeTest, rejectionOf } = require('../support');

const { pipeline } = forkless;

test('each stage reads the one before, and has its own status', async () => {
  const result = await pipeline([['sort'], ['uniq'], ['tr', 'a-z', 'A-Z']], { input: 'b\na\nb\n' });
  expect(result).toMatchObject({ command: 'sort | uniq | tr a-z A-Z', stdout: 'A\nB\n', exitCode: 0 });
  expect(result.stages.map(Object.keys)).toEqual(Array(3).fill(['command', 'exitCode', 'signal', 'usage']));
});

nativeTest('stages are joined by one kernel pipe', async () => {
  const { stdout } = await pipeline([
    ['readlink', '/proc/self/fd/1'],
    ['sh', '-c', 'cat; readlink /proc/self/fd/0'],
  ]);
  expect(stdout).toMatch(/^(pipe:\[\d+\]\n)\1$/);
});

test('it fails when any stage fails, and says which', async () => {
  const error = await rejectionOf(pipeline([['sh', '-c', 'echo why >&2; exit 4'], ['cat']]));
  expect(error).toMatchObject({ exitCode: 4, stderr: 'why\n', stages: [{ exitCode: 4 }, { exitCode: 0 }] });
  expect(error.message).toMatch(/exit code 4 in `sh -c/);
});

test('SIGPIPE is no failure before the last stage, and is one in it', async () => {
  expect(await pipeline([['yes'], ['head', '-n', '1']])).toMatchObject({ stdout: 'y\n', exitCode: 0, signal: null });
  expect((await rejectionOf(pipeline([['true'], ['sh', '-c', 'kill -PIPE $$']]))).signal).toBe('SIGPIPE');
});

test('a timeout ends every stage', async () => {
  const { stages } = await rejectionOf(
    pipeline(
      [
        ['sleep', '300'],
        ['sleep', '301'],
      ],
      { timeout: 100 },
    ),
  );
  expect(stages.map(({ signal }) => signal)).toEqual(['SIGTERM', 'SIGTERM']);
});

test('its lines can be iterated', async () => {
  const lines = [];
  for await (const line of pipeline([['yes'], ['cat', '-n']])) if (lines.push(line.trim()) === 2) break;
  expect(lines).toEqual(['1\ty', '2\ty']);
});

test('if one stage cannot start, the others are ended and reaped', async () => {
  const program = async ({ pipeline }, censusModule) => {
    const error = await pipeline([['sleep', '300'], ['no-such-program'], ['sleep', '300']]).catch((failure) => failure);
    return [error.reason, require(censusModule).census().children];
  };
  expect(await inFreshNode(program, { args: [fixture('census.js')] })).toEqual([
    expect.stringContaining('no-such-program'),
    0,
  ]);
});

test.each([[[]], [[[]]], [['ls']], [[['ls', 1]]], ['ls | wc']])('%j is refused', async (stages) => {
  expect((await rejectionOf(pipeline(stages))).message).toContain('stages');
});
