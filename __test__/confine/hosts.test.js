'use strict';
// The proxy. Every name here is refused before it is looked up, or is one of this machine's own.

const fs = require('node:fs');
const http = require('node:http');
const https = require('node:https');
const net = require('node:net');
const { builtin, directoryWith, event, forkless, nodeChild, nodeMajor, testIf, until, watch } = require('../support');
const { USERS, attempt, brokeredTest, landlockAbi, serve, testWith } = require('./support');

const { run, spawn, spawnSync } = forkless;
const curlTest = testWith('curl');

/** Not in NO_PROXY, so programs reach it through the proxy. */
const ADDRESS = '127.0.0.2';

async function echoServer(make = http.createServer, address = ADDRESS) {
  const server = make(async (request, response) => {
    response.end(`${request.method} ${request.url} ${request.headers.host} ${Buffer.concat(await request.toArray())}`);
  });
  return `${address}:${(await serve(server, 0, address)).address().port}`;
}

/** Sends text to the proxy from inside the tree, and gives all that comes back. */
async function ask(text, hosts) {
  const client = () => {
    const socket = require('node:net').connect(new URL(process.env.HTTP_PROXY).port, '127.0.0.1');
    // One write, since a refusal can come before the whole text is sent, and Node then rejects any further one.
    socket.write(require('node:fs').readFileSync(0));
    socket.pipe(process.stdout);
  };
  return run(...nodeChild(client), { input: text, confine: { network: { hosts }, report: true } });
}

describe.each(USERS)('as %s', (_, user) => {
  curlTest.each([[[]], [['--proxytunnel']]])('curl %j reaches a listed host, and no other', async (flags) => {
    const [listed, other] = [await echoServer(), await echoServer()];
    const curl = (host, confine) =>
      run('curl', ['-sS', ...flags, '-d', 'body', `http://${host}/a?b`], { ...user, env: {}, confine, reject: false });
    const confine = { network: { hosts: [listed] } };
    expect((await curl(other, false)).stdout).toBe(`POST /a?b ${other} body`);
    expect((await curl(listed, confine)).stdout).toBe(`POST /a?b ${listed} body`);
    const { stdout, stderr } = await curl(other, confine);
    expect(stdout + stderr).toMatch(flags.length > 0 ? /403/ : `${other} is not allowed`);
  });

  brokeredTest('a listed host on loopback is reached without the proxy too, at that address alone', async () => {
    const port = (await echoServer(undefined, '127.0.0.1')).split(':')[1];
    const outcome = (host) =>
      attempt('connect', port, { ...user, confine: { network: { hosts: [`${host}:${port}`] } } });
    expect(await Promise.all(['localhost', '127.0.0.1', ADDRESS].map(outcome))).toEqual(['ok', 'ok', 'EPERM']);
  });
});

testWith('curl', 'openssl')('curl speaks HTTPS through it', async () => {
  const cwd = directoryWith();
  const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a`;
  builtin.execFileSync('openssl', [...words.split(' '), '-addext', `subjectAltName=IP:${ADDRESS}`], {
    cwd,
    stdio: 'pipe',
  });
  const [key, cert] = ['key', 'cert'].map((name) => fs.readFileSync(`${cwd}/${name}`));
  const host = await echoServer((handler) => https.createServer({ key, cert }, handler));
  const options = { cwd, confine: { network: { hosts: [host] } } };
  expect((await run('curl', ['-sS', '--cacert', 'cert', `https://${host}/`], options)).stdout).toBe(`GET / ${host} `);
});

testIf(landlockAbi >= 2 && nodeMajor >= 24)("Node's fetch uses it", async () => {
  const host = await echoServer();
  // Node 24 asks for a tunnel, so a refusal rejects. Node 26 sends a plain request, and gets the 403.
  const script = (host) =>
    fetch(`http://${host}/`).then(
      async (response) => console.log(response.status === 403 ? 'failed' : await response.text()),
      () => console.log('failed'),
    );
  const outcome = async (hosts) => (await run(...nodeChild(script, host), { confine: { network: { hosts } } })).stdout;
  expect([await outcome([host]), await outcome([])]).toEqual([`GET / ${host} \n`, 'failed\n']);
});

brokeredTest('a name is resolved, and the server is told the host that was checked', async () => {
  const host = (await echoServer(undefined, '127.0.0.1')).replace('127.0.0.1', 'localhost');
  const { stdout } = await ask(`GET http://${host}/ HTTP/1.1\r\nHost: other.test\r\n\r\n`, [host]);
  expect(stdout).toMatch(new RegExp(`^HTTP/1.1 200 .*GET / ${host} $`, 's'));
});

brokeredTest('a host that is not listed gets a 403 that names it, and is reported', async () => {
  const { stdout, denied } = await ask('CONNECT Tracker.invalid:443 HTTP/1.1\r\n\r\n', ['*.tracker.invalid']);
  expect(stdout).toMatch(/^HTTP\/1.1 403 .*tracker\.invalid:443/);
  expect(denied).toEqual([{ operation: 'connect', target: 'tracker.invalid:443' }]);
});

brokeredTest.each([
  ['no proxy request', 'GET / HTTP/1.1\r\n\r\n'],
  ['no HTTP', '\x16\x03\x01\n'],
  ['an endless head', `GET http://a.invalid/ HTTP/1.1\r\nA: ${'a'.repeat(200_000)}`],
])('%s gets a 400', async (_, text) => {
  expect((await ask(text, [])).stdout).toMatch(/^HTTP\/1.1 400 /);
});

brokeredTest('it serves its own tree alone, and stops with it', async () => {
  const host = await echoServer();
  const child = spawn('sh', ['-c', 'echo $HTTP_PROXY; read _'], { confine: { network: { hosts: [host] } } });
  const port = Number((await watch(child.stdout)(/:(\d+)\n/))[1]);
  const knock = async () => {
    const socket = net.connect(port, '127.0.0.1', () => socket.write(`GET http://${host}/ HTTP/1.1\r\n\r\n`));
    let code;
    await event(socket.on('error', (error) => (code = error.code)).resume(), 'close');
    return code === 'ECONNREFUSED' ? code : socket.bytesRead;
  };
  expect(await knock()).toBe(0);
  expect(await attempt('connect', port, { confine: { network: { hosts: [host] } } })).toBe('EPERM');
  child.stdin.end();
  await event(child, 'close');
  const row = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} 00000000:0000 0A`;
  await until(() => !fs.readFileSync('/proc/net/tcp', 'latin1').includes(row));
});

curlTest('it serves a synchronous launch, whose variables it replaces', () => {
  const env = { https_proxy: 'old', NO_PROXY: '*', KEPT: 'yes' };
  const options = { env, encoding: 'utf8', confine: { network: { hosts: [] } } };
  expect(spawnSync('curl', ['-s', `http://${ADDRESS}/`], options).stdout).toContain(`${ADDRESS}:80 is not allowed`);
  expect(
    spawnSync('env', options)
      .stdout.replace(/:\d+$/gm, (port) => (port === ':1' ? port : ''))
      .trim()
      .split('\n')
      .sort(),
  ).toEqual([
    'HTTPS_PROXY=http://127.0.0.1',
    'HTTP_PROXY=http://127.0.0.1',
    'KEPT=yes',
    'NODE_USE_ENV_PROXY=1',
    'NO_PROXY=localhost,127.0.0.1,::1',
    'http_proxy=http://127.0.0.1',
    'https_proxy=http://127.0.0.1',
    'no_proxy=localhost,127.0.0.1,::1',
  ]);
});
