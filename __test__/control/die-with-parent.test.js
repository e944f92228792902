'use strict';

const { once } = require('node:events');
const {
  builtin,
  dismiss,
  inFreshNode,
  isRunning,
  nativeTest,
  programArguments,
  root,
  until,
  watch,
} = require('../support');

const SLEEPER = `sh -c 'echo $$; exec sleep 300'`;

/** The parent shares its stdout with its descendants, so it closes only when all are gone. */
async function parentOf(script, options, ending) {
  const program = ({ spawn }, script, options, ending) => {
    spawn('sh', ['-c', script], { stdio: ['ignore', 1, 2], dieWithParent: true, ...options }).unref();
    process.stdin.once('data', () => {
      if (ending === 'exit') process.exit();
      if (ending === 'throw') throw new Error('on purpose');
      process.stdin.destroy();
    });
  };
  const parent = builtin.spawn(process.execPath, programArguments(program, [script, options, ending]));
  const [pid] = await watch(parent.stdout)(/\d+/);
  if (ending === 'SIGKILL') parent.kill('SIGKILL');
  else parent.stdin.write('now');
  return { parent, pid: Number(pid) };
}

nativeTest.each(['exit', 'throw', 'SIGKILL', 'nothing left to do'])(
  'kills the child when the parent ends by %s',
  async (ending) => {
    const { parent, pid } = await parentOf(`trap "" TERM HUP; exec ${SLEEPER}`, { detached: true }, ending);
    await once(parent, 'close');
    await until(() => !isRunning(pid));
    expect(parent.exitCode).toBe(ending === 'SIGKILL' ? null : Number(ending === 'throw'));
  },
);

nativeTest('with killTree, kills a daemon whose own parent has exited', async () => {
  const { parent, pid } = await parentOf(`setsid env -i ${SLEEPER} &`, { killTree: true }, 'SIGKILL');
  expect(await once(parent, 'close')).toEqual([null, 'SIGKILL']);
  await until(() => !isRunning(pid));
});

nativeTest('spares a child that did not ask for it, and the watcher ends too', async () => {
  const program = ({ spawn, spawnSync }) => {
    const spared = spawn('sleep', ['300'], { stdio: 'ignore', killTree: true });
    spared.unref();
    for (let round = 0; round < 3; round++) spawnSync('true', { dieWithParent: true, killTree: true });
    const children = String(
      spawnSync('sh', ['-c', `grep -ls "^PPid:.${process.pid}$" /proc/*/status | xargs grep -ls forkless-watch`])
        .stdout,
    );
    return [spared.pid, ...children.match(/\d+/g).map(Number)];
  };
  const [spared, ...watchers] = await inFreshNode(program);
  expect(watchers).toHaveLength(1);
  await until(() => !isRunning(watchers[0]));
  expect(isRunning(spared)).toBe(true);
  dismiss(spared);
});

nativeTest('the end of the launching thread kills no child', async () => {
  const program = async ({ execFileSync }, root) => {
    const { Worker } = require('node:worker_threads');
    const source = `const child = require(${JSON.stringify(root)}).spawn('sleep', ['300'], { dieWithParent: true, stdio: 'ignore' });
        child.unref(); require('node:worker_threads').parentPort.postMessage(child.pid)`;
    const worker = new Worker(source, { eval: true });
    const [[pid]] = await Promise.all(['message', 'exit'].map((name) => require('node:events').once(worker, name)));
    return [pid, String(execFileSync('cut', ['-d', ' ', '-f', '3', `/proc/${pid}/stat`]))];
  };
  const [pid, state] = await inFreshNode(program, { args: [root] });
  expect(state).toMatch(/^[RSD]/);
  await until(() => !isRunning(pid));
});
