'use strict';
// What the drop-in's children, results and errors have beside Node's, and its debug log.

const { once } = require('node:events');
const { promisify } = require('node:util');
const support = require('../support');

const { builtin, event, finish, forkless, nativeTest, nodeChild, programArguments, rejectionOf, thrownBy } = support;
const { execFile, execFileSync, spawn, spawnSync } = forkless;

const SLEEP = ['sleep', ['60']];
const HOG = nodeChild('const held = []; setInterval(() => held.push(Buffer.alloc(2 ** 24, 1)))');
const MEMORY = { limits: { memoryBytes: 2 ** 27 } };

async function endedByOf(child) {
  await event(
    child.on('error', () => {}),
    'close',
  );
  return child.endedBy;
}

describe.each([
  ["Node's options", {}],
  ['killTree', { killTree: true }],
])('endedBy, with %s,', (_, base) => {
  test('is null for a child that ended by itself, failed to start, or died of a signal from elsewhere', async () => {
    const [signalled, probed] = [spawn(...SLEEP, base), spawn('cat', base)];
    process.kill(signalled.pid);
    for (const signal of [0, 'SIGCONT']) probed.kill(signal);
    probed.stdin.end();
    const children = [spawn('false', base), spawn('/absent', base), signalled, probed];
    expect(await Promise.all(children.map(endedByOf))).toEqual([null, null, null, null]);
    expect([spawnSync('false', base).endedBy, spawnSync('/absent', base).endedBy]).toEqual([null, null]);
    expect(thrownBy(() => execFileSync('false', base)).endedBy).toBeNull();
    expect((await rejectionOf(promisify(execFile)('false', base))).endedBy).toBeNull();
  });

  test('names what ended a child of spawn', async () => {
    const killed = spawn(...SLEEP, { ...base, timeout: 60_000 });
    killed.kill();
    const children = [
      killed,
      spawn(...SLEEP, { ...base, timeout: 1 }),
      spawn(...SLEEP, { ...base, signal: AbortSignal.abort() }),
    ];
    expect(await Promise.all(children.map(endedByOf))).toEqual(['kill', 'timeout', 'abort']);
  });

  test('counts the killSignal of execFile as ending the child', async () => {
    const child = execFile(...SLEEP, { ...base, killSignal: 'SIGUSR2' });
    child.kill('SIGUSR2');
    expect(await endedByOf(child)).toBe('kill');
  });

  test('keeps the first cause', async () => {
    const controller = new AbortController();
    const child = spawn(...SLEEP, { ...base, signal: controller.signal });
    child.kill();
    const endedBy = endedByOf(child);
    controller.abort();
    expect(await endedBy).toBe('kill');
  });

  test.each([
    ['timeout', SLEEP, { timeout: 1 }],
    ['abort', SLEEP, { signal: AbortSignal.abort() }],
    ['maxBuffer', ['yes', []], { maxBuffer: 10 }],
  ])("is '%s' on the error of execFile, and on its child", async (cause, command, options) => {
    const promise = promisify(execFile)(...command, { ...base, ...options });
    expect([(await rejectionOf(promise)).endedBy, promise.child.endedBy]).toEqual([cause, cause]);
  });

  test.each([
    ['timeout', SLEEP, { timeout: 1 }],
    ['maxBuffer', ['yes', []], { maxBuffer: 10 }],
  ])("is '%s' on the result and the error of a synchronous launcher", (cause, command, options) => {
    expect(spawnSync(...command, { ...base, ...options }).endedBy).toBe(cause);
    expect(thrownBy(() => execFileSync(...command, { ...base, ...options })).endedBy).toBe(cause);
  });

  test('is not enumerable, nor are denied and snapshot', async () => {
    const promise = promisify(execFile)(...SLEEP, { ...base, timeout: 1 });
    const holders = [
      await rejectionOf(promise),
      promise.child,
      spawnSync('true', base),
      thrownBy(() => execFileSync('false', base)),
    ];
    for (const holder of holders) {
      for (const name in holder) expect(name).not.toMatch(/^(endedBy|denied|snapshot)$/);
      expect(holder.denied).toBeUndefined();
    }
  });
});

