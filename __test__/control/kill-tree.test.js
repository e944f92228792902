'use strict';

const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { isAsleep } = require('../fixtures/asleep');
const {
  TIME_TO_START,
  builtin,
  dismiss,
  event,
  forkless,
  inFreshNode,
  isRunning,
  nativeTest,
  programArguments,
  rejectionOf,
  until,
  watch,
} = require('../support');

const { exec, spawn, spawnSync } = forkless;

/** Starts a script that prints the pid of a descendant, which holds stdout. So `close` proves its end. */
async function startTree(script, options) {
  const child = spawn('bash', ['-c', script], { killTree: true, ...options });
  const shown = watch(child.stdout);
  const [, pid] = await shown(/(\d+)\n/);
  return { child, shown, closed: event(child, 'close'), pid: Number(pid) };
}

const SLEEPER = `sh -c 'echo $$; exec sleep 300'`;

/** A timeout that beats the script's first line shows nothing, so the next launch gets longer. */
async function onceItPrintsInTime(launch) {
  for (let timeout = TIME_TO_START; ; timeout *= 2) {
    const result = await launch(timeout);
    if (result.stdout !== '' || timeout > 10_000) return result;
  }
}

describe('killTree ends', () => {
  const endsDescendant = async (script) => {
    const { child, closed, pid } = await startTree(script);
    expect(child.kill()).toBe(true);
    expect(await closed).toEqual([null, 'SIGTERM']);
    await until(() => !isRunning(pid));
  };

  test('a background job', () => endsDescendant(`${SLEEPER} & wait`));
  test('a descendant that called setsid', () => endsDescendant(`setsid ${SLEEPER} & wait`));
  test('a descendant that cleared its environment', () => endsDescendant(`env -i ${SLEEPER} & wait`));
  nativeTest('a double-forked daemon', () =>
    endsDescendant(`read pid < <(setsid env -i ${SLEEPER} <&- 2>&- &); echo $pid; exec sleep 300`),
  );
  test('a descendant that was stopped', async () => {
    const { child, closed, pid } = await startTree(`sleep 300 & kill -STOP $!; echo $!; exec sleep 300`);
    await until(() => readFileSync(`/proc/${pid}/stat`, 'latin1').includes(') T '));
    child.kill();
    expect(await closed).toEqual([null, 'SIGTERM']);
  });

  nativeTest('descendants that keep forking', async () => {
    const { child, closed } = await startTree(
      'for _ in 1 2 3; do (for _ in {1..2000}; do sleep 300 & done; wait) & done; sleep 0.05; echo $$; wait',
    );
    child.kill();
    expect(await closed).toEqual([null, 'SIGTERM']);
  });

  nativeTest('a descendant that runs ahead by forking and exiting', async () => {
    const { child, closed } = await startTree(
      'hop() { if (($1 == 20)); then echo $$; fi; if (($1 < 900)); then hop $(($1 + 1)) & else exec sleep 300; fi; }; hop 0; exec sleep 300',
    );
    child.kill();
    expect(await closed).toEqual([null, 'SIGTERM']);
  });

  nativeTest('a grandchild that outlived the child and still holds its pipe', async () => {
    const { child, closed } = await startTree(`${SLEEPER} &`);
    await until(() => child.exitCode !== null);
    expect(child.kill()).toBe(true);
    expect(await closed).toEqual([0, null]);
    await until(() => !child.kill());
  });

  nativeTest('a tree that a descendant marked as its own', async () => {
    const program = ({ spawn }) =>
      void spawn('sh', ['-c', 'sleep 300 & echo $!'], { killTree: true, stdio: 'inherit', detached: true });
    const child = spawn(process.execPath, programArguments(program), { killTree: true });
    const closed = event(child, 'close');
    await Promise.all([watch(child.stdout)(/\n/), once(child, 'exit')]);
    child.kill();
    expect(await closed).toEqual([0, null]);
  });
});

describe('killTree is set off by', () => {
  nativeTest('a timeout, even after the child has exited', async () => {
    const child = spawn('sh', ['-c', 'sleep 300 &'], { killTree: true, timeout: 200 });
    await once(child, 'close');
    expect(child.killed).toBe(true);
  });

  test('an abort', async () => {
    const controller = new AbortController();
    const { child, closed } = await startTree(`${SLEEPER} & wait`, { signal: controller.signal });
    const failed = event(child, 'error');
    controller.abort();
    expect([(await failed)[0].name, await closed]).toEqual(['AbortError', [null, 'SIGTERM']]);
  });

  test('maxBuffer', async () => {
    const { stderr } = await rejectionOf(
      require('node:util').promisify(exec)('sleep 300 & echo $! >&2; sleep 0.1; yes', {
        killTree: true,
        maxBuffer: 100,
      }),
    );
    await until(() => !isRunning(Number(stderr)));
    expect(Number(stderr)).toBeGreaterThan(1);
  });

  test("exec's timeout, which calls back with the output so far", async () => {
    const { error, stdout } = await onceItPrintsInTime(
      (timeout) =>
        new Promise((resolve) =>
          exec('sleep 300 & echo $!; wait', { killTree: true, timeout }, (error, stdout) => resolve({ error, stdout })),
        ),
    );
    expect([error.killed, stdout]).toEqual([true, expect.stringMatching(/^\d+\n$/)]);
    await until(() => !isRunning(Number(stdout)));
  });

  test("spawnSync's timeout", async () => {
    const { error, stdout } = await onceItPrintsInTime((timeout) =>
      spawnSync('sh', ['-c', 'sleep 300 & echo $!; wait'], { killTree: true, timeout, encoding: 'utf8' }),
    );
    expect([error.code, stdout]).toEqual(['ETIMEDOUT', expect.stringMatching(/^\d+\n$/)]);
    await until(() => !isRunning(Number(stdout)));
  });
});

