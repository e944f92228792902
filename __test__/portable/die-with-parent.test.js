'use strict';

const fs = require('node:fs');
const { SHELLS, directoryWith, inOwnNode, isRunning, pidsIn, root, swapShell, until, untilGone } = require('./helpers');
const { linuxTest } = require('../support');

const PRINT = `const print = (text) => fs.writeSync(1, text + '\\n');`;
const DIE = `process.kill(process.pid, 'SIGKILL')`;
const NESTED = `sh -c "sleep 100 & echo \\\\$!; wait" & wait`;
/** Holds a watcher between making a file and writing its pid there, as a busy machine can. */
const SLOW_TO_SIGN = `echo() { [ "$1" != $$ ] || sleep 0.5; command echo "$@"; };`;

describe.each(SHELLS)('with %s as the shell', (shell) => {
  test('children and trees die with the process, and a child without the option lives on', async () => {
    const script = `${PRINT}
      const options = { dieWithParent: true, stdio: 'ignore' };
      print(forkless.spawn('sleep', ['100'], { stdio: 'ignore' }).pid);
      print(forkless.spawn('sleep', ['100'], options).pid);
      forkless.spawn('true', options).on('exit', async () => {
        for await (const line of forkless.run('sh', ['-c', '${NESTED}'], { dieWithParent: true, killTree: true })) {
          print(line);
          ${DIE};
        }
      });`;
    const [bystander, ...doomed] = pidsIn(inOwnNode(script, { shell }).stdout);
    expect(doomed).toHaveLength(2);
    await untilGone(doomed);
    expect(isRunning(bystander)).toBe(true);
    process.kill(bystander);
  });

  test('a descendant that outlives its parent during an ending dies too', async () => {
    const script = `${PRINT}
      const deaf = 'sh -c "trap \\\\"\\\\" TERM; echo \\\\$\\\\$; exec sleep 100" & wait';
      const child = forkless.spawn('sh', ['-c', deaf], { dieWithParent: true, killTree: true, killAfter: 1e6 });
      child.stdout.on('data', (pid) => (print(pid), child.kill()));
      child.on('exit', () => process.exit());`;
    await untilGone(pidsIn(inOwnNode(script, { shell }).stdout));
  });

  // As 'darwin', processes are listed by `ps`.
  describe.each(shell === 'dash' || process.platform === 'darwin' ? [process.platform] : ['darwin'])(
    'on %s',
    (platform) => {
      test.concurrent('each child gets its own signal, and SIGKILL after killAfter', async () => {
        const cwd = directoryWith();
        const script = `${PRINT}
        const launch = (name, options) => {
          const noting = 'for name in TERM HUP; do trap "echo $name >> $0" $name; done; echo $$; for _ in $(seq 600); do sleep 0.05; done 2>&-';
          const args = ['-c', options.killTree ? 'sh -c "$1" $0; :' : noting, name, noting];
          const { stdout } = forkless.spawn('sh', args, { cwd: '${cwd}', killAfter: 2000, ...options });
          return events.once(stdout, 'data').then(print);
        };
        const both = [launch('child', { dieWithParent: 'SIGHUP' }), launch('tree', { dieWithParent: 'SIGTERM', killTree: true })];
        Promise.all(both).then(() => ${DIE});`;
        await untilGone(pidsIn((await inOwnNode(script, { shell, platform, isAsync: true })).stdout));
        expect(['child', 'tree'].map((name) => fs.readFileSync(`${cwd}/${name}`, 'utf8'))).toEqual(['HUP\n', 'TERM\n']);
      });

      test.concurrent('workers that have ended share one watcher, which kills all their children', async () => {
        const folder = directoryWith();
        const inWorker = `
        Object.defineProperty(process, 'platform', { value: '${platform}' });
        const child = require(${JSON.stringify(root)}).spawn('sleep', ['100'], { dieWithParent: true, stdio: 'ignore' });
        require('node:worker_threads').parentPort.postMessage(child.pid);`;
        const prologue = `const child_process = require('node:child_process'), path = require('node:path'); ${swapShell(shell, SLOW_TO_SIGN)};`;
        const script = `${PRINT}
        const watchers = () => child_process.execSync('ps -A -o ppid= -o stat= -o args=').toString().split('\\n')
          .filter((line) => parseInt(line) === process.pid && line.includes("trap ''") && !line.includes('parentPort')).length;
        Promise.all([1, 2, 3].map(async () => {
          const worker = new worker_threads.Worker(${JSON.stringify(prologue + inWorker)}, { eval: true });
          print(await events.once(worker, 'message'));
          await worker.terminate();
        })).then(() => {
          for (const deadline = Date.now() + 10000; watchers() > 1 && Date.now() < deadline; );
          print('watchers: ' + watchers());
        });`;
        const { stdout } = await inOwnNode(script, { before: `export TMPDIR=${folder}`, isAsync: true });
        expect(stdout).toContain('watchers: 1');
        expect(pidsIn(stdout)).toHaveLength(3);
        await untilGone(pidsIn(stdout));
        await until(() => fs.readdirSync(folder).length === 0);
      });
    },
  );
});