nativeTest("endedBy is 'memory' past limits.memoryBytes", async () => {
  expect([await endedByOf(spawn(...HOG, MEMORY)), spawnSync(...HOG, MEMORY).endedBy]).toEqual(['memory', 'memory']);
});

nativeTest('snapshot lists a child and its descendants while they live', async () => {
  const child = spawn('sh', ['-c', 'cat <&3 & echo $!; wait'], { stdio: ['ignore', 'pipe', 'ignore', 'pipe'] });
  const descendant = Number(await once(child.stdout, 'data'));
  const pidsOf = ({ processes }) => processes.map(({ pid }) => pid).sort();
  expect(pidsOf(await child.snapshot())).toEqual([child.pid, descendant].sort());
  child.stdio[3].end();
  await once(child, 'close');
  const empty = { processes: [], ports: [], foreground: null, waitingForInput: false };
  expect(await child.snapshot()).toEqual(empty);
  expect(
    await spawn('/absent')
      .on('error', () => {})
      .snapshot(),
  ).toEqual(empty);
});

test("NODE_DEBUG=child_process logs each launch as Node's launchers do", async () => {
  function program(ours, isOurs) {
    const { execFile, execSync, spawn, spawnSync } = isOurs ? ours : require('node:child_process');
    const env = { NAME: 'value' };
    spawn('/bin/echo', ['word'], { env, stdio: 'ignore' });
    execFile('/bin/echo', { env, cwd: '/' });
    spawnSync('/bin/echo', { env });
    execSync('echo', { env });
  }
  const logOf = async (isOurs) => {
    const env = { ...process.env, NODE_DEBUG: 'child_process' };
    const { stderr } = await finish(builtin.spawn(process.execPath, programArguments(program, [isOurs]), { env }));
    return stderr.replace(/^CHILD_PROCESS \d+/gm, 'CHILD_PROCESS');
  };
  const expected = await logOf(false);
  expect(expected).toContain('CHILD_PROCESS: spawnSync');
  expect(await logOf(true)).toBe(expected);
});

describe('absurd input', () => {
  const sparse = new Array(2 ** 32 - 1);
  const long = 'a'.repeat(2 ** 20);

  test("a list of arguments that no system takes gets Node's E2BIG", () => {
    expect(thrownBy(() => spawn('true', sparse)).code).toBe('E2BIG');
    expect(spawnSync('true', sparse).error.code).toBe('E2BIG');
  });

  nativeTest('arguments, an environment or a directory of gigabytes fail as on Node, without being copied', () => {
    const env = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`NAME${index}`, long]));
    const results = [
      spawnSync('true', Array(1000).fill(long)),
      spawnSync('/bin/true', { env }),
      spawnSync('true', { cwd: Buffer.alloc(2 ** 24, 'a') }),
      spawnSync(long),
    ];
    expect(results.map(({ error }) => error.code)).toEqual(['E2BIG', 'E2BIG', 'ENAMETOOLONG', 'ENAMETOOLONG']);
  });

  test.each([
    ['spawn', 'stdio'],
    ['spawnSync', 'stdio'],
    ['fork', 'stdio'],
    ['fork', 'execArgv'],
  ])('%s refuses an endless %s', (launcher, name) => {
    expect(thrownBy(() => forkless[launcher]('true', { [name]: sparse })).message).toMatch(
      new RegExp(`options.${name}.{0,100}$`),
    );
  });

  test('the longest stdio works', () => {
    expect(spawnSync('true', { stdio: Array(2 ** 16).fill('ignore') }).status).toBe(0);
  });
});

nativeTest('a launch that throws leaves no child running', async () => {
  const { channel } = require('node:diagnostics_channel');
  let child;
  const onCreate = (message) => (child = message.process);
  channel('child_process').subscribe(onCreate);
  thrownBy(() => spawn(...SLEEP, { signal: { aborted: false } }));
  channel('child_process').unsubscribe(onCreate);
  expect(await event(child, 'close')).toEqual([null, 'SIGKILL']);
});
