'use strict';

const fs = require('node:fs');
const os = require('node:os');
const { promisify } = require('node:util');
const { directoryWith, finish, forkless, inFreshNode, nativeTest, rootTest, thrownBy } = require('../support');

const { exec, execSync, pipeline, run, spawn, spawnSync } = forkless;

const STDOUT_FROM = {
  spawn: async (script, options) => (await finish(spawn(script, { ...options, shell: true }))).stdout,
  exec: async (script, options) => (await promisify(exec)(script, options)).stdout,
  execSync: async (script, options) => String(execSync(script, options)),
  run: async (script, options) => (await run(script, { ...options, shell: true })).stdout,
};

describe.each(Object.entries(STDOUT_FROM))('%s', (_, stdoutOf) => {
  nativeTest('applies each limit, to the child alone', async () => {
    const before = fs.readFileSync('/proc/self/limits', 'utf8');
    const limits = {
      cpuSeconds: 7,
      dataBytes: 1 << 29,
      addressSpaceBytes: 1 << 30,
      fileBytes: 4096,
      stackBytes: 1 << 20,
      coreBytes: 0,
      openFiles: 33,
      processes: 999,
    };
    const table = await stdoutOf('exec cat /proc/self/limits', { limits });
    const names = [
      'cpu time',
      'data size',
      'address space',
      'file size',
      'stack size',
      'core file size',
      'open files',
      'processes',
    ];
    expect(names.map((name) => Number(new RegExp(`Max ${name} +(\\d+)`).exec(table)[1]))).toEqual(
      Object.values(limits),
    );
    expect(fs.readFileSync('/proc/self/limits', 'utf8')).toBe(before);
  });

  nativeTest('applies nice and umask, to the child alone', async () => {
    const own = () => [os.getPriority(), /Umask.*/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[0]];
    const before = own();
    expect(await stdoutOf('nice; umask', { nice: 19, umask: 0o027 })).toBe('19\n0027\n');
    expect(own()).toEqual(before);
  });

  rootTest('applies groups, along with uid and gid', async () => {
    expect(await stdoutOf('id -G', { uid: 1234, gid: 10, groups: [20, 30] })).toBe('10 20 30\n');
  });

  nativeTest('with realPipes, /dev/stdin and /dev/stdout open', async () => {
    expect(
      await stdoutOf('test -p /dev/stdout && : < /dev/stdin && echo opened > /dev/stdout', { realPipes: true }),
    ).toBe('opened\n');
  });

  rootTest('with realPipes, they open for another user too', async () => {
    expect(await stdoutOf('echo opened > /dev/stdout', { realPipes: true, uid: 1234 })).toBe('opened\n');
  });
});

rootTest("another user can open a pipeline's pipes by name", async () => {
  expect((await pipeline([['echo'], ['cat', '/dev/stdin']], { uid: 1234 })).stdout).toBe('\n');
});

nativeTest('real pipes carry input, and its end', async () => {
  const child = spawn('cat', ['/dev/stdin'], { realPipes: true });
  child.stdin.end('x'.repeat(1 << 20));
  expect((await finish(child)).stdout).toHaveLength(1 << 20);
  expect(String(spawnSync('cat', ['/dev/stdin'], { realPipes: true, input: 'sync' }).stdout)).toBe('sync');
});

nativeTest('a limit is enforced, and the child cannot raise it', () => {
  const options = { cwd: directoryWith(), limits: { fileBytes: 10, coreBytes: 0 } };
  expect(spawnSync('sh', ['-c', 'exec head -c 11 /dev/zero > file'], options).signal).toBe('SIGXFSZ');
  expect(String(execSync('ulimit -Hn', { limits: { openFiles: 20 } }))).toBe('20\n');
});

test.each([
  [{ limits: { cpuSecond: 1 } }, 'limits.cpuSecond'],
  [{ limits: { openFiles: -1 } }, 'limits.openFiles'],
  [{ limits: { fileBytes: '1' } }, 'limits.fileBytes'],
  [{ limits: 5 }, 'limits'],
  [{ nice: 20 }, 'nice'],
  [{ umask: 0o1000 }, 'umask'],
  [{ groups: [1, 1.5] }, 'groups[1]'],
  [{ killAfter: -1 }, 'killAfter'],
  [{ killTree: 'yes' }, 'killTree'],
  [{ pty: { cols: 80 } }, 'pty.cols'],
  [{ pty: { rows: 0 } }, 'pty.rows'],
])('%j is an error that names it', (options, name) => {
  for (const launcher of [spawn, spawnSync])
    expect(thrownBy(() => launcher('true', options)).message).toContain(`options.${name}`);
});

nativeTest('what the kernel refuses fails the launch with a reason, and the child never runs', async () => {
  const program = ({ spawnSync }, cwd) => {
    spawnSync('true');
    if (process.getuid() === 0) process.setuid(65534);
    const refused = [{ limits: { coreBytes: 0, openFiles: 2 ** 40 } }, { nice: -20 }, { groups: [0] }, { uid: 0 }];
    return refused.map((options) => spawnSync('touch', ['ran'], { cwd, ...options }).error.reason);
  };
  const cwd = directoryWith();
  fs.chmodSync(cwd, 0o777);
  const names = ['limits.openFiles', 'nice', 'groups', 'uid'];
  expect(await inFreshNode(program, { args: [cwd] })).toEqual(
    names.map((name) => expect.stringContaining(`refused ${name}`)),
  );
  expect(fs.readdirSync(cwd)).toEqual([]);
});

nativeTest('a death by a signal that Node cannot name is not a success', async () => {
  expect(await finish(spawn('sh', ['-c', 'kill -34 $$']))).toMatchObject({ code: null, signal: 'SIG34' });
  expect(thrownBy(() => execSync('kill -34 $$'))).toMatchObject({ status: null, signal: 'SIG34' });
  await expect(promisify(exec)('kill -34 $$')).rejects.toMatchObject({ signal: 'SIG34' });
  await expect(run('sh', ['-c', 'kill -34 $$'])).rejects.toMatchObject({ signal: 'SIG34' });
});

describe('usage', () => {
  nativeTest("is the child's own time and peak", async () => {
    const program = async ({ spawn, spawnSync }) => {
      const args = ['-e', 'Buffer.alloc(300 << 20, 1); while (process.cpuUsage().user < 100_000);'];
      const child = spawn(process.execPath, args);
      const before = child.usage;
      await require('node:events').once(child, 'exit');
      return [before, child.usage, spawnSync(process.execPath, args).usage];
    };
    const [before, ...usages] = await inFreshNode(program);
    expect(before).toBeNull();
    for (const { userCpuMs, systemCpuMs, maxRssBytes } of usages) {
      expect([userCpuMs >= 100, systemCpuMs >= 0, maxRssBytes > 300 << 20, maxRssBytes < 450 << 20]).toEqual([
        true,
        true,
        true,
        true,
      ]);
    }
  });

  nativeTest("never passes the parent's peak off as the child's", async () => {
    const program = ({ spawnSync }) => (Buffer.alloc(300 << 20, 1), spawnSync('true').usage);
    expect((await inFreshNode(program)).maxRssBytes).toBeNull();
  });
});
