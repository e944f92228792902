'use strict';
// Trees on a system that must list all its processes with `ps`, as macOS must.

const { inOwnNode, pidsIn, untilGone } = require('./helpers');

const COUNT = 20;

/** A listing grows stale with time, so each pause of a busy machine would add one. This clock stands still in those. */
const ON_CPU_TIME = `process.hrtime.bigint = () => {
  const { user, system } = process.cpuUsage();
  return BigInt(user + system) * 1000n;
}`;

/** Starts `COUNT` trees, prints a descendant of each, and then runs `action` with them as `children`. */
function withTrees(action, prologue) {
  const script = `
    const children = Array.from({ length: ${COUNT} }, () => forkless.spawn('sh', ['-c', 'sleep 100 & echo $!; wait'], { killTree: true }));
    const listings = () => launches.filter(([file]) => file === 'ps').length;
    Promise.all(children.map(({ stdout }) => events.once(stdout, 'data'))).then((pids) => {
      fs.writeSync(1, pids.join(''));
      ${action};
    });`;
  const { stdout, stderr } = inOwnNode(script, { shell: 'dash', platform: 'darwin', prologue });
  expect(pidsIn(stdout)).toHaveLength(COUNT);
  return { pids: pidsIn(stdout), stderr };
}

test.each([
  ['one loop', 'for (const child of children) child.kill()'],
  ['a callback each', 'for (const child of children) setImmediate(() => child.kill())'],
])('trees that are ended by %s share their listings', async (_, action) => {
  const { pids, stderr } = withTrees(
    `${action}; process.on('exit', () => console.error('' + listings()))`,
    ON_CPU_TIME,
  );
  await untilGone(pids);
  expect(Number(stderr)).toBeGreaterThan(0);
  expect(Number(stderr)).toBeLessThan(COUNT / 4);
});

test.each([
  [
    'just before it exits',
    'for (const child of children) setImmediate(() => child.kill()); setImmediate(process.exit)',
  ],
  ['in an exit handler', `process.on('exit', () => children.forEach((child) => child.kill())); process.exit()`],
  [
    'in an exit handler, after an earlier listing',
    `process.on('exit', () => children.slice(1).forEach((child) => child.kill()));
     setImmediate(() => children[0].kill());
     setImmediate(process.exit)`,
  ],
  ['just before it is killed', `children.forEach((child) => child.kill()); process.kill(process.pid, 'SIGKILL')`],
])('a signal that the process asks for %s is sent', async (_, action) => {
  await untilGone(withTrees(action).pids);
});

test.each(['linux', 'darwin'])("on %s, leftovers: 'kill' finds an orphan that holds no pipe", (platform) => {
  // In the middle of `exec` a process shows no environment, which `ps` cannot tell from an empty one.
  const settle = platform === 'darwin' ? 'until ps -o state= -o comm= -p $! | grep -q "^[SI].*sleep"; do :; done;' : '';
  const script = `
    const call = ['sh', ['-c', '(sleep 100 >&- 2>&- & ${settle} echo $!)'], { leftovers: 'kill' }];
    const report = ({ stdout }) => console.log(/^[^Z]/.test(child_process.spawnSync('ps', ['-o', 'stat=', '-p', stdout.trim()]).stdout));
    report(forkless.runSync(...call));
    forkless.run(...call).then(report);`;
  expect(inOwnNode(script, { platform })).toMatchObject({ stdout: 'false\nfalse\n', stderr: '' });
});
