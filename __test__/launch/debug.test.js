'use strict';

const { builtin, nativeTest, programArguments } = require('../support');

nativeTest('NODE_DEBUG=forkless logs each launch, signal and exit, and no argument or variable', () => {
  const program = ({ spawnSync }) => {
    spawnSync('/no/such/program', ['secret']);
    return spawnSync('sleep', ['43'], { timeout: 1, killTree: true, env: { ...process.env, A: 'secret' } }).pid;
  };
  const logOf = (NODE_DEBUG) =>
    builtin.spawnSync(process.execPath, programArguments(program), {
      env: { ...process.env, NODE_DEBUG },
      encoding: 'utf8',
    });
  const { pid, stdout, stderr } = logOf('forkless');
  const child = Number(stdout);
  expect(
    stderr
      .split('\n')
      .filter((line) => line && !line.includes('fallback'))
      .sort(),
  ).toEqual(
    [
      'launch of "/no/such/program" failed: ENOENT: No such file or directory at step Exec',
      `launch ${child} "sleep" with 1 arguments`,
      `signal SIGTERM to ${child}`,
      `exit ${child} signal SIGTERM`,
    ]
      .map((line) => `FORKLESS ${pid}: ${line}`)
      .sort(),
  );
  expect(logOf('').stderr).toBe('');
});
