'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const {
  LAUNCHERS,
  builtin,
  directoryWith,
  dismiss,
  finish,
  forkless,
  inFreshNode,
  isRunning,
  nativeTest,
  programArguments,
  thrownBy,
} = require('../support');

describe.each(LAUNCHERS)('%s', (_, { spawn, spawnSync }) => {
  test('piped streams are sockets, and stdin has setEncoding too', async () => {
    const child = spawn('cat');
    expect(child.stdio.map((stream) => stream instanceof net.Socket)).toEqual([true, true, true]);
    child.stdin.setEncoding('utf8').end('through');
    expect(await finish(child)).toEqual({ code: 0, signal: null, stdout: 'through', stderr: '' });
  });

  test('the streams are own, enumerable properties', async () => {
    const child = spawn('true');
    expect(Object.keys(child)).toEqual(expect.arrayContaining(['stdin', 'stdout', 'stderr', 'stdio', 'pid']));
    await finish(child);
  });

  test('slots 3 and up are two-way and usable in the same tick', async () => {
    const child = spawn('sh', ['-c', 'read a <&3; read b <&5; echo "$b" >&3; echo "$a" >&5'], {
      stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'ignore', 'pipe'],
    });
    child.stdio[3].write('three\n');
    child.stdio[5].write('five\n');
    expect((await Promise.all([3, 5].map((fd) => once(child.stdio[fd], 'data')))).join()).toBe('five\n,three\n');
    expect(child.stdio[4]).toBeNull();
  });

  test('forty pipes each reach their own number', async () => {
    const script = 'for (let fd = 1; fd < 40; fd++) fs.writeSync(fd, String(fd))';
    const child = spawn(process.execPath, ['-e', script], { stdio: Array(40).fill('pipe') });
    const heard = await Promise.all(child.stdio.slice(1).map((stream) => once(stream, 'data')));
    expect(heard.map(Number)).toEqual(Array.from({ length: 39 }, (_, index) => index + 1));
  });

  test("a descriptor from fs.openSync is shared, and the caller's stays open", async () => {
    const file = path.join(directoryWith(), 'log');
    const fd = fs.openSync(file, 'w');
    await finish(spawn('echo', ['child'], { stdio: ['ignore', fd, fd] }));
    spawnSync('echo', ['sync'], { stdio: ['ignore', { fd }] });
    fs.writeSync(fd, 'parent');
    fs.closeSync(fd);
    expect(fs.readFileSync(file, 'utf8')).toBe('child\nsync\nparent');
  });

  test('a socket is shared, and stays usable', async () => {
    const server = net.createServer(async (socket) => {
      await finish(spawn('echo', ['child'], { stdio: ['ignore', socket, 'ignore'] }));
      socket.end('parent').resume();
      server.close();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    expect((await net.connect(server.address().port, '127.0.0.1').toArray()).join('')).toBe('child\nparent');
  });

  test("another child's stream is shared, and we take none of its bytes", async () => {
    const source = spawn('seq', ['100000']);
    const { stdout } = await finish(spawn('wc', ['-l'], { stdio: [source.stdout, 'pipe', 'ignore'] }));
    source.stdout.destroy();
    expect(stdout).toBe('100000\n');
  });

  test('output that nobody reads does not keep close from coming', async () => {
    expect(await once(spawn('head', ['-c', '100000', '/dev/zero']), 'close')).toEqual([0, null]);
  });

  test('a character split between reads decodes whole', async () => {
    const child = spawn('sh', ['-c', String.raw`printf '\360\237'; echo >&2; read _; printf '\230\200'`]);
    child.stderr.once('data', () => child.stdin.end('\n'));
    expect((await finish(child)).stdout).toBe('😀');
  });

  test('spawnSync reads holes as spawn does, and closes stdin after the input', () => {
    expect(spawnSync('cat', { input: 'in', stdio: [undefined, null], encoding: 'utf8' }).output).toEqual([
      null,
      'in',
      '',
    ]);
    expect(spawnSync('cat', { stdio: ['pipe', 'pipe', 'ignore', null, 'pipe'], encoding: 'utf8' }).output).toEqual([
      null,
      '',
      null,
      null,
      '',
    ]);
  });

  test('a descriptor that is not open is thrown as EBADF', () => {
    expect(thrownBy(() => spawn('true', { stdio: ['pipe', 9999] })).code).toBe('EBADF');
    expect(spawnSync('true', { stdio: ['pipe', 9999] }).error.code).toBe('EBADF');
  });
});

nativeTest('what a child wrote is read before its exit is told, however busy the loop', async () => {
  const outputAtExit = () =>
    new Promise((resolve) => {
      let output = '';
      const child = forkless.spawn('echo', ['all']).on('exit', () => resolve(output));
      child.stdout.on('data', (bytes) => (output += bytes));
    });
  const lane = async () => {
    for (let round = 0; round < 20; round++) expect(await outputAtExit()).toBe('all\n');
  };
  await Promise.all(Array.from({ length: 16 }, lane));
});

const outputOf = (program) => finish(builtin.spawn(process.execPath, programArguments(program)));

test("['ignore', 2, 1] really swaps the two", async () => {
  const result = await outputOf(
    ({ spawn }) => void spawn('sh', ['-c', 'echo out; echo err >&2'], { stdio: ['ignore', 2, 1] }),
  );
  expect(result).toMatchObject({ stdout: 'err\n', stderr: 'out\n' });
});

test('process.stdout and the numbers 0 to 2 are shared, and stay open', async () => {
  const result = await outputOf(({ spawn, spawnSync }) => {
    spawnSync('echo', ['numbers'], { stdio: [0, 1, 2] });
    spawn('echo', ['stream'], { stdio: ['ignore', process.stdout] }).on('close', () => console.log('parent'));
  });
  expect(result.stdout).toBe('numbers\nstream\nparent\n');
});

test('with the child and its streams unreferenced, the parent exits and the child lives on', async () => {
  const pid = await inFreshNode(({ spawn }) => {
    const child = spawn('sleep', ['300']);
    [child, ...child.stdio].forEach((handle) => handle.unref());
    return child.pid;
  });
  expect(isRunning(pid)).toBe(true);
  dismiss(pid);
});

test('a child that is referenced again keeps the parent alive', async () => {
  const result = await outputOf(({ spawn }) => {
    const child = spawn('true', { stdio: 'ignore' }).on('exit', () => console.log('heard'));
    child.unref();
    child.ref();
  });
  expect(result.stdout).toBe('heard\n');
});

test('no descriptor is closed a second time at garbage collection', async () => {
  const program = async ({ spawn }) => {
    const fs = require('node:fs');
    for (let round = 0; round < 10; round++) {
      await require('node:events').once(spawn('true', { stdio: ['pipe', 'pipe', 'pipe', 'pipe', 'ipc'] }), 'close');
    }
    const successors = Array.from({ length: 30 }, () => fs.openSync('/dev/null'));
    for (let round = 0; round < 3; round++) await new Promise((resolve) => setImmediate(resolve, globalThis.gc()));
    return successors.filter((fd) => fs.fstatSync(fd).isCharacterDevice()).length;
  };
  expect(await inFreshNode(program, { flags: ['--expose-gc'] })).toBe(30);
});

test.each([63, 200])('descriptor %i, which the parent inherited, reaches the child', async (fd) => {
  const program = ({ execFileSync }, fd) => execFileSync('cat', [`/dev/fd/${fd}`], { encoding: 'utf8' });
  const through = ['bash', '-c', `exec "$@" ${fd}< <(echo substituted)`, 'bash'];
  expect(await inFreshNode(program, { args: [fd], through })).toBe('substituted\n');
});

test('with hundreds of descriptors open, the child gets its own and no other', async () => {
  const program = async ({ execFile, execFileSync }) => {
    for (let count = 0; count < 900; count++) require('node:fs').openSync('/dev/null');
    const list = ['sh', ['-c', 'ls /proc/$$/fd']];
    const later = await require('node:util').promisify(execFile)(...list);
    return [String(require('node:child_process').execFileSync(...list)), later.stdout, String(execFileSync(...list))];
  };
  const [expected, ...actual] = await inFreshNode(program);
  expect(actual).toEqual([expected, expected]);
});
