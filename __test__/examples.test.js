'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { builtin, directoryWith, finish, isRunning, root, until, watch } = require('./support');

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
