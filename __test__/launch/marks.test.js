'use strict';
// The mark by which a tree is known must not get in the way of a command that asked for no tree.

const { inFreshNode, nativeTest, root, isRunning, until } = require('../support');

nativeTest.each([{}, { timeout: 60_000 }])('a run with %o may raise its limits as on Node', async (options) => {
  const program = async ({ run }, options) => {
    const command = ['bash', ['-c', 'ulimit -m unlimited -x unlimited; echo $?']];
    await run('true');
    if (process.getuid() === 0) process.setuid(65534);
    return [String(require('node:child_process').execFileSync(...command)), (await run(...command, options)).stdout];
  };
  const [onNode, ours] = await inFreshNode(program, { args: [options], cwd: '/' });
  expect(ours).toBe(onNode);
});

nativeTest('such a tree still keeps the orphans of a tree inside it', async () => {
  const program = async ({ run }, root) => {
    const inner = `require(${JSON.stringify(root)}).spawn('sh', ['-c', 'sleep 50 & echo $!'], { killTree: true, stdio: 'inherit' })
      .on('exit', () => console.log('orphaned'))`;
    const job = run(process.execPath, ['-e', inner], { timeout: 60_000, reject: false });
    await job.waitFor('orphaned');
    job.kill();
    return Number.parseInt((await job).stdout, 10);
  };
  const pid = await inFreshNode(program, { args: [root] });
  await until(() => !isRunning(pid));
});