test('killTree touches no other process, not even another tree of ours', async () => {
  const bystander = builtin.spawn('cat');
  const [victim, other] = await Promise.all([1, 2].map(() => startTree(`${SLEEPER} & wait`)));
  victim.child.kill('SIGKILL');
  await victim.closed;
  expect([bystander.pid, other.child.pid, other.pid].map(isRunning)).toEqual([true, true, true]);
  other.child.kill();
  bystander.kill();
});

test('without killTree a descendant is left alone, as in Node', async () => {
  const { child, pid } = await startTree(`${SLEEPER} & wait`, { killTree: false });
  child.kill();
  await once(child, 'exit');
  expect(isRunning(pid)).toBe(true);
  dismiss(pid);
});

test('a handler gets the signal once, and may start a command to clean up', async () => {
  const { child, shown, closed } = await startTree(`trap '/bin/echo cleaned; exit 5' TERM; ${SLEEPER} & wait`);
  child.kill();
  await shown(/cleaned/);
  expect(await closed).toEqual([5, null]);
});

nativeTest('Ctrl-C at a terminal still reaches a child with killTree', async () => {
  const program = ({ spawn }) => {
    process.on('SIGINT', () => {});
    spawn('sleep', ['300'], { killTree: true }).on('exit', (_, signal) => console.log(`child got ${signal}`));
    console.log('ready');
  };
  const terminal = spawn(process.execPath, programArguments(program), { pty: true });
  const shown = watch(terminal.stdout);
  await shown(/ready/);
  terminal.stdin.write('\x03');
  expect((await shown(/child got (\w+)\r/))[1]).toBe('SIGINT');
});

describe('killAfter', () => {
  const STUBBORN = `sh -c 'trap "" TERM; echo $$; exec sleep 300'`;

  test('escalates to SIGKILL', async () => {
    const { child, closed } = await startTree(`exec ${STUBBORN}`, { killTree: false, killAfter: 10 });
    child.kill();
    expect(await closed).toEqual([null, 'SIGKILL']);
  });

  test('escalates for the tree, after the child itself has gone', async () => {
    const { child, closed } = await startTree(`${STUBBORN} & wait`, { killAfter: 50 });
    await until(() => isAsleep(child.pid));
    child.kill();
    expect(await closed).toEqual([null, 'SIGTERM']);
  });

  test('escalates in spawnSync, for the tree too', async () => {
    const timeOut = (script, options) =>
      onceItPrintsInTime((timeout) =>
        spawnSync('sh', ['-c', script], { timeout, killAfter: 10, encoding: 'utf8', ...options }),
      );
    expect((await timeOut(`exec ${STUBBORN}`)).signal).toBe('SIGKILL');
    const pid = Number((await timeOut(`${STUBBORN} & wait`, { killTree: true })).stdout);
    expect(pid).toBeGreaterThan(1);
    await until(() => !isRunning(pid));
  });

  test("is started by exec's killSignal, and leaves its abort at SIGTERM, as Node has it", async () => {
    const options = { killSignal: 'SIGWINCH', killAfter: 10 };
    const timedOut = exec('exec sleep 300', { ...options, timeout: 1 });
    const aborted = exec('exec sleep 300', { ...options, killAfter: 30_000, signal: AbortSignal.abort() });
    expect(await Promise.all([event(timedOut, 'close'), event(aborted, 'close')])).toEqual([
      [null, 'SIGKILL'],
      [null, 'SIGTERM'],
    ]);
  });

  test('is not started by a signal that asks for something else', async () => {
    const { child, shown, closed } = await startTree(
      `trap 'echo poked' USR1; echo $$; until read -t 0.01 _; do :; done`,
      { killAfter: 0 },
    );
    for (let round = 0; round < 3; round++) {
      child.kill('SIGUSR1');
      await shown(/poked/);
    }
    // A `read` that times out can lose the line that it has just taken.
    child.stdin.end('\n'.repeat(100));
    expect(await closed).toEqual([0, null]);
  });

  test('does not keep the parent waiting once all are gone', async () => {
    const program = async ({ spawn }) => {
      const child = spawn('sh', ['-c', 'sleep 300 & echo; wait'], { killTree: true, killAfter: 300_000 });
      await require('node:events').once(child.stdout, 'data');
      return child.kill();
    };
    expect(await inFreshNode(program)).toBe(true);
  });
});
