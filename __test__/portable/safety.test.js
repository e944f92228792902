'use strict';
// The Node backend signals only what it knows to be its own, says so when it cannot know, and never hangs.

const { once } = require('node:events');
const { directoryWith, root } = require('./helpers');
const { builtin, inFreshNode, isLinux, programArguments, watch } = require('../support');

const { env } = process;
const UNSHARE = ['unshare', '--pid', '--kill-child', '--map-root-user'];
/** The shell is process 1, and reaps the orphans. */
const INIT = ['sh', '-c', '"$@"; exit $?', 'sh'];
const OWN_PIDS = [...UNSHARE, '--mount-proc', ...INIT];
const probe = [...OWN_PIDS.slice(1), 'sh', '-c', 'echo 9 > /proc/sys/kernel/ns_last_pid'];
const namespaceTest = isLinux && builtin.spawnSync('unshare', probe).status === 0 ? test.concurrent : test.skip;

/** What the programs below share. They get it as text. */
function makeTools() {
  const fs = require('node:fs');
  const stock = require('node:child_process');
  const until = (condition) => {
    for (
      const deadline = Date.now() + 20_000;
      !condition();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2)
    )
      if (Date.now() > deadline) throw new Error(`never came true: ${condition}`);
    return true;
  };
  const living = () =>
    `${stock.execSync('ps -A -o pid= -o stat= -o args=')}`.split('\n').filter((line) => /^ *\d+ [^Z]/.test(line));
  return {
    fs,
    stock,
    once: require('node:events').once,
    until,
    isGone: (pid) => !living().some((line) => Number.parseInt(line, 10) === Number(pid)),
    hasWatcher: () => living().some((line) => /^ *\d+ \S+ +\/bin\/sh -c +.?trap/.test(line)),
    /** Kills a process, and gives its pid to a stranger. The result lets that one go, and gives how it ended. */
    replace(pid) {
      if (!(pid > 1)) throw new Error(`not a pid: ${pid}`);
      process.kill(pid, 'SIGKILL');
      let stranger;
      // The watcher runs `date` and `sleep` meanwhile, and one of them may take the pid first.
      until(() => {
        if (fs.existsSync(`/proc/${pid}`)) return false;
        stranger?.stdin.destroy();
        fs.writeFileSync('/proc/sys/kernel/ns_last_pid', `${pid - 1}`);
        stranger = stock.spawn('cat');
        return stranger.pid === pid;
      });
      const closed = require('node:events').once(stranger, 'close');
      return () => stranger.stdin.on('error', () => {}).end() && closed;
    },
    /** Makes this a system that lists its processes with a `ps` that cannot run. */
    loseProcessList() {
      Object.defineProperty(process, 'platform', { value: 'darwin' });
      process.env.PATH = '';
      for (const path of ['/bin/ps', '/usr/bin/ps']) stock.execFileSync('/bin/mount', ['--bind', '/dev/null', path]);
    },
  };
}

const withTools = (program) => `(forkless, root) => (${program})(forkless, (${makeTools})(), root)`;
const play = (program, through = OWN_PIDS) => inFreshNode(withTools(program), { args: [root], env, through });

namespaceTest('the watcher of a terminated worker spares a process that reuses the pid of a member', async () => {
  const program = async (_, { stock, once, replace, until, hasWatcher }, root) => {
    const inWorker = async (root) => {
      const script = `sh -c 'trap "" TERM; echo $$; exec sleep 60' & wait`;
      const child = require(root).spawn('sh', ['-c', script], { dieWithParent: true, killTree: true, killAfter: 1e6 });
      const [pid] = await require('node:events').once(child.stdout, 'data');
      child.on('exit', () => require('node:worker_threads').parentPort.postMessage(Number(pid))).kill();
    };
    const source = JSON.stringify(`(${inWorker})(${JSON.stringify(root)})`);
    const inHost = `const worker = new worker_threads.Worker(${source}, { eval: true });
      worker.on('message', (pid) => worker.terminate().then(() => (console.log('' + pid), process.stdin.resume())))`;
    const host = stock.spawn(process.execPath, ['-e', inHost]);
    const release = replace(Number(await once(host.stdout, 'data')));
    const hadWatcher = hasWatcher();
    host.stdin.end();
    await once(host, 'exit');
    until(() => !hasWatcher());
    return [hadWatcher, await release()];
  };
  expect(await play(program)).toEqual([true, [0, null]]);
});

