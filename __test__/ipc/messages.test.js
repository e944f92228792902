'use strict';

const { on, once } = require('node:events');
const { pathToFileURL } = require('node:url');
const fc = require('fast-check');
const {
  LAUNCHERS,
  builtin,
  directoryWith,
  event,
  finish,
  fixture,
  forkless,
  inFreshNode,
  nativeTest,
  programArguments,
  thrownBy,
} = require('../support');

const ECHO = fixture('echo-messages.js');
const WITH_IPC = ['pipe', 'pipe', 'inherit', 'ipc'];

async function take(child, count) {
  const messages = [];
  for await (const [message] of on(child, 'message')) if (messages.push(message) === count) return messages;
}

describe.each(LAUNCHERS)('%s', (_, { fork, spawn }) => {
  const node = (script, options) => spawn(process.execPath, ['-e', script], { stdio: WITH_IPC, ...options });

  test.each([0, 1, 2, 3, 6])("spawn accepts 'ipc' in slot %i", async (slot) => {
    const child = spawn(process.execPath, [ECHO], { stdio: Array(7).fill('ignore').with(slot, 'ipc') });
    child.send({ slot });
    expect(await take(child, 1)).toEqual([{ slot }]);
    expect(child.stdio[slot]).toBeNull();
    child.kill();
  });

  test('fork takes a URL, arguments, execArgv and silent', async () => {
    const directory = directoryWith({
      'a b.js': 'console.log(process.execArgv, process.argv.slice(2), process.connected)',
    });
    const child = fork(pathToFileURL(`${directory}/a b.js`), ['x'], {
      execArgv: ['--no-warnings'],
      silent: true,
      env: {},
    });
    expect((await finish(child)).stdout).toBe("[ '--no-warnings' ] [ 'x' ] true\n");
  });

  test('advanced serialization carries Map, BigInt, typed arrays and empty buffers both ways', async () => {
    const child = fork(ECHO, { serialization: 'advanced' });
    child.send({
      map: new Map([[1, 2n]]),
      floats: new Float64Array([1.5, -2]),
      empty: Buffer.alloc(0),
      bytes: Buffer.from('ab'),
    });
    const [{ map, floats, empty, bytes }] = await take(child, 1);
    expect([[...map], floats.constructor.name, [...floats]]).toEqual([[[1, 2n]], 'Float64Array', [1.5, -2]]);
    expect([empty, bytes]).toEqual([Buffer.alloc(0), Buffer.from('ab')]);
    child.disconnect();
  });

  test('messages sent just before the child exits arrive before close', async () => {
    const child = node('for (let n = 0; n < 100; n++) process.send(n); process.exit()');
    const events = [];
    child.on('message', (message) => events.push(message));
    await once(child, 'close');
    expect(events).toEqual([...Array(100).keys()]);
  });

  test('a message that comes before any listener waits for one', async () => {
    const child = node(
      'process.send("early", () => process.send({ cmd: "NODE_MARK" })); process.on("message", () => {})',
    );
    expect((await once(child, 'internalMessage'))[0]).toEqual({ cmd: 'NODE_MARK' });
    expect(await take(child, 1)).toEqual(['early']);
    child.disconnect();
  });

  test.each(['json', 'advanced'])(
    'a large %s message arrives whole, in order with small ones',
    async (serialization) => {
      const child = fork(ECHO, { serialization });
      const messages = ['first', 'é😀\n'.repeat(1 << 20), 'last'];
      messages.forEach((message) => child.send(message));
      expect((await take(child, 3)).map((message, index) => message === messages[index])).toEqual([true, true, true]);
      child.disconnect();
    },
  );

  test.each(['ascii', 'not quité'])('a large message that comes alone arrives whole: %s', async (words) => {
    const child = fork(ECHO);
    for (const message of [words.repeat(1 << 19), 'next']) {
      child.send(message);
      expect((await take(child, 1))[0] === message).toBe(true);
    }
    child.disconnect();
  });

  test('a slow reader makes send return false, and callbacks wait for it', async () => {
    const child = spawn('sh', ['-c', 'read _; cat <&3 >/dev/null'], { stdio: WITH_IPC });
    const written = [];
    let sent = 0;
    while (child.send('x'.repeat(10_000), written.push.bind(written, sent++)));
    const last = new Promise((resolve) => child.send('last', resolve));
    await new Promise(setImmediate);
    expect(written.length / 2).toBeLessThan(sent);
    child.stdin.end('\n');
    expect(await last).toBeNull();
    expect(written).toEqual([...Array(sent).keys()].flatMap((index) => [index, null]));
    child.disconnect();
  });

  test('disconnect is told to both sides, once', async () => {
    const child = node('process.on("disconnect", () => console.log("told"))');
    const told = once(child.stdout, 'data');
    child.disconnect();
    expect([child.connected, child.channel]).toEqual([false, null]);
    await once(child, 'disconnect');
    const again = event(child, 'error');
    child.disconnect();
    expect((await again)[0].code).toBe('ERR_IPC_DISCONNECTED');
    expect((await new Promise((resolve) => child.send('late', resolve))).code).toBe('ERR_IPC_CHANNEL_CLOSED');
    expect(String(await told)).toBe('told\n');
  });

  test('send refuses what cannot be sent', () => {
    const child = fork(ECHO);
    const calls = [[], [Symbol('s')], [1n], ['x', {}], ['x', undefined, 3]];
    expect(calls.map((args) => thrownBy(() => child.send(...args)).code)).toEqual([
      'ERR_MISSING_ARGS',
      'ERR_INVALID_ARG_TYPE',
      'ERR_INVALID_ARG_TYPE',
      'ERR_INVALID_HANDLE_TYPE',
      'ERR_INVALID_ARG_TYPE',
    ]);
    child.disconnect();
  });
});

