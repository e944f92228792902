'use strict';

const { preloading } = require('../fixtures/compile');
const { directoryWith, hasGlibc, inFreshNode, isNative, testIf } = require('../support');

const preloadTest = testIf(isNative && hasGlibc);

function withFailingSends(program) {
  // It reads no message until its stdin ends, so a large one is still being written by then.
  const echo = "require('fs').readFileSync(0); process.on('message', (message) => process.send(message.length))";
  const cwd = directoryWith({ 'echo.js': echo });
  return inFreshNode(program, { cwd, env: preloading('fail-sendmsg', { FAIL_WHEN: `${cwd}/fail` }) });
}

preloadTest('when a write fails, each waiting message gets the error, and the channel then closes', async () => {
  const program = async ({ fork }) => {
    const { once } = require('node:events');
    const child = fork('echo.js', { silent: true });
    const send = (...args) => new Promise((resolve) => child.send(...args, (error) => resolve(error?.code)));
    const sent = [send('x'.repeat(4 << 20)), send('second')];
    child.send('with no callback');
    require('node:fs').writeFileSync('fail', '');
    child.stdin.end();
    const closed = new Promise((resolve) => child.on('close', resolve));
    const [{ code, syscall }] = await once(child, 'error');
    return [...(await Promise.all(sent)), code, syscall, await closed];
  };
  expect(await withFailingSends(program)).toEqual(['ENOBUFS', 'ENOBUFS', 'ENOBUFS', 'write', 0]);
});

preloadTest('a handle that could not be written does not hold up what comes after it', async () => {
  const program = async ({ fork }) => {
    const child = fork('echo.js', { silent: true });
    const server = require('node:net').createServer().listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    const send = (...args) => new Promise((resolve) => child.send(...args, (error) => resolve(error?.code)));
    const sent = [send('x'.repeat(4 << 20)), send('handle', server), send('held')];
    require('node:fs').writeFileSync('fail', '');
    child.stdin.end();
    return Promise.all(sent).finally(() => server.close());
  };
  expect(await withFailingSends(program)).toEqual(['ENOBUFS', 'ENOBUFS', 'EPIPE']);
});