namespaceTest('hosts of two pid namespaces that share a folder, a pid and a start each keep a watcher', async () => {
  const program = async (_, { fs, stock, once, until, hasWatcher }, root) => {
    const source = `require(${JSON.stringify(root)}).spawn('sleep', ['60'], { dieWithParent: true, stdio: 'ignore' }).unref()`;
    await once(new (require('node:worker_threads').Worker)(source, { eval: true }), 'exit');
    // The watcher has chosen to wait once it runs `sleep 1`.
    until(() => !hasWatcher() || /^sleep 1$/m.test(stock.execSync('ps -A -o args=')));
    fs.writeSync(1, `watcher: ${hasWatcher()}\n`);
    await once(process.stdin.resume(), 'end');
  };
  const node = [process.execPath, ...programArguments(withTools(program), [root])];
  // The first line of input makes the host's process, and the second starts Node in it.
  const script = 'echo up; read _; (read -r stat </proc/self/stat; echo "$stat"; read _ && exec "$@"); :';
  const options = { env: { ...env, TMPDIR: directoryWith() }, stdio: ['pipe', 'pipe', 'inherit'] };
  const launch = () => {
    const child = builtin.spawn('unshare', [...OWN_PIDS.slice(1), 'sh', '-c', script, 'sh', ...node], options);
    return { stdin: child.stdin, shown: watch(child.stdout), closed: once(child, 'close') };
  };
  const startOf = async ({ shown }) => (await shown(/.*\n/))[0].split(' ')[21];
  const release = (hosts) => Promise.all(hosts.map(({ stdin, closed }) => stdin.end() && closed));

  let hosts = [];
  do {
    await release(hosts);
    hosts = [launch(), launch()];
    await Promise.all(hosts.map(({ shown }) => shown(/up\n/)));
    for (const { stdin } of hosts) stdin.write('\n');
  } while ((await startOf(hosts[0])) !== (await startOf(hosts[1])));
  const answers = [];
  for (const { stdin, shown } of hosts) {
    stdin.write('\n');
    answers.push((await shown(/watcher: (\w+)\n/))[1]);
  }
  await release(hosts);
  expect(answers).toEqual(['true', 'true']);
});

namespaceTest('a host that is held up after it has listed a child spares the next owner of that pid', async () => {
  const program = async ({ spawn }, { fs, once, replace }) => {
    const child = spawn('sh', ['-c', 'sleep 60 & echo $!; wait; read _'], { killTree: true });
    const pid = Number(await once(child.stdout, 'data'));
    const { openSync } = fs;
    let release;
    fs.openSync = (path, ...rest) => {
      if (path === `/proc/${pid}/stat`) release ??= replace(pid);
      return openSync(path, ...rest);
    };
    child.kill();
    return [await once(child, 'close'), await release()];
  };
  expect(await play(program)).toEqual([
    [null, 'SIGTERM'],
    [0, null],
  ]);
});

namespaceTest(
  "with another pid namespace's /proc, a tree is refused, and a timeout says what it could not reach",
  async () => {
    const program = async ({ run, spawn, spawnSync }) => {
      const codeOf = (launch) => (async () => launch())().catch(({ code }) => code);
      return [
        await codeOf(() => spawn('true', { killTree: true }).pid),
        spawnSync('true', { killTree: true }).error?.code,
        await codeOf(() => run('true', { leftovers: 'kill' })),
        await codeOf(() => run('true', { dieWithParent: 'SIGTERM' })),
        await run('sleep', ['60'], { timeout: 1500 }).catch(({ signal, message }) => `${signal} ${message}`),
      ];
    };
    const told = expect.stringMatching(/^SIGTERM .*could not be reached \(ENOSYS\)/s);
    expect(await play(program, [...UNSHARE, ...INIT])).toEqual(['ENOSYS', 'ENOSYS', 'ENOSYS', 'ENOSYS', told]);
  },
);

namespaceTest("a command that is given a copy of another's mark is not ended with that tree", async () => {
  const program = async ({ run, spawn }, { stock, once }) => {
    const owner = run('sh', ['-c', 'env | grep FORKLESS_TREE_; exec sleep 60'], { leftovers: 'kill', reject: false });
    const line = await owner.waitFor('FORKLESS_TREE_');
    const env = { ...process.env, [line.split('=')[0]]: '1' };
    const others = [
      spawn('cat', { env }),
      spawn('cat', { env, killAfter: 1 }),
      stock.spawn('cat', { env: { ...process.env, NOTE: line } }),
    ];
    const closed = others.map((child) => once(child, 'close'));
    const job = run('sh', ['-c', 'echo up; exec sleep 60'], { env, reject: false });
    await job.waitFor('up');
    owner.kill();
    await owner;
    others.forEach((child) => child.stdin.on('error', () => {}).end());
    job.kill('SIGHUP');
    return [...(await Promise.all(closed)).map(([code]) => code), (await job).signal];
  };
  expect(await play(program)).toEqual([0, 0, 0, 'SIGHUP']);
});

