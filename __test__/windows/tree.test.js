'use strict';
// `killTree` and `dieWithParent` on job objects.

const { once } = require('node:events');
const { canDieWithParent } = require('../../lib/engine/node/windows-tree');
const support = require('../support');

const { builtin, dismiss, forkless, inFreshNode, isRunning, nodeChild, programArguments, until, watch } = support;

/**
 * Starts a line of `depth` detached processes, of which only the last stays. Prints its pid once the others have gone.
 * Detached, or libuv would end each with its parent.
 */
function leaveOrphan(depth, stays) {
  const { spawn, spawnSync } = require('node:child_process');
  if (depth > 1) {
    const script = `(${leaveOrphan})(${depth - 1})`;
    process.stdout.write(spawnSync(process.execPath, ['-e', script], { detached: true }).stdout);
  } else {
    const orphan = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 60000)'], { detached: true, stdio: 'ignore' });
    orphan.unref();
    console.log(`${orphan.pid}`);
  }
  if (stays) setTimeout(() => {}, 60_000);
}

const firstPid = async ({ stdout }) => Number((await watch(stdout)(/(\d+)\r?\n/))[1]);

(canDieWithParent() ? describe : describe.skip)('with job objects', () => {
  test('kill() ends an orphan two levels down, and reports the signal', async () => {
    const child = forkless.spawn(...nodeChild(leaveOrphan, 2, true), { killTree: true });
    const orphan = await firstPid(child);
    expect([child.kill(0), isRunning(orphan)]).toEqual([true, true]);
    expect(child.kill()).toBe(true);
    expect(await once(child, 'close')).toEqual([null, 'SIGTERM']);
    await until(() => !isRunning(orphan));
  });

  test('kill() works after the exit, until nothing is left', async () => {
    const child = forkless.spawn(...nodeChild(leaveOrphan, 2), { killTree: true });
    const [orphan] = await Promise.all([firstPid(child), once(child, 'close')]);
    expect([isRunning(orphan), child.kill()]).toEqual([true, true]);
    await until(() => !isRunning(orphan) && !child.kill());
  });

  test('a synchronous launcher returns once the orphan has gone', () => {
    const options = { killTree: true, killAfter: 10_000, maxBuffer: 1, encoding: 'utf8' };
    const { stdout, signal } = forkless.spawnSync(...nodeChild(leaveOrphan, 2, true), options);
    expect(Number(stdout)).toBeGreaterThan(1);
    expect([signal, isRunning(Number(stdout))]).toEqual(['SIGTERM', false]);
  });

  test("leftovers: 'kill' ends an orphan", async () => {
    const { stdout } = await forkless.run(...nodeChild(leaveOrphan, 2), { leftovers: 'kill' });
    expect(Number(stdout)).toBeGreaterThan(1);
    expect(isRunning(Number(stdout))).toBe(false);
  });

  test('leaving a loop ends a detached descendant, which is in no job', async () => {
    let descendant;
    for await (const line of forkless.run(...nodeChild(leaveOrphan, 1, true))) {
      descendant = Number(line);
      break;
    }
    expect(descendant).toBeGreaterThan(1);
    expect(isRunning(descendant)).toBe(false);
  });

  test('an abort ends the detached child of a command that has exited', async () => {
    const holdPipe = () => {
      const script = `const wait = setInterval(() => {
        try { process.kill(${process.pid}, 0); } catch { console.log(process.pid + ''); clearInterval(wait); }
      }, 5); setTimeout(() => {}, 60000)`;
      require('node:child_process')
        .spawn(process.execPath, ['-e', script], { detached: true, stdio: 'inherit' })
        .unref();
    };
    const controller = new AbortController();
    const job = forkless.run(...nodeChild(holdPipe), { signal: controller.signal });
    const orphan = Number(await job.waitFor(/\d/));
    controller.abort();
    await support.rejectionOf(job);
    expect(orphan).toBeGreaterThan(1);
    expect(isRunning(orphan)).toBe(false);
  });

  test.each([{}, { timeout: 60_000 }])('the daemon of a run with %j outlives its caller', async (options) => {
    const daemon = await inFreshNode(async ({ run }, call) => Number((await run(...call)).stdout), {
      args: [[...nodeChild(leaveOrphan, 1), options]],
    });
    expect(isRunning(daemon)).toBe(true);
    dismiss(daemon);
  });

  /** Prints the pids of a detached child and its orphan, after all that might close the job too early. */
  async function launchInWorker(_, root, call, options) {
    const { Worker } = require('node:worker_threads');
    const source = `
      const { workerData: [root, call, options], parentPort } = require('node:worker_threads');
      const child = require(root).spawn(...call, { ...options, detached: true });
      child.stdout.once('data', (text) => parentPort.postMessage([child.pid, Number(text)]));`;
    const worker = new Worker(source, { eval: true, workerData: [root, call, options] });
    const [pids] = await require('node:events').once(worker, 'message');
    await worker.terminate();
    setTimeout(() => {}, 60_000);
    return pids;
  }

  test.each([true, false])('dieWithParent outlasts a worker, and ends the tree if killTree is %s', async (killTree) => {
    const args = [support.root, nodeChild(leaveOrphan, 1, true), { dieWithParent: true, killTree }];
    const parent = builtin.spawn(process.execPath, programArguments(launchInWorker, args));
    const [child, orphan] = JSON.parse((await watch(parent.stdout)(/\[.*\]/))[0]);
    expect([child, orphan].map(isRunning)).toEqual([true, true]);
    parent.kill('SIGKILL');
    await until(() => !isRunning(child) && !(killTree && isRunning(orphan)));
    expect(isRunning(orphan)).toBe(!killTree);
    dismiss(orphan);
  });

  test('dieWithParent holds while a synchronous launcher blocks', async () => {
    const block = ({ spawnSync }, call) =>
      spawnSync(...call, { dieWithParent: true, detached: true, stdio: 'inherit' });
    const idle = nodeChild('console.log(`${process.pid}`); setTimeout(() => {}, 60000)');
    const parent = builtin.spawn(process.execPath, programArguments(block, [idle]));
    const child = await firstPid(parent);
    expect(isRunning(child)).toBe(true);
    parent.kill('SIGKILL');
    await until(() => !isRunning(child));
  });

  test.each([{ limits: { openFiles: 10 } }, { nice: 1 }, { umask: 0 }])('%j is refused', (options) => {
    expect(() => forkless.spawn(...nodeChild(''), options)).toThrow(Object.keys(options)[0]);
  });
});

support.windowsTest('with no addon, killTree ends a living tree, and dieWithParent is refused', async () => {
  const program = async ({ spawn }, call) => {
    const { once } = require('node:events');
    const child = spawn(...call, { killTree: true });
    const [text] = await once(child.stdout, 'data');
    child.kill();
    await once(child, 'close');
    try {
      spawn(...call, { dieWithParent: true });
    } catch ({ code }) {
      return [Number(text), code];
    }
  };
  const env = { ...process.env, FORKLESS_BACKEND: 'node' };
  const [descendant, code] = await inFreshNode(program, { args: [nodeChild(leaveOrphan, 1, true)], env });
  expect(code).toBe('ERR_FORKLESS_UNSUPPORTED');
  await until(() => !isRunning(descendant));
});
