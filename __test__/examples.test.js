'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { builtin, directoryWith, finish, isRunning, nativeTest, nodeCommand, root, until, watch } = require('./support');

const start = (name, ...args) => builtin.spawn(process.execPath, [path.join(root, 'examples', name), ...args]);

test('count-files pipes find into wc', async () => {
  expect(await finish(start('count-files.js', directoryWith({ a: '', 'b/c': '', 'b/d': '' })))).toMatchObject({
    code: 0,
    stdout: '3\n',
  });
});

test('background-job leaves its job running', async () => {
  const directory = directoryWith();
  builtin.execFileSync('mkfifo', [`${directory}/fifo`]);
  const pid = Number((await finish(start('background-job.js', `${directory}/log`, 'cat', `${directory}/fifo`))).stdout);
  expect(isRunning(pid)).toBe(true);
  await fs.promises.writeFile(`${directory}/fifo`, 'after the parent');
  await until(() => !isRunning(pid));
  expect(fs.readFileSync(`${directory}/log`, 'utf8')).toBe('after the parent');
});

test('prime-server answers from a forked child', async () => {
  const server = start('prime-server.js', '1');
  const [, url] = await watch(server.stdout)(/(http.*)\n/);
  const ended = finish(server);
  const response = await new Promise((resolve) => require('node:http').get(`${url}1000000`, { agent: false }, resolve));
  expect([(await response.toArray()).join(''), (await ended).code]).toEqual(['78498\n', 0]);
});

test('live-build-log shows, logs and counts', async () => {
  const log = `${directoryWith()}/log`;
  const build = nodeCommand("console.log('compiling'); console.error('warning: unused'); process.exitCode = 2");
  const shown = 'compiling\nwarning: unused\n';
  expect(await finish(start('live-build-log.js', log, ...build))).toMatchObject({
    code: 2,
    stdout: `${shown}Failed. Warnings: 1\n`,
  });
  expect(fs.readFileSync(log, 'utf8')).toBe(shown);
});

test('dev-server uses a server behind a shell, and stops it', async () => {
  const server = nodeCommand(() => {
    const http = require('node:http').createServer((_, response) => response.end(`${process.pid}`));
    http.listen(0, '127.0.0.1', () => console.log(`Local: http://127.0.0.1:${http.address().port}/`));
    setTimeout(process.exit, 60_000);
  });
  const { code, stdout } = await finish(start('dev-server.js', 'sh', '-c', '"$@"; true', 'sh', ...server));
  expect([code, stdout, isRunning(Number(stdout))]).toEqual([0, expect.stringMatching(/^\d+\n$/), false]);
});

nativeTest(
  'agent-shell lasts, answers a prompt, marks its gaps, is confined, and leaves no background job',
  async () => {
    const outside = directoryWith();
    const lines = [
      'sleep 300 & job=$!',
      'read -p "Name? " name',
      'Ada',
      'echo $name $job; seq 100000',
      `touch ${outside}/a`,
    ];
    const shell = builtin.spawn(process.execPath, [path.join(root, 'examples', 'agent-shell.js'), ...lines], {
      cwd: directoryWith(),
    });
    const answers = (await finish(shell)).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(answers.map(({ state }) => state)).toEqual(Array(5).fill('waiting'));
    expect(answers[1].output).toMatch(/\nName\? $/);
    const [, pid] = answers[3].output.match(
      /\nAda (\d+)\r\n1\r\n[^]{900,1000}\n\[output omitted\]\n[^]*\n100000\r\n\$ $/,
    );
    expect([fs.readdirSync(outside), isRunning(Number(pid))]).toEqual([[], false]);
  },
);
