'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { compileProgram } = require('../fixtures/compile');
const { directoryWith, forkless, inFreshNode, nodeChild, rootTest, testIf, until, watch } = require('../support');
const {
  NOBODY,
  USERS,
  attempt,
  brokeredTest,
  folderOf,
  giveTo,
  isRoot,
  landlockAbi,
  listen,
  readOutcomes,
  testWith,
} = require('./support');

const { pipeline, run, spawn } = forkless;
const pythonTest = testWith('/usr/bin/python3');
const LOCAL = { network: 'local' };

/** It fills the address, since versions of Node differ in how they pad a shorter name. */
const abstractName = () => directoryWith().padEnd(107, '-');

/** Each starts a server outside the tree, and gives its address for `attempt.c`, and its entry for `connect`. */
const OUTSIDE = {
  async IPv4() {
    const { port } = (await listen(0, '127.0.0.1')).address();
    return [port, port];
  },
  async IPv6() {
    const { port } = (await listen(0, '::1')).address();
    return [`6:${port}`, port];
  },
  async 'a Unix socket'(folder) {
    await listen(`${folder}/socket`);
    fs.chmodSync(`${folder}/socket`, 0o777);
    return [`${folder}/socket`, `${folder}/socket`];
  },
  async 'an abstract socket'() {
    const name = abstractName();
    await listen(`\0${name}`);
    return [`@${name}`];
  },
};

describe.each(USERS)('as %s', (_, user) => {
  brokeredTest.each(Object.keys(OUTSIDE))('%s outside the tree is reached only if listed', async (kind) => {
    const folder = folderOf(user);
    const [target, entry] = await OUTSIDE[kind](folder);
    const outcome = (network) => attempt('connect', target, { ...user, confine: { write: [folder], network } });
    expect(await attempt('connect', target, user)).toBe('ok');
    for (const network of ['local', { connect: [1, `${folder}/other`] }, { hosts: ['localhost'] }])
      expect(await outcome(network)).toBe('EPERM');
    if (entry) expect(await outcome({ connect: [entry] })).toBe('ok');
  });

  brokeredTest('it reaches its own listeners of every kind', async () => {
    const folder = folderOf(user);
    const targets = ['0', '6:0', `${folder}/socket`, `${folder}/folder/socket`, `@${abstractName()}`];
    for (const readOnly of [[], [`${folder}/file`]]) {
      const confine = { write: [folder], readOnly, ...LOCAL };
      for (const target of targets) expect(await attempt('serve itself', target, { ...user, confine })).toBe('ok');
      expect(fs.statSync(targets[2]).uid).toBe(user.uid ?? process.getuid());
      targets.slice(2, 4).forEach((path) => fs.rmSync(path));
    }
  });

  brokeredTest('it makes no socket file outside `write`, or at a protected path', async () => {
    const folder = folderOf(user);
    const serve = (confine) => attempt('serve itself', `${folder}/socket`, { ...user, confine });
    expect(await serve({ write: [folderOf(user)], ...LOCAL })).toBe('EACCES');
    expect(await serve({ write: [folder], readOnly: [`${folder}/socket`], ...LOCAL })).toBe('EACCES');
    expect(await serve(false)).toBe('ok');
  });

  brokeredTest.each([
    ['connect beside a decoy', 'IPv4', 'EPERM'],
    ['connect beside a decoy', 'an abstract socket', 'EPERM'],
    ['UDP', 'IPv4', 'EPERM'],
    ['datagram pair', 'IPv4', 'EPERM'],
    ['share a port', 'IPv4', 'EADDRINUSE'],
    ['listen on every device', 'IPv4', 'EPERM'],
    ['add a seccomp listener', 'IPv4', 'EBUSY'],
  ])('"%s" is refused, with %s', async (action, kind, refusal) => {
    const [target] = await OUTSIDE[kind]();
    expect(await attempt(action, target, user)).toBe('ok');
    expect(await attempt(action, target, { ...user, confine: LOCAL })).toBe(refusal);
  });

  brokeredTest('MPTCP and Fast Open are refused, even to a port that is listed', async () => {
    const [port] = await OUTSIDE.IPv4();
    const options = { ...user, confine: { network: { connect: [port] } } };
    expect(await attempt('MPTCP', port, options)).toBe('EPERM');
    expect(await attempt('fast open', port, options)).toBe('ENOTSUP');
  });

  brokeredTest.each(user.uid ? [1] : [2, 3])(
    'drawn socket calls get the results that they get unconfined (seed %d)',
    async (seed) => {
      const play = async (confine) => {
        const options = { ...user, cwd: folderOf(user), confine };
        return (await run(compileProgram('draw-socket-calls'), [String(seed), '250'], options)).stdout.split('\n');
      };
      const expected = await play(false);
      expect(expected.filter((line) => line.startsWith('accept')).length).toBeGreaterThan(10);
      expect(await play({ write: ['.'], ...LOCAL })).toEqual(expected);
    },
  );
});

