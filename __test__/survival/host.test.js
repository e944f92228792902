'use strict';

const { builtin, finish, fixture, inFreshNode, nativeTest, programArguments, root } = require('../support');

const CENSUS = fixture('census.js');

test('process.exit() with launches under way exits with its code', async () => {
  const program = async ({ exec, run }) => {
    const calls = Array.from({ length: 300 }, () => run('true'));
    for (let count = 0; count < 10; count++) exec('true');
    await calls[20];
    process.exit(42);
  };
  const results = await Promise.all(
    Array.from({ length: 5 }, () => finish(builtin.spawn(process.execPath, programArguments(program)))),
  );
  expect(results).toEqual(Array(5).fill({ code: 42, signal: null, stdout: '', stderr: '' }));
});

test('the module loaded twice works twice', async () => {
  const program = async (first, root) => {
    const pending = first.run('echo', ['early']);
    for (const name of Object.keys(require.cache)) delete require.cache[name];
    const second = require(root);
    const outputs = [first, second].flatMap(({ exec, run }) => [
      run('echo', ['run']),
      require('node:util').promisify(exec)('echo exec'),
    ]);
    return [first !== second, ...(await Promise.all([pending, ...outputs])).map(({ stdout }) => stdout.trim())];
  };
  expect(await inFreshNode(program, { args: [root] })).toEqual([true, 'early', 'run', 'exec', 'run', 'exec']);
});

test("beside node:child_process, neither takes the other's exit", async () => {
  const program = async (forkless) => {
    const sides = [forkless, require('node:child_process')];
    const exitOf = (_, n) => require('node:events').once(sides[n % 2].spawn('sh', ['-c', `exit ${n}`]), 'exit');
    return (await Promise.all(Array.from({ length: 100 }, exitOf))).map(([code]) => code);
  };
  expect(await inFreshNode(program)).toEqual([...Array(100).keys()]);
});

test('a listener that throws is an uncaught exception in its own context, and nothing else is lost', async () => {
  const program = ({ spawn }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const caught = [];
    process.on('uncaughtException', (error) => caught.push(`${error.message} in ${storage.getStore()}`));
    const fail = (value) => {
      throw new Error(value);
    };
    storage.run('context', () => {
      for (const code of [1, 2]) spawn('sh', ['-c', `exit ${code}`]).on('exit', fail);
      spawn('sh', ['-c', 'printf "3\\n4\\n" >&3'], { stdio: ['ignore', 'ignore', 'ignore', 'ipc'] }).on(
        'message',
        fail,
      );
    });
    return new Promise((resolve) => process.once('beforeExit', () => resolve(caught.sort())));
  };
  expect(await inFreshNode(program)).toEqual([1, 2, 3, 4].map((value) => `${value} in context`));
});

test('an exception that nobody handles ends the program as usual', async () => {
  const program = ({ spawn }) => void spawn('true').on('exit', () => JSON.parse('{'));
  expect(await finish(builtin.spawn(process.execPath, programArguments(program)))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('SyntaxError'),
  });
});

// Each storm has an end. Under an endless one Node 26 itself can stall, in a sleep that V8 keeps restarting.
describe('a storm of signals', () => {
  const STORM = 'while kill -WINCH $PPID; do :; done';

  test('during spawnSync loses nothing, and does not put off its timeout', async () => {
    const program = ({ spawnSync }, storm) => {
      process.on('SIGWINCH', () => {});
      const input = Buffer.alloc(300_000, 'abc');
      const echo = () => spawnSync('sh', ['-c', `${storm} & cat && kill -KILL $!`], { input });
      const whole = Array.from({ length: 40 }, echo).filter(
        ({ status, stdout }) => status === 0 && stdout.equals(input),
      );
      return [whole.length, spawnSync('sh', ['-c', storm], { timeout: 50 }).error.code];
    };
    expect(await inFreshNode(program, { args: [STORM] })).toEqual([40, 'ETIMEDOUT']);
  });

  test('fails no launch', async () => {
    const program = async ({ spawn, spawnSync }) => {
      const firstSignal = require('node:events').once(process, 'SIGWINCH');
      process.on('SIGWINCH', () => {});
      const storm = spawn('sh', ['-c', 'for n in $(seq 50000); do kill -WINCH $PPID || exit; done'], {
        stdio: 'ignore',
      });
      await firstSignal;
      const codes = Array.from({ length: 40 }, (_, code) => spawnSync('sh', ['-c', `exit ${code}`]).status);
      // Node drops signals once too many are waiting, and the portable backend needs SIGCHLD to see this exit.
      storm.unref();
      return codes;
    };
    expect(await inFreshNode(program)).toEqual([...Array(40).keys()]);
  });
});

nativeTest('2,000 children at once take a fixed number of threads, and leave nothing', async () => {
  const program = async (forkless, censusModule) => {
    const { once } = require('node:events');
    const { census, censusSettlingTo, warmUp } = require(censusModule);
    const before = await warmUp(forkless);
    const children = Array.from({ length: 2000 }, () => forkless.spawn('sleep', ['300'], { stdio: 'ignore' }));
    const during = census();
    const exits = await Promise.all(children.map((child) => (child.kill(), once(child, 'exit'))));
    return {
      before,
      during,
      after: await censusSettlingTo(before),
      killed: exits.filter(([, signal]) => signal === 'SIGTERM').length,
    };
  };
  const { before, during, after, killed } = await inFreshNode(program, { args: [CENSUS] });
  expect([during.children, during.threads, killed, after]).toEqual([2000, before.threads, 2000, before]);
});

nativeTest('failed launches leave no descriptor and no zombie', async () => {
  const program = async (forkless, censusModule) => {
    const { censusSettlingTo, warmUp } = require(censusModule);
    const before = await warmUp(forkless);
    const cases = [
      {},
      { cwd: '/dev/null' },
      { stdio: ['pipe', 9999] },
      { pty: true },
      { stdio: ['pipe', 'ipc'] },
      { limits: { openFiles: 2 ** 40 } },
    ];
    let failures = 0;
    for (const options of cases) {
      for (const launch of [forkless.spawn, forkless.execFileSync, forkless.run]) {
        const attempt = async (started = launch('no-such-program', options)) =>
          started.on ? require('node:events').once(started, 'close') : started;
        await attempt().catch(() => (failures += 1));
      }
    }
    return { failures, before, after: await censusSettlingTo(before) };
  };
  const { failures, before, after } = await inFreshNode(program, { args: [CENSUS] });
  expect([failures, after]).toEqual([18, before]);
});

nativeTest('loading starts no thread, and neither does spawn', async () => {
  const main = (root, censusModule) => {
    const { census } = require(censusModule);
    const before = census().threads;
    require(root).exec('true', () => console.log(census().threads - before));
  };
  expect(
    (await finish(builtin.spawn(process.execPath, ['-e', `(${main})(...${JSON.stringify([root, CENSUS])})`]))).stdout,
  ).toBe('0\n');
});
