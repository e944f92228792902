'use strict';
// `limits.memoryBytes`, and the usage of a tree.

const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const {
  builtin,
  directoryWith,
  event,
  forkless,
  inFreshNode,
  isNative,
  isRunning,
  nativeTest,
  rejectionOf,
  rootTest,
  testIf,
  thrownBy,
  until,
} = require('../support');

const { $, pipeline, run, runSync, spawn, spawnSync } = forkless;

const MIB = 2 ** 20;
/** Time enough to be found over the limit on any machine. A hog that is not killed then exits, and fails its test. */
const UNTIL_KILLED = 30_000;

let program;
beforeAll(() => {
  if (!isNative) return;
  program = path.join(directoryWith(), 'hog');
  builtin.execFileSync('cc', ['-o', program, path.join(__dirname, 'hog.c')]);
});

const hog = ({ shared = 0, processes = 1, own = 0, ms = UNTIL_KILLED }) =>
  [program, shared, processes, own, ms].map(String);
const limit = (memoryBytes) => ({ limits: { memoryBytes } });
const runWords = ([file, ...args], options) => run(file, args, options);

/** Memory is sampled, so the command is given longer and longer, until a sample has seen it at `bytes`. */
async function onceSampledAt(bytes, launch) {
  for (let ms = 250; ; ms *= 2) {
    const result = await launch(ms);
    if (result.usage.treeRssBytes >= bytes || ms > 8000) return result;
  }
}

describe('the limit is for the whole tree', () => {
  nativeTest('three processes of 120 MiB are killed under 300 MB', async () => {
    const error = await rejectionOf(runWords(hog({ processes: 3, own: 120 }), limit(300e6)));
    expect(error).toMatchObject({ code: 'ERR_FORKLESS_MEMORY_LIMIT', signal: 'SIGKILL', timedOut: false });
    expect(error.message).toMatch(/memory/i);
    expect(error.usage.treeRssBytes).toBeGreaterThan(300e6);
  });

  nativeTest('four forks that share 150 MiB are not', async () => {
    // What they hold of their own shows that a sample was taken after they had forked.
    const { usage } = await onceSampledAt(185 * MIB, (ms) =>
      runWords(hog({ shared: 150, processes: 4, own: 10, ms }), limit(300e6)),
    );
    expect(usage.treeRssBytes).toBeGreaterThanOrEqual(185 * MIB);
    expect(usage.treeRssBytes).toBeLessThan(300e6);
  });

  nativeTest('Node starts under 128 MiB', async () => {
    const { stdout, usage } = await onceSampledAt(4 * MIB, (ms) =>
      run(process.execPath, ['-e', `setTimeout(() => console.log('ran'), ${ms})`], limit(128 * MIB)),
    );
    expect([stdout, usage.treeRssBytes >= 4 * MIB]).toEqual(['ran\n', true]);
  });

  nativeTest.each([
    ['whose parent has exited', '("$@" &); exec sleep 30'],
    ['in a session of its own, with no environment', '(setsid env -i "$@" >&- 2>&- &); exec sleep 30'],
    ['that outlives the command', '"$@" &'],
    ['that starts after many samples', 'sleep 0.4; ("$@" &); exec sleep 30'],
  ])('an orphan counts, and is killed: one %s', async (_, script) => {
    // It prints its own pid, since its parent could be killed before it had done so.
    const orphan = ['/bin/sh', '-c', 'echo $$ >&3; exec "$@" 3>&-', 'sh', ...hog({ own: 60 })];
    const error = await rejectionOf(run('sh', ['-c', `exec 3>&1; ${script}`, 'sh', ...orphan], limit(30 * MIB)));
    expect([error.code, error.stdout]).toEqual(['ERR_FORKLESS_MEMORY_LIMIT', expect.stringMatching(/^\d+\n$/)]);
    expect(isRunning(Number(error.stdout))).toBe(false);
  });

  nativeTest("a pipeline's stages count together", async () => {
    const error = await rejectionOf(pipeline([hog({ own: 30 }), hog({ own: 30 })], limit(50 * MIB)));
    expect(error.code).toBe('ERR_FORKLESS_MEMORY_LIMIT');
    expect(error.usage.treeRssBytes).toBeGreaterThan(50 * MIB);
    expect(error.usage.treeRssBytes).toBeLessThan(75 * MIB);
  });

  nativeTest("neither another tree's memory nor ours counts", async () => {
    const modest = spawn('cat', limit(16 * MIB));
    const closed = event(modest, 'close');
    await rejectionOf(runWords(hog({ own: 60 }), limit(30 * MIB)));
    modest.stdin.end();
    expect(await closed).toEqual([0, null]);
  });

  nativeTest('it turns killTree on', async () => {
    const child = spawn('sh', ['-c', 'sleep 50 & echo $!; wait'], limit(Infinity));
    const closed = event(child, 'close');
    const [pid] = await event(child.stdout, 'data');
    child.kill();
    await until(() => !isRunning(Number(pid)));
    expect(await closed).toEqual([null, 'SIGTERM']);
  });

  nativeTest('it is kept while the event loop is blocked', async () => {
    const [file, ...args] = hog({ own: 60 });
    const child = spawn(file, args, limit(30 * MIB));
    const cell = new Int32Array(new SharedArrayBuffer(4));
    while (isRunning(child.pid)) Atomics.wait(cell, 0, 0, 5);
    expect(await event(child, 'close')).toEqual([null, 'SIGKILL']);
  });
});