namespaceTest('a tree is ended though no descriptor is left', async () => {
  const program = async ({ spawn }, { fs, once, isGone, until }) => {
    const child = spawn('sh', ['-c', 'sleep 60 >&- 2>&- & echo $!; wait'], { killTree: true });
    const pid = Number(await once(child.stdout, 'data'));
    const held = [];
    try {
      for (;;) held.push(fs.openSync('/dev/null'));
    } catch {
      child.kill();
    }
    held.forEach((fd) => fs.closeSync(fd));
    return until(() => isGone(pid));
  };
  expect(await play(program, [...OWN_PIDS, 'sh', '-c', 'ulimit -n 200; exec "$@"', 'sh'])).toBe(true);
});

namespaceTest('where ps cannot run, the child is ended and the caller is told of the rest', async () => {
  const program = async ({ run, spawn }, { loseProcessList }) => {
    loseProcessList();
    const child = spawn('/bin/sleep', ['60'], { killTree: true });
    const events = [];
    child.on('error', ({ syscall, reason }) => events.push(`${syscall} ${reason}`)).kill();
    events.push(await new Promise((resolve) => child.on('close', (_, signal) => resolve(signal))));
    return [...events, await run('/bin/sleep', ['60'], { timeout: 1500 }).catch(({ message }) => message)];
  };
  expect(await play(program)).toEqual([
    expect.stringMatching(/^kill .*may live on/),
    'SIGTERM',
    expect.stringContaining('could not be reached'),
  ]);
});

namespaceTest('kill() neither sleeps nor waits for a shell when a member is busy with the signal blocked', async () => {
  const program = async ({ spawn }, { once, fs }) => {
    const script = `use POSIX; $| = 1; $SIG{CHLD} = sub {}; alarm 60; $pending = POSIX::SigSet->new;
      sigprocmask(SIG_BLOCK, POSIX::SigSet->new(SIGTERM)); print "up";
      sigpending($pending) until $pending->ismember(SIGTERM); exit 7`;
    const child = spawn('perl', ['-e', script], { killTree: true });
    await once(child.stdout, 'data');
    const lastPid = () => fs.readFileSync('/proc/sys/kernel/ns_last_pid', 'latin1');
    const before = lastPid();
    Atomics.wait = () => process.exit(1);
    child.kill();
    return [lastPid() === before, await once(child, 'close')];
  };
  expect(await play(program)).toEqual([true, [7, null]]);
});

for (const way of ['throws', 'is terminated']) {
  namespaceTest(
    `a synchronous launch whose worker ${way} is an error, leaves no child, and the next works`,
    async () => {
      const program = ({ spawnSync }, { stock, until }, way) => {
        const { prototype } = require('node:worker_threads').Worker;
        const { postMessage } = prototype;
        prototype.postMessage = function (request) {
          postMessage.call(this, request);
          if (request.action !== 'resume') return;
          prototype.postMessage = postMessage;
          if (way === 'throws') postMessage.call(this, null);
          else this.terminate();
        };
        try {
          return spawnSync('sleep', ['60'], { killAfter: 1 });
        } catch ({ code }) {
          until(() => !/^[^Z]\S* +sleep/m.test(stock.execSync('ps -A -o stat= -o comm=')));
          return [code, spawnSync('true', { killAfter: 1 }).status];
        }
      };
      const call = `(forkless, tools) => (${program})(forkless, tools, '${way}')`;
      expect(await play(call)).toEqual(['ERR_WORKER_NOT_RUNNING', 0]);
    },
  );
}

namespaceTest('NODE_DEBUG=forkless tells of launches, signals, exits and fallbacks, but of no argument', async () => {
  const program = (_, { stock }, root) => {
    const script = `require(${JSON.stringify(root)}).run('sleep', ['61'], { umask: 0, timeout: 1500, reject: false })`;
    const env = { ...process.env, NODE_DEBUG: 'forkless' };
    return `${stock.spawnSync(process.execPath, ['-e', script], { env }).stderr}`.replace(/^FORKLESS \d+: /gm, '');
  };
  expect(await play(program)).toMatch(
    /fallback: sh sets .* of sleep\nlaunch (\d+) "sleep" with 1 arguments\nsignal 15 to pid \1\nexit \1 with SIGTERM\n$/,
  );
});
