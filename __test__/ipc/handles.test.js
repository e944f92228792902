'use strict';

const dgram = require('node:dgram');
const { once } = require('node:events');
const net = require('node:net');
const { promisify } = require('node:util');
const { LAUNCHERS, directoryWith, event, fixture, forkless, nativeTest } = require('../support');

const ECHO = fixture('echo-messages.js');
const LOOPBACK = '127.0.0.1';

const listening = async (server, ...address) => (
  await once(server.listen(...(address.length ? address : [0, LOOPBACK])), 'listening'),
  server
);
const readAll = async (socket) => (await socket.toArray()).join('');

/** A server, a client, and the server's side of their connection. */
async function connection(options) {
  const server = await listening(net.createServer(options));
  const client = net.connect(server.address().port, LOOPBACK);
  const [socket] = await once(server, 'connection');
  return { server, client, socket };
}

describe.each(LAUNCHERS)('%s', (_, { fork, spawn }) => {
  const node = (script) => spawn(process.execPath, ['-e', script], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });

  async function roundTrip(handle) {
    const child = fork(ECHO);
    child.send('there and back', handle);
    const [message, returned] = await once(child, 'message');
    expect(message).toBe('there and back');
    child.disconnect();
    await once(child, 'exit');
    return returned;
  }

  test.each(['TCP', 'Unix'])('a %s server travels both ways', async (kind) => {
    const original = await (kind === 'TCP'
      ? listening(net.createServer())
      : listening(net.createServer(), `${directoryWith()}/socket`));
    const address = original.address();
    const returned = await roundTrip(original);
    for (const server of [original, returned]) server.on('connection', (socket) => socket.end('served'));
    if (kind === 'TCP') original.close();
    expect(returned).toBeInstanceOf(net.Server);
    expect(await readAll(kind === 'TCP' ? net.connect(address.port, LOOPBACK) : net.connect(address))).toBe('served');
    [original, returned].forEach((server) => server.close());
  });

  test('a socket travels both ways', async () => {
    const { server, client, socket } = await connection();
    (await roundTrip(socket)).end('from the copy').resume();
    expect(await readAll(client)).toBe('from the copy');
    server.close();
  });

  test('a datagram socket travels both ways', async () => {
    const original = dgram.createSocket('udp4').bind(0, LOOPBACK);
    await once(original, 'listening');
    const returned = await roundTrip(original);
    original.close();
    returned.send('ping', returned.address().port, LOOPBACK);
    expect(String((await once(returned, 'message'))[0])).toBe('ping');
    returned.close();
  });

  test('a bare handle, as cluster sends, travels both ways', async () => {
    const original = await listening(net.createServer());
    const { port } = original.address();
    const returned = await roundTrip(original._handle);
    original.close();
    const server = await listening(
      net.createServer((socket) => socket.end('served')),
      returned,
    );
    expect(await readAll(net.connect(port, LOOPBACK))).toBe('served');
    server.close();
  });

  test('with keepOpen both sides can write', async () => {
    const { server, client, socket } = await connection();
    const child = node('process.on("message", (_, socket) => socket.write("child ", () => process.exit()))');
    child.send('', socket, { keepOpen: true });
    await once(child, 'exit');
    socket.end('parent');
    expect(await readAll(client)).toBe('child parent');
    server.close();
  });

  test('a server counts, and waits for, the connections that it gave away', async () => {
    const { server, client, socket } = await connection({ pauseOnConnect: true });
    const child = node('process.on("message", (_, socket) => socket.resume().write("held"))');
    child.send('', socket);
    await once(client, 'data');
    expect(await promisify(server.getConnections).call(server)).toBe(1);
    const order = [];
    const closed = new Promise((resolve) => server.close(() => resolve(order.push('server'))));
    // One more question and answer: had the server not waited, it would have closed by now.
    await promisify(server.getConnections).call(server);
    order.push('client');
    client.end();
    await closed;
    expect(order).toEqual(['client', 'server']);
    child.kill();
  });

  test('messages keep their order around handles, and disconnect waits for them', async () => {
    const server = await listening(net.createServer());
    const script = `const seen = [];
      process.on('message', (n, server) => (seen.push(n + (server ? 'h' : '')), server?.close()));
      process.on('exit', () => console.log(seen.join()))`;
    const child = spawn(process.execPath, ['-e', script], { stdio: ['ignore', 'pipe', 'inherit', 'ipc'] });
    expect([0, 1, 2, 3].map((n) => child.send(n, n % 2 === 0 ? server : undefined))).toEqual([
      true,
      true,
      false,
      false,
    ]);
    child.disconnect();
    expect(await readAll(child.stdout)).toBe('0h,1,2h,3\n');
    server.close();
  });
});

nativeTest('a child that dies before it acknowledges a socket leaks neither the socket nor a callback', async () => {
  const { server, client, socket } = await connection();
  const child = forkless.spawn('sh', ['-c', 'read _ <&3'], { stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
  child.send('first', socket);
  const behind = new Promise((resolve) => child.send('second', resolve));
  await event(child, 'disconnect');
  expect([(await behind).code, await readAll(client)]).toEqual(['ERR_IPC_CHANNEL_CLOSED', '']);
  server.close();
});