describe.each([
  ['as we are', nativeTest, undefined],
  ['as an ordinary user', rootTest, 65534],
])('what counts is what the tree cannot give back, %s', (_, test, uid) => {
  async function outcomeOf({ run }, uid, script) {
    await run('true');
    if (uid) process.setuid(uid);
    const options = { limits: { memoryBytes: 40 * 2 ** 20 }, env: { PATH: '/usr/bin:/bin' } };
    return run('python3', ['-c', `import mmap, os, time\nM = 2 ** 20\n${script}`], options).then(
      ({ exitCode }) => exitCode,
      (error) => error.code ?? error.message,
    );
  }
  const outcome = (script) => inFreshNode(outcomeOf, { args: [uid ?? 0, script], cwd: '/' });
  const WRITE = 'for _ in range(80): os.write(fd, bytes(M))';

  test.each([
    ['a memfd', `fd = os.memfd_create('held')\n${WRITE}`],
    ['a file with no name in a tmpfs', `fd = os.open('/dev/shm', os.O_TMPFILE | os.O_RDWR)\n${WRITE}`],
    [
      'shared pages that are no longer mapped in',
      `held = mmap.mmap(-1, 80 * M)
for at in range(0, 80 * M, M): held[at:at + M] = bytes(M); held.madvise(mmap.MADV_DONTNEED, at, M)`,
    ],
  ])('%s is killed', async (_, script) => {
    expect(await outcome(`${script}\ntime.sleep(${UNTIL_KILLED / 1000})`)).toBe('ERR_FORKLESS_MEMORY_LIMIT');
  });

  test('the pages of a file, and shared memory that is only reserved, pass', async () => {
    const file = path.join(directoryWith({ large: '' }), 'large');
    fs.truncateSync(file, 80 * MIB);
    const script = `pages = mmap.mmap(os.open('${file}', os.O_RDONLY), 0, mmap.MAP_PRIVATE, mmap.PROT_READ)
reserved = mmap.mmap(-1, 1000 * M)
sum(pages[::4096])
time.sleep(0.2)`;
    expect(await outcome(script)).toBe(0);
  });
});

nativeTest('the limit is kept while the host is out of descriptors, and takes each that comes free', async () => {
  const program = async ({ spawn }, words) => {
    const child = spawn('sh', ['-c', 'read _; exec "$@"', 'sh', ...words], { limits: { memoryBytes: 30 * 2 ** 20 } });
    const takeAll = () => {
      try {
        for (;;) require('node:fs').openSync('/dev/null');
      } catch {
        if (child.exitCode === null && child.signalCode === null) setImmediate(takeAll);
      }
    };
    void process.stdout;
    takeAll();
    child.stdin.write('\n');
    return (await require('node:events').once(child, 'exit'))[1];
  };
  const through = ['sh', '-c', 'ulimit -n 128; exec "$@"', 'sh'];
  expect(await inFreshNode(program, { args: [hog({ own: 60, ms: 10_000 })], through })).toBe('SIGKILL');
});

describe('every launcher kills at the limit', () => {
  const options = limit(30 * MIB);
  const closed = (child) => event(child, 'close').then(([, signal]) => ({ signal }));
  const launchers = {
    spawn: ([file, ...args]) => closed(spawn(file, args, options)),
    exec: (words) => rejectionOf(promisify(forkless.exec)(`${words.join(' ')}; true`, options)),
    execFile: ([file, ...args]) => rejectionOf(promisify(forkless.execFile)(file, args, options)),
    fork() {
      const script = 'const held = Buffer.alloc(2 ** 27, 1); setTimeout(() => held, 30_000)';
      return closed(forkless.fork(path.join(directoryWith({ 'hog.js': script }), 'hog.js'), limit(100 * MIB)));
    },
    spawnSync: ([file, ...args]) => spawnSync(file, args, options),
    execSync: (words) => thrownBy(() => forkless.execSync(`${words.join(' ')}; true`, options)),
    execFileSync: ([file, ...args]) => thrownBy(() => forkless.execFileSync(file, args, options)),
    run: (words) => rejectionOf(runWords(words, options)),
    runSync: ([file, ...args]) => thrownBy(() => runSync(file, args, options)),
    $: (words) => rejectionOf($(options)`${words}`),
  };

  nativeTest.each(Object.keys(launchers))('%s', async (name) => {
    const { signal, code } = await launchers[name](hog({ own: 60 }));
    expect(signal).toBe('SIGKILL');
    if (/run|\$/.test(name)) expect(code).toBe('ERR_FORKLESS_MEMORY_LIMIT');
  });
});

