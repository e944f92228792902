'use strict';

const { promisify } = require('node:util');
const { LAUNCHERS, inFreshNode, rejectionOf, thrownBy } = require('../support');

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

describe.each(LAUNCHERS)('%s', (_, launchers) => {
  const { execFileSync, execSync, spawnSync } = launchers;
  const [exec, execFile] = [launchers.exec, launchers.execFile].map(promisify);

  test('promisified, exec gives both outputs and promise.child', async () => {
    const promise = exec('echo out; echo err >&2');
    expect(promise.child.pid).toBeGreaterThan(1);
    expect(await promise).toEqual({ stdout: 'out\n', stderr: 'err\n' });
  });

  test('a rejection has both outputs, the code and the command', async () => {
    const cmd = 'echo out; echo err >&2; exit 2';
    const fields = { code: 2, killed: false, signal: null, cmd, stdout: 'out\n', stderr: 'err\n' };
    expect(await rejectionOf(exec(cmd))).toMatchObject({ message: `Command failed: ${cmd}\nerr\n`, ...fields });
  });

  test('a missing program is the error of the callback', async () => {
    expect(await rejectionOf(execFile('no-such-program', ['a']))).toMatchObject({
      code: 'ENOENT',
      cmd: 'no-such-program a',
      stdout: '',
    });
  });

  test.each([[[]], [[['a']]], [[{}]], [[['a'], {}]], [[null, null]], [[undefined, {}]]])(
    'execFile takes %j before its callback',
    async (middle) => {
      const stdout = await new Promise((resolve) => launchers.execFile('echo', ...middle, (_, text) => resolve(text)));
      expect(stdout).toBe(Array.isArray(middle[0]) ? 'a\n' : '\n');
    },
  );

  test('past maxBuffer the child is killed and the output is cut', async () => {
    const error = await rejectionOf(execFile('yes', { maxBuffer: 5 }));
    expect(error).toMatchObject({ name: 'RangeError', code: 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER', stdout: 'y\ny\ny' });
    expect((await exec('printf 12345', { maxBuffer: 5 })).stdout).toBe('12345');
  });

  test('a timeout kills', async () => {
    expect(await rejectionOf(execFile('cat', { timeout: 1 }))).toMatchObject({
      killed: true,
      signal: 'SIGTERM',
      code: null,
    });
  });

  test.each(['buffer', 'latin1', 'hex', 'base64', 'utf16le', 'utf8'])('every byte survives as %s', async (encoding) => {
    const expected = encoding === 'buffer' ? EVERY_BYTE : EVERY_BYTE.toString(encoding);
    const promise = execFile('cat', { encoding });
    promise.child.stdin.end(EVERY_BYTE);
    expect([(await promise).stdout, execFileSync('cat', { input: EVERY_BYTE, encoding })]).toEqual([
      expected,
      expected,
    ]);
  });

  test('spawnSync feeds and drains at once, so neither side blocks the other', () => {
    const input = Buffer.alloc(8 << 20, 'abc');
    expect(spawnSync('cat', { input, maxBuffer: Infinity }).stdout.equals(input)).toBe(true);
  });

  test('spawnSync takes any view as input, and encodes a string', () => {
    const view = new DataView(new TextEncoder().encode('abcd').buffer, 1, 2);
    expect(String(spawnSync('cat', { input: view }).stdout)).toBe('bc');
    expect(spawnSync('wc', ['-c'], { input: 'éé', encoding: 'latin1' }).stdout).toBe('2\n');
  });

  test('spawnSync reports a timeout, an overflow and input that was not read', () => {
    expect(spawnSync('sleep', ['300'], { timeout: 1 })).toMatchObject({
      error: { code: 'ETIMEDOUT' },
      status: null,
      signal: 'SIGTERM',
    });
    expect(spawnSync('yes', { maxBuffer: 10 }).error.code).toBe('ENOBUFS');
    expect(spawnSync('true', { input: Buffer.alloc(8 << 20) })).toMatchObject({ error: { code: 'EPIPE' }, status: 0 });
  });

  test('a timeout ends spawnSync even while the child floods it', () => {
    expect(spawnSync('yes', { timeout: 20, maxBuffer: Infinity }).error.code).toBe('ETIMEDOUT');
  });

  test("spawnSync's result has these keys and no others", () => {
    const keys = ['status', 'signal', 'output', 'pid', 'stdout', 'stderr'];
    expect([spawnSync('true'), spawnSync('no-such-program')].map(Object.keys)).toEqual([keys, ['error', ...keys]]);
  });

  test('execSync throws the whole result', () => {
    const error = thrownBy(() => execSync('echo out; echo err >&2; exit 4', { stdio: 'pipe', encoding: 'utf8' }));
    expect(error).toMatchObject({
      message: expect.stringMatching(/^Command failed: .*\nerr\n$/),
      status: 4,
      stdout: 'out\n',
    });
  });
});

test("execSync passes the child's stderr on unless stdio is given", async () => {
  const program = ({ execSync }) => {
    const written = [];
    process.stderr.write = (bytes) => written.push(String(bytes));
    execSync('echo shown >&2');
    execSync('echo kept >&2', { stdio: 'pipe' });
    return written;
  };
  expect(await inFreshNode(program)).toEqual(['shown\n']);
});