const python = (script, ...args) => ['/usr/bin/python3', ['-uc', `import os, signal, socket, sys\n${script}`, ...args]];

pythonTest("IPv4 finds the port of the tree's IPv6-only listener closed, which is no denial", async () => {
  const script = `
reserved = socket.socket(socket.AF_INET6)
reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
reserved.bind(('', 0))
port = reserved.getsockname()[1]
server = socket.create_server(('', port), family=socket.AF_INET6)
print(os.strerror(socket.socket().connect_ex(('127.0.0.1', port))))`;
  const { stdout, denied } = await run(...python(script), { confine: { ...LOCAL, report: true } });
  expect([stdout, denied.filter(({ operation }) => operation === 'connect')]).toEqual(['Connection refused\n', []]);
});

pythonTest.each(['close()', 'shutdown(socket.SHUT_RD)'])(
  'we reach its listener, and after %s the port is not its own',
  async (end) => {
    const script = `
server = socket.create_server(('', 0))
port = server.getsockname()[1]
print(port)
(peer := server.accept()[0]).recv(1)
server.${end}
print('ended')
input()
print(socket.socket().connect_ex(('127.0.0.1', port)))`;
    const child = spawn(...python(script), { confine: LOCAL });
    const shown = watch(child.stdout);
    const port = Number((await shown(/\d+\n/))[0]);
    const client = net.connect(port, '127.0.0.1');
    await once(client, 'connect');
    client.write('!');
    await shown(/ended\n/);
    client.resetAndDestroy();
    const successor = await listen(port, '127.0.0.1');
    child.stdin.end('\n');
    expect([(await shown(/\d+/))[0], successor.reached]).toEqual(['1', 0]);
  },
);

pythonTest('a stalled connect holds up no other call, and gives way to a signal', async () => {
  const script = `
import threading
def unix(): return socket.socket(socket.AF_UNIX)
server = unix(); server.bind('s'); server.listen(0)
unix().connect('s')
stalled = threading.Thread(target=lambda: print(unix().connect_ex('s'))); stalled.start()
def interrupt(*_): signal.signal(signal.SIGALRM, signal.SIG_IGN); raise TimeoutError
signal.signal(signal.SIGALRM, interrupt)
try:
    # It repeats, since Python sleeps through a signal that comes just before the call.
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05); unix().connect('s')
except TimeoutError: signal.alarm(0); print('interrupted')
socket.create_connection((other := socket.create_server(('127.0.0.1', 0))).getsockname())
server.accept(); stalled.join()`;
  const { stdout } = await run(...python(script), { cwd: directoryWith(), confine: { write: ['.'], ...LOCAL } });
  expect(stdout).toBe('interrupted\n0\n');
});

pythonTest('the commands of a pipeline are one tree', async () => {
  const server = python(
    "s = socket.create_server(('127.0.0.1', 0)); print(s.getsockname()[1]); s.accept()[0].send(b'hi')",
  );
  const client = python("print(socket.create_connection(('127.0.0.1', int(input()))).recv(2).decode())");
  expect((await pipeline([server.flat(), client.flat()], { confine: LOCAL })).stdout).toBe('hi\n');
});

brokeredTest("one tree cannot reach another's listener", async () => {
  const script = "const s = require('net').createServer().listen(0, '127.0.0.1', () => console.log(s.address().port))";
  const other = spawn(...nodeChild(script), { confine: LOCAL });
  try {
    const port = Number((await watch(other.stdout)(/\d+\n/))[0]);
    expect([await attempt('connect', port, { confine: LOCAL }), await attempt('connect', port)]).toEqual([
      'EPERM',
      'ok',
    ]);
  } finally {
    other.kill('SIGKILL');
  }
});

