'use strict';

const { fixture, inFreshNode, nativeTest, nodeMajor, rootTest } = require('../support');

const CENSUS = fixture('census.js');
const withLimit = (flag) => ['bash', '-c', `ulimit ${flag}; exec "$@"`, 'bash'];

/** Tries each launcher with no descriptor to spare, then with one, and so on until it works. */
async function starve(forkless, censusModule, isWarm) {
  const fs = require('node:fs');
  const { censusSettlingTo, warmUp } = require(censusModule);
  const viaEvents = (child) =>
    require('node:events')
      .once(child, 'close')
      .then(([code]) => code === 0);
  const launchers = [
    () => viaEvents(forkless.spawn('true')),
    () => String(forkless.execFileSync('cat', { input: 'a' })) === 'a',
    () => viaEvents(forkless.spawn('true', { stdio: ['pipe', 'pipe', 'pipe', 'ipc'] })),
    () => forkless.run('cat', { input: 'a', timeout: 60_000 }).then(({ stdout }) => stdout === 'a'),
    () => forkless.pipeline([['echo'], ['cat']]).then(({ stdout }) => stdout === '\n'),
    () => viaEvents(forkless.spawn('true', { pty: true, killTree: true })),
  ];
  const before = isWarm && (await warmUp(forkless));
  const outcomes = [];
  for (const launch of launchers) {
    const seen = new Set();
    for (let spare = 0; spare < 30 && !seen.has(true); spare++) {
      const hoard = [];
      try {
        for (;;) hoard.push(fs.openSync('/dev/null'));
      } catch {
        hoard.splice(0, spare).forEach((fd) => fs.closeSync(fd));
      }
      seen.add(await (async () => launch())().catch((error) => error.code));
      hoard.forEach((fd) => fs.closeSync(fd));
    }
    outcomes.push([...seen]);
  }
  return { outcomes, before, after: isWarm && (await censusSettlingTo(before)) };
}

nativeTest.each([true, false])(
  "EMFILE at each step of a launch is Node's error, then normal service (used before: %s)",
  async (isWarm) => {
    const { outcomes, before, after } = await inFreshNode(starve, {
      args: [CENSUS, isWarm],
      through: withLimit('-n 300'),
    });
    expect(outcomes).toEqual(Array(6).fill(['EMFILE', true]));
    expect(after).toEqual(before);
  },
);

nativeTest('a call to run waits its turn when earlier ones hold every descriptor', async () => {
  const program = async ({ run }) => {
    const fs = require('node:fs');
    const crowd = Array.from({ length: 20 }, () => run('sh', ['-c', 'echo; exec sleep 300'], { reject: false }));
    await Promise.all(crowd.map((running) => running[Symbol.asyncIterator]().next()));
    process.chdir('/usr');
    let late;
    try {
      for (;;) fs.openSync('/dev/null');
    } catch {
      late = run('pwd', { cwd: 'bin' });
    }
    process.chdir('/');
    crowd.forEach((running) => running.kill());
    return (await late).stdout;
  };
  expect(await inFreshNode(program, { through: withLimit('-n 300') })).toBe('/usr/bin\n');
});

nativeTest('a process with no descriptor left can still kill a tree', async () => {
  const program = async ({ spawn }) => {
    const { once } = require('node:events');
    const child = spawn('sh', ['-c', '(sleep 300 &); echo; exec cat'], { killTree: true });
    await once(child.stdout, 'data');
    try {
      for (;;) require('node:fs').openSync('/dev/null');
    } catch {
      child.kill();
    }
    return once(child, 'close');
  };
  expect(await inFreshNode(program, { through: withLimit('-n 300') })).toEqual([null, 'SIGTERM']);
});

rootTest("EAGAIN at the process limit is Node's error, then normal service", async () => {
  const program = async ({ run, spawn, spawnSync }) => {
    const { once } = require('node:events');
    await run('true');
    // The limit counts all processes of a user, so this takes one that has no others.
    process.setuid(2_000_000 + process.pid);
    const children = [];
    let last;
    while ((last = spawn('cat', { cwd: '/' })).pid) children.push(last);
    const errors = [(await once(last, 'error'))[0], spawnSync('true').error, await run('true').catch((error) => error)];
    await Promise.all(children.map((child) => once(child.stdin.end() && child, 'close')));
    return [...errors.map(({ code }) => code), (await run('echo')).stdout, spawnSync('true').status];
  };
  expect(await inFreshNode(program, { through: withLimit('-u 40'), cwd: '/' })).toEqual([
    'EAGAIN',
    'EAGAIN',
    'EAGAIN',
    '\n',
    0,
  ]);
});

nativeTest('a parent whose descriptors 0 to 2 are closed launches as usual', async () => {
  const program = async ({ execFileSync, run, spawn }) => {
    const fs = require('node:fs');
    const report = fs.openSync('/dev/stdout', 'w');
    require('node:net');
    [0, 1, 2].forEach((fd) => fs.closeSync(fd));
    const child = spawn('cat');
    child.stdin.end('spawn');
    const results = [
      String(execFileSync('cat', { input: 'sync', stdio: 'pipe' })),
      (await child.stdout.toArray()).join(''),
      (await run('cat', { input: 'run' })).stdout,
      (await run('echo', { stdout: 'inherit' })).exitCode,
      (await require('node:events').once(spawn('echo', { stdio: 'inherit' }), 'close'))[0],
    ];
    fs.writeSync(report, JSON.stringify(results));
  };
  expect(await inFreshNode(program, { through: ['sh', '-c', '"$@" | cat', 'sh'] })).toEqual([
    'sync',
    'spawn',
    'run',
    0,
    0,
  ]);
});

describe("Node's permission model", () => {
  const model = [nodeMajor >= 22 ? '--permission' : '--experimental-permission', '--allow-fs-read=*', '--allow-addons'];

  test('where child processes are not allowed, every launcher refuses', async () => {
    const program = (forkless) => {
      const calls = ['spawn', 'exec', 'execFile', 'fork', 'spawnSync', 'execSync', 'execFileSync', 'run'].map(
        (name) => () => forkless[name]('true'),
      );
      calls.push(
        () => forkless.pipeline([['true']]),
        () => forkless.$`true`,
        () => new forkless.ChildProcess().spawn({ file: 'true' }),
      );
      return Promise.all(
        calls.map((call) => (async () => call())().catch(({ code, permission }) => `${code} ${permission}`)),
      );
    };
    expect(await inFreshNode(program, { flags: model })).toEqual(Array(11).fill('ERR_ACCESS_DENIED ChildProcess'));
  });

  test('where they are, a child is confined just as Node would confine it', async () => {
    const program = (forkless) =>
      [forkless, require('node:child_process')].map(({ execFileSync }) =>
        String(
          execFileSync(
            process.execPath,
            ['--no-warnings', '-p', '["fs.read", "fs.write"].map((scope) => process.permission?.has(scope)).join()'],
            { env: {} },
          ),
        ),
      );
    const [actual, expected] = await inFreshNode(program, { flags: [...model, '--allow-child-process'] });
    expect([actual, expected]).toEqual(Array(2).fill(nodeMajor >= 22 ? 'true,false\n' : ',\n'));
  });
});
