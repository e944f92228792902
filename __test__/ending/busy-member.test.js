'use strict';
// A member that must run on before it gets its signal is waited for on a thread that does nothing else.

const fs = require('node:fs');
const { event, finish, forkless, inFreshNode, isRunning, nativeTest, rejectionOf, until } = require('../support');

// It passes for a program in the middle of a `fork`, so its signal is put off until it has used some CPU time.
const BUSY = `
import os, signal, time
signal.signal(signal.SIGTERM, lambda *_: None)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
print(os.getpid(), flush=True)
while signal.SIGTERM not in signal.sigpending() and time.process_time() < 20: pass
os._exit(7 if signal.SIGTERM in signal.sigpending() else 1)`;

function hasSignal(pid) {
  try {
    return !/ShdPnd:\s0+\n/.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8')) || !isRunning(pid);
  } catch {
    return true;
  }
}

/**
 * A member gets its signal after 100 ms of CPU time, so we see it without one only if we are not held up that long.
 * A call that waited for the member would never let us see it.
 */
async function expectSeenWaiting(play) {
  let wasSeen = false;
  for (let round = 0; round < 5 && !wasSeen; round++) wasSeen = await play();
  expect(wasSeen).toBe(true);
}

nativeTest('kill() returns while it waits, and a later signal keeps its place behind the first', () =>
  expectSeenWaiting(async () => {
    const script = BUSY.replace('[signal.SIGTERM]', '[signal.SIGTERM, signal.SIGUSR1]');
    const child = forkless.spawn('python3', ['-c', script], { killTree: true });
    await event(child.stdout, 'data');
    const [first, second, isWaiting] = [child.kill(), child.kill('SIGUSR1'), !hasSignal(child.pid)];
    expect([first, second, (await finish(child)).code]).toEqual([true, true, 7]);
    return isWaiting;
  }),
);

nativeTest('an exit waits until the signal is sent', async () => {
  const program = async ({ spawn }, script) => {
    const child = spawn('python3', ['-c', script], { killTree: true });
    await require('node:events').once(child.stdout, 'data');
    require('node:fs').writeSync(1, `${child.pid}`);
    child.kill();
    process.exit();
  };
  const pid = await inFreshNode(program, { args: [BUSY.replace('< 20', '< 60')] });
  await until(() => !isRunning(pid));
});

nativeTest('another tree gets its signal meanwhile', () =>
  expectSeenWaiting(async () => {
    const [slow, quick] = [BUSY, 'import time; print(flush=True); time.sleep(50)'].map((script) =>
      forkless.run('python3', ['-c', script]),
    );
    const [pid] = await Promise.all([slow.waitFor(/\d/), quick.waitFor(/^/)]);
    const endings = [slow, quick].map((job) => job[Symbol.asyncDispose]());
    const isWaiting = !hasSignal(Number(pid));
    await Promise.all(endings);
    expect(await Promise.all([slow, quick].map(rejectionOf))).toMatchObject([{ exitCode: 7 }, { signal: 'SIGTERM' }]);
    return isWaiting;
  }),
);