brokeredTest('once the host is killed, a tree that lives on reaches nothing new', async () => {
  const [cwd, [port]] = [folderOf(), await OUTSIDE.IPv4()];
  const host = async ({ spawn }, file, cwd, port) => {
    const script = 'exec > out; echo >&2; while [ -e /proc/$PPID ]; do sleep 0.01; done; exec "$@"';
    const attempts = ['connect', port, 'serve itself', '0', 'create', cwd, 'add a seccomp listener', ''];
    const confine = { write: ['.'], readOnly: ['file'], network: { connect: [port] } };
    const child = spawn('sh', ['-c', script, 'sh', file, ...attempts], { cwd, confine });
    child.stderr.once('data', () => process.kill(process.pid, 'SIGKILL'));
  };
  await expect(inFreshNode(host, { args: [compileProgram('attempt'), cwd, port] })).rejects.toThrow('SIGKILL');
  await until(() => fs.readFileSync(`${cwd}/out`, 'utf8').endsWith('\n'));
  expect(readOutcomes(fs.readFileSync(`${cwd}/out`, 'utf8'))).toEqual(['ENOSYS', 'ENOSYS', 'ENOSYS', 'EBUSY']);
});

brokeredTest('many trees run at once, and leave no descriptor, thread or folder', async () => {
  const program = async ({ run }, file, count) => {
    const fs = require('node:fs');
    const confine = { write: [], readOnly: ['a'], temporary: true, report: true, network: { hosts: ['a.test'] } };
    const census = () =>
      ['/proc/self/fd', '/proc/self/task', process.env.TMPDIR].map((it) => fs.readdirSync(it).length);
    const brokers = () =>
      fs.readdirSync('/proc/self/task').filter((id) => {
        try {
          return /broker|writer/.test(fs.readFileSync(`/proc/self/task/${id}/comm`, 'utf8'));
        } catch {
          return true;
        }
      });
    const round = async (length) => {
      const launch = (_, index) => run(index % 10 === 9 ? '/absent' : file, ['serve itself', '0'], { confine });
      const results = await Promise.allSettled(Array.from({ length }, launch));
      while (brokers().length > 0) await new Promise(setImmediate);
      await run('true');
      return results.filter(({ value }) => value?.stdout === '[0]\n').length;
    };
    await round(10);
    const before = census();
    return [await round(count), ...census().map((after, index) => after - before[index])];
  };
  const env = { ...process.env, TMPDIR: directoryWith() };
  const [served, descriptors, threads, folders] = await inFreshNode(program, {
    args: [compileProgram('attempt'), 100],
    env,
  });
  expect([served, folders]).toEqual([90, 0]);
  // The launch queue may have started more of its own threads.
  expect(Math.max(descriptors, threads)).toBeLessThan(10);
});

rootTest('the host can change its ids while a tree has a broker, which keeps those of the command', async () => {
  const program = async ({ spawn }, cwd, id) => {
    const child = spawn('sh', ['-c', 'read _; touch made'], { cwd, confine: { write: ['.'], readOnly: ['a'] } });
    process.setgid(id);
    process.setuid(id);
    child.stdin.end('\n');
    await require('node:events').once(child, 'close');
    return require('node:fs').statSync(`${cwd}/made`).uid;
  };
  expect(await inFreshNode(program, { args: [directoryWith(), NOBODY] })).toBe(0);
});

// With musl, the docs say that it can end the host.
const glibcRootTest = testIf(landlockAbi >= 2 && isRoot && process.report.getReport().header.glibcVersionRuntime);

glibcRootTest.each([{}, { uid: NOBODY - 1, gid: NOBODY - 1 }])(
  'a change of ids that fails in the host is only an error, beside the broker of a command with %j',
  async (user) => {
    const program = async ({ spawn }, options, id) => {
      const child = spawn('sh', ['-c', 'touch before; echo; read _; touch after'], options);
      await require('node:events').once(child.stdout, 'data');
      const change = (call, value) => {
        try {
          return process[call](value) ?? 'ok';
        } catch (error) {
          return error.code;
        }
      };
      const outcomes = [
        [change('seteuid', id), change('seteuid', 1), change('setegid', 1), change('seteuid', 0)],
        [change('setgroups', [id]), change('setgid', id), change('setuid', id)],
        [change('setuid', 0), change('seteuid', 0), change('setgid', 0), change('setgroups', [0])],
      ];
      child.stdin.end('\n');
      await require('node:events').once(child, 'close');
      return outcomes;
    };
    const cwd = giveTo(user, directoryWith());
    const options = { ...user, cwd, confine: { write: ['.'], readOnly: ['a'] } };
    expect(await inFreshNode(program, { args: [options, NOBODY] })).toEqual([
      ['ok', 'EPERM', 'EPERM', 'ok'],
      Array(3).fill('ok'),
      Array(4).fill('EPERM'),
    ]);
    expect(fs.statSync(`${cwd}/after`)).toMatchObject({ uid: 0, gid: 0, ...user });
  },
);