test('any JSON value makes the round trip', async () => {
  const child = forkless.fork(ECHO);
  const roundTrip = async (value) => {
    child.send({ value });
    expect(JSON.stringify((await take(child, 1))[0].value)).toBe(JSON.stringify(value));
  };
  await fc.assert(fc.asyncProperty(fc.jsonValue({ stringUnit: 'binary' }), roundTrip), { seed: 3, numRuns: 200 });
  child.disconnect();
});

test.each([
  ['an open channel', [], true],
  ['unref', ['unref'], false],
  ['unref, then ref', ['unref', 'ref'], true],
  ['a count back at zero', ['refCounted', 'unrefCounted'], false],
  ['a count above zero', ['refCounted', 'refCounted', 'unrefCounted'], true],
  ['ref, which overrules the count', ['ref', 'refCounted', 'unrefCounted'], true],
])('whether the parent stays alive: %s', async (_, calls, stays) => {
  const program = ({ spawn }, calls) => {
    // It answers only once the parent has been round its loop. A stall could make one timer due in the first turn.
    const child = spawn('sh', ['-c', 'read _ <&3 && echo 1 >&3'], { stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
    child.on('message', () => console.log('true')).unref();
    calls.forEach((call) => child.channel[call]());
    setTimeout(() => setTimeout(() => child.send(0), 25).unref(), 25).unref();
  };
  expect((await inFreshNode(program, { args: [calls] })) ?? false).toBe(stays);
});

test('messages that the parent sent before it exited arrive', async () => {
  const program = ({ spawn }) => {
    const child = spawn(process.execPath, ['-e', 'process.on("message", console.log)'], { stdio: [0, 1, 2, 'ipc'] });
    child.send('goodbye');
    process.exit();
  };
  expect((await finish(builtin.spawn(process.execPath, programArguments(program)))).stdout).toBe('goodbye undefined\n');
});

nativeTest('what is still queued at disconnect is written first', async () => {
  const child = forkless.spawn('sh', ['-c', 'read _; wc -c <&3'], { stdio: WITH_IPC });
  child.send('x'.repeat(4 << 20));
  child.disconnect();
  child.stdin.end('\n');
  expect(Number(await once(child.stdout, 'data'))).toBe((4 << 20) + 3);
});

nativeTest('a flood of messages is read a socketful at a time, so the loop keeps turning', async () => {
  const child = forkless.spawn('sh', ['-c', 'exec yes 1234567 >&3'], { stdio: WITH_IPC });
  let bytes = 0;
  child.on('message', () => (bytes += 8));
  let most = 0;
  while (bytes < 4e6) {
    const before = bytes;
    await new Promise(setImmediate);
    most = Math.max(most, bytes - before);
  }
  child.kill();
  await event(child, 'close');
  const socketBytes = Number(require('node:fs').readFileSync('/proc/sys/net/core/wmem_default', 'utf8'));
  expect(most).toBeLessThan(4 * socketBytes);
});

describe('a malformed frame', () => {
  const writing = (bytes, serialization) => {
    const child = forkless.spawn('sh', ['-c', 'cat >&3'], { stdio: WITH_IPC, serialization });
    const events = [];
    child.on('message', (message) => events.push(message)).on('error', (error) => events.push(error.code));
    child.stdin.end(bytes);
    return event(child, 'close').then(() => events);
  };

  nativeTest('is an error on that child, and the next message still arrives', async () => {
    expect(await writing('1\n{oops\n2\n')).toEqual([1, 'ERR_FORKLESS_MALFORMED_MESSAGE', 2]);
    expect(await writing(Buffer.from([0, 0, 0, 2, 1, 2]), 'advanced')).toEqual(['ERR_FORKLESS_MALFORMED_MESSAGE']);
  });

  nativeTest('that leaves no way to find the next one is an error too', async () => {
    expect(await writing('stray text\n', 'advanced')).toEqual(['ERR_FORKLESS_MALFORMED_MESSAGE']);
  });

  nativeTest('that was cut short by the exit is dropped, as in Node', async () => {
    expect(await writing('1\n{"half":')).toEqual([1]);
    expect(await writing(Buffer.from([255, 255, 255, 255, 255]), 'advanced')).toEqual([]);
  });

  nativeTest("that misuses Node's protocol does no harm", async () => {
    const commands = ['HANDLE_ACK', 'HANDLE_NACK', 'HANDLE', 'SOCKET_GET_COUNT', 'SOCKET_ALL_CLOSED'];
    expect(await writing(`${commands.map((name) => `{"cmd":"NODE_${name}","key":"k"}\n`).join('')}null\n`)).toEqual([
      null,
    ]);
  });

  nativeTest('of any bytes never crashes the parent', async () => {
    const framed = (payload) => Buffer.concat([Buffer.from([0, 0, 0, payload.length + 2, 0xff, 15]), payload]);
    const survives = async (payloads) =>
      expect(await writing(Buffer.concat(payloads.map(framed)), 'advanced')).toHaveLength(payloads.length);
    await fc.assert(
      fc.asyncProperty(fc.array(fc.uint8Array({ maxLength: 40 }), { minLength: 20, maxLength: 40 }), survives),
      { seed: 3, numRuns: 30 },
    );
  });
});