test('the child of a synchronous launcher dies with the process', async () => {
  const script = `forkless.spawnSync('sh', ['-c', 'read go; echo $$; kill -KILL $PPID; exec sleep 100 >&- 2>&-'], {
    dieWithParent: true, input: 'go', stdio: ['pipe', 'inherit', 'ignore'] })`;
  const { signal, stdout } = inOwnNode(script);
  expect(signal).toBe('SIGKILL');
  await untilGone(pidsIn(stdout));
});

test('the watcher does not keep the process alive', async () => {
  const script = `const child = forkless.spawn('sleep', ['100'], { dieWithParent: true, stdio: 'ignore' });
    child.unref();
    console.log('' + child.pid)`;
  const { status, stdout } = inOwnNode(script);
  expect(status).toBe(0);
  await untilGone(pidsIn(stdout));
});

test('a watcher that was killed is replaced, and its children are taken over', async () => {
  const script = `${PRINT}
    const launch = () => print(forkless.spawn('sleep', ['100'], { dieWithParent: true, stdio: 'ignore' }).pid);
    launch();
    const watcher = launches.find(([, args]) => args.includes('forkless-watch'))[2];
    watcher.on('exit', () => (launch(), ${DIE})).kill('SIGKILL');`;
  const pids = pidsIn(inOwnNode(script, { shell: 'dash' }).stdout);
  expect(pids).toHaveLength(2);
  await untilGone(pids);
});

linuxTest('the end of a worker thread kills nothing, but the end of the process does', async () => {
  const inWorker = `
    const child = require(${JSON.stringify(root)}).spawn('sleep', ['100'], { dieWithParent: true, stdio: 'ignore' });
    const children = require('node:fs').readFileSync('/proc/thread-self/children', 'latin1').match(/\\d+/g);
    require('node:worker_threads').parentPort.postMessage([child.pid, children.find((pid) => pid != child.pid)]);`;
  const script = `${PRINT}
    const read = (pid, name) => fs.existsSync('/proc/' + pid) && child_process.spawnSync('cat', ['/proc/' + pid + name]).stdout + '';
    const worker = new worker_threads.Worker(${JSON.stringify(inWorker)}, { eval: true });
    worker.on('message', async ([pid, watcher]) => {
      await worker.terminate();
      const isAlive = () => !read(pid, '/stat').includes(') Z ');
      const helpers = () => read(watcher, '/task/' + watcher + '/children').match(/\\d+/g) ?? [];
      // The watcher has seen the end of its input, and has chosen to wait, once it runs \`sleep\`.
      while (isAlive() && !helpers().some((helper) => read(helper, '/comm') === 'sleep\\n'));
      print(isAlive() ? pid : 'dead');
      ${DIE};
    });`;
  await untilGone(pidsIn(inOwnNode(script).stdout));
});