describe('usage', () => {
  const launchers = {
    run: runWords,
    spawnSync: ([file, ...args], options) => spawnSync(file, args, options),
    async spawn([file, ...args], options) {
      const child = spawn(file, args, options);
      await event(child, 'close');
      return child;
    },
  };

  nativeTest.each(Object.keys(launchers))('of %s has treeRssBytes with a limit of Infinity', async (name) => {
    const { usage } = await onceSampledAt(40 * MIB, (ms) =>
      launchers[name](hog({ processes: 2, own: 20, ms }), limit(Infinity)),
    );
    expect(usage.treeRssBytes).toBeGreaterThanOrEqual(40 * MIB);
    expect(usage.treeRssBytes).toBeLessThan(55 * MIB);
  });

  nativeTest.each(Object.keys(launchers))('of %s has no such field without the limit', async (name) => {
    const { usage } = await launchers[name](['true'], { killTree: true, limits: { openFiles: 64 } });
    expect(Object.keys(usage).sort()).toEqual(['maxRssBytes', 'systemCpuMs', 'userCpuMs']);
  });

  nativeTest('of a command that was too brief to sample has a number', async () => {
    expect((await run('true', [], limit(Infinity))).usage.treeRssBytes).toBeGreaterThanOrEqual(0);
  });

  // It spins until the kernel has charged it 0.3 s, so the figure does not depend on how busy the machine is.
  const BURN =
    'while read -r _ _ _ _ _ _ _ _ _ _ _ _ _ user system _ < /proc/$$/stat; [ $((user + system)) -lt 30 ]; do :; done';

  function expectOneBurn({ userCpuMs, systemCpuMs }) {
    expect(userCpuMs + systemCpuMs).toBeGreaterThanOrEqual(290);
    expect(userCpuMs + systemCpuMs).toBeLessThan(590);
  }

  nativeTest.each([
    ['a grandchild', 'sh -c "$0"; true', 'SIGTERM'],
    ['an orphan', '(sh -c "$0" &); exec sleep 30', 'SIGKILL'],
    ['a grandchild that its parent then waits for', 'trap : TERM; sh -c "$0"; true', 'SIGTERM'],
    ['the child itself', 'exec sh -c "$0"', 'SIGTERM'],
  ])('counts the CPU time of a member that we killed, once: %s', async (_, script, signal) => {
    const cwd = directoryWith();
    const job = run('sh', ['-c', script, `${BURN}; : > burnt; exec sleep 30`], { cwd, killTree: true, reject: false });
    await until(() => fs.existsSync(path.join(cwd, 'burnt')));
    job.kill(signal);
    expectOneBurn((await job).usage);
  });

  nativeTest('counts the CPU time of a member that the limit killed', async () => {
    const args = ['-c', 'sh -c "$0" sh "$@"; true', `${BURN}; exec "$@"`, ...hog({ own: 12 })];
    expectOneBurn((await rejectionOf(run('sh', args, limit(10 * MIB)))).usage);
  });
});

describe('bad input is refused by name, and nothing runs', () => {
  nativeTest.each([
    [limit(-1), /memoryBytes/],
    [limit(1.5), /memoryBytes/],
    [limit(NaN), /memoryBytes/],
    [limit('1G'), /memoryBytes/],
    [limit(2n ** 30n), /memoryBytes/],
    [{ limits: { memorybytes: 2 ** 30 } }, /memorybytes/],
    [{ ...limit(2 ** 30), killTree: false }, /memoryBytes.*killTree|killTree.*memoryBytes/s],
  ])('%o', async (options, name) => {
    const cwd = directoryWith();
    const call = ['touch', ['ran'], { cwd, ...options }];
    const errors = [
      thrownBy(() => spawn(...call)),
      thrownBy(() => spawnSync(...call)),
      await rejectionOf(run(...call)),
    ];
    for (const { message } of errors) expect(message).toMatch(name);
    expect(fs.readdirSync(cwd)).toEqual([]);
  });
});

testIf(!isNative).each([2 ** 30, Infinity])('the portable backend refuses a limit of %d by name', async (bytes) => {
  const call = [process.execPath, ['--version'], limit(bytes)];
  const errors = [thrownBy(() => spawn(...call)), thrownBy(() => spawnSync(...call)), await rejectionOf(run(...call))];
  for (const error of errors)
    expect(error).toMatchObject({ code: 'ERR_FORKLESS_UNSUPPORTED', message: expect.stringMatching(/memoryBytes/) });
});
