'use strict';
// In a pid namespace of its own, a program can choose the pid of its next child.

const { builtin, inFreshNode, isNative, testIf } = require('../support');

const through = ['unshare', '--pid', '--kill-child', '--mount-proc', '--map-root-user'];
const probe = [...through.slice(1), 'sh', '-c', 'echo 9 > /proc/sys/kernel/ns_last_pid'];
const namespaceTest = testIf(isNative && builtin.spawnSync(through[0], probe).status === 0);

/** Lets a tree end, gives one of its pids to a stranger, and kills the tree. Often all within one clock tick. */
async function killAfterReuse({ spawn }, whose) {
  const { once } = require('node:events');
  const outcomes = new Set();
  for (let round = 0; round < 30; round++) {
    const child = spawn('sh', ['-c', `sh -c 'echo $$; read _'; :`], { killTree: true });
    const pid = { child: child.pid, descendant: Number(await once(child.stdout, 'data')) }[whose];
    // The tree has now seen both members.
    child.kill(0);
    child.stdin.end();
    await once(child, 'close');

    require('node:fs').writeFileSync('/proc/sys/kernel/ns_last_pid', `${pid - 1}`);
    const stranger = spawn('cat');
    const wasKilled = child.kill('SIGKILL');
    stranger.stdin.end();
    const [code] = await once(stranger, 'close');
    if (stranger.pid === pid) outcomes.add(`killed: ${wasKilled}, stranger's code: ${code}`);
  }
  return [...outcomes];
}

namespaceTest.each(['child', 'descendant'])(
  'killTree spares a process that reuses the pid of the %s',
  async (whose) => {
    expect(await inFreshNode(killAfterReuse, { args: [whose], through })).toEqual([
      "killed: false, stranger's code: 0",
    ]);
  },
);
