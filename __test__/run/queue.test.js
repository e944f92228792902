'use strict';
// The queue of launches, when it is aborted, stalled or short of descriptors.

const fs = require('node:fs');
const { directoryWith, forkless, inFreshNode, nativeTest, posixTest, rejectionOf } = require('../support');
const { stallingProgram } = require('./programs');

const { run } = forkless;

posixTest('one abort starts none of the calls that still wait', async () => {
  const program = async ({ run }) => {
    const controller = new AbortController();
    const jobs = Array.from({ length: 2000 }, () => run('true', { signal: controller.signal, reject: false }));
    let started = 0;
    for (const job of jobs) {
      // Each stop holds the queue still for a moment, so that the calls that have started can be counted.
      jobs.at(-1).kill();
      job.started().then(
        () => started++,
        () => {},
      );
    }
    controller.abort();
    // Those that had started by then say so without a turn of the event loop.
    for (let step = 0; step < 20; step++) await null;
    const before = started;
    await Promise.all(jobs);
    return started - before;
  };
  // Two launches may have been under way.
  expect(await inFreshNode(program)).toBeLessThanOrEqual(2);
});

nativeTest('launches that stall before exec hold up neither the others nor their own kill', async () => {
  const { program, holder, opened, release } = await stallingProgram('sleep 60');
  const stalled = [run(program), run(program), run(program)];
  await opened();
  expect((await run('echo', ['on'])).stdout).toBe('on\n');
  stalled.forEach((job) => job.kill());
  const errors = await Promise.all(stalled.map(rejectionOf));
  expect(errors.map(({ signal, endedBy }) => `${signal} ${endedBy}`)).toEqual(Array(3).fill('SIGTERM kill'));
  expect(holder.exitCode).toBe(null);
  await release();
});

nativeTest('a thread that was added for a stall ends with the stall, though calls still wait', async () => {
  const { program: stalls, holder, release } = await stallingProgram();
  const program = async ({ run }, stalls, holder) => {
    const threads = () => require('node:fs').readdirSync('/proc/self/task').length;
    await run('true');
    const before = threads();
    const stalled = [run(stalls), run(stalls)];
    await run('true');
    const added = threads() - before;
    const calls = Array.from({ length: 1000 }, () => run('true'));
    process.kill(holder, 'SIGKILL');
    await Promise.all(stalled);
    const counts = await Promise.all(calls.slice(0, 500).map((call) => call.then(threads)));
    await Promise.all(calls);
    return [added, Math.min(...counts) - before];
  };
  expect(holder.pid).toBeGreaterThan(1);
  expect(await inFreshNode(program, { args: [stalls, holder.pid] })).toEqual([1, 0]);
  await release();
});

posixTest.each([
  [64, 128, false],
  [128, 300, true],
])('at a limit of %d descriptors, %d calls wait their turn', async (limit, count, hasFiles) => {
  const program = async ({ run }, count, folder) => {
    const start = (_, index) =>
      run('sh', ['-c', 'sleep 0.02; [ $0 = 7 ] || echo $0', `${index}`], {
        stdout: folder ? ['pipe', { file: `${folder}/${index}` }] : 'pipe',
      });
    return (await Promise.all(Array.from({ length: count }, start))).map(({ stdout }) => stdout);
  };
  const folder = hasFiles && directoryWith({ 7: 'old', 299: 'old and long' });
  const through = ['sh', '-c', `ulimit -n ${limit}; exec "$@"`, 'sh'];
  const expected = Array.from({ length: count }, (_, index) => (index === 7 ? '' : `${index}\n`));
  expect(await inFreshNode(program, { args: [count, folder], through })).toEqual(expected);
  if (hasFiles) expect(expected.map((_, index) => fs.readFileSync(`${folder}/${index}`, 'utf8'))).toEqual(expected);
});
