'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { builtin, directoryWith, finish, fixture, nativeTest, root } = require('../support');

const NODE_OPTIONS = [path.join(root, 'register.js'), fixture('log-launches.js')]
  .map((file) => `--require ${JSON.stringify(file)}`)
  .join(' ');

/** Runs a command under `forkless/register`, and tells which programs the addon launched for it. */
async function registered(file, args) {
  const LAUNCH_LOG = path.join(directoryWith({ log: '' }), 'log');
  const { code, stdout, stderr } = await finish(
    builtin.spawn(file, args, { cwd: root, env: { ...process.env, NODE_OPTIONS, LAUNCH_LOG } }),
  );
  if (code !== 0) throw new Error(stderr);
  return { stdout, launched: fs.readFileSync(LAUNCH_LOG, 'utf8').split('\n').slice(0, -1) };
}

async function application(program, ...args) {
  const script = `(${program})(...${JSON.stringify(args)}).then((result) => console.log(JSON.stringify(result)))`;
  const { stdout, launched } = await registered(process.execPath, ['-e', script]);
  return { result: JSON.parse(stdout), launched };
}

nativeTest('execa pipes, and talks over IPC', async () => {
  const program = async (echo) => {
    const { execa, execaNode, execaSync } = await import('execa');
    const piped = await execa({ input: 'b\na\n' })`sort`.pipe`head -n 1`;
    const child = execaNode(echo, { nodeOptions: [] });
    await child.sendMessage(new Map([['key', 1n]]));
    const answer = await child.getOneMessage();
    child.disconnect();
    await child;
    return [piped.stdout, String(answer.get('key')), execaSync('false', { reject: false }).exitCode];
  };
  expect(await application(program, fixture('echo-messages.js'))).toEqual({
    result: ['a', '1', 1],
    launched: ['sort', 'head', 'node', 'false'],
  });
});

nativeTest('cross-spawn launches', async () => {
  const program = async () => {
    const spawn = require('cross-spawn');
    return [String(spawn.sync('echo', ['a "b"']).stdout), (await spawn('printf', ['c']).stdout.toArray()).join('')];
  };
  expect(await application(program)).toEqual({ result: ['a "b"\n', 'c'], launched: ['echo', 'printf'] });
});

nativeTest('simple-git commits', async () => {
  const program = async (directory) => {
    const git = require('simple-git').simpleGit(directory, {
      config: ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false'],
    });
    await git.init().add('.').commit('First é');
    return (await git.log()).latest.message;
  };
  expect(await application(program, directoryWith({ file: 'text' }))).toEqual({
    result: 'First é',
    launched: Array(4).fill('git'),
  });
});

nativeTest("esbuild's API compiles, and lets the program end", async () => {
  const program = async () =>
    (await require('esbuild').transform('let n: number = 6 * 7', { loader: 'ts', minify: true })).code;
  expect(await application(program)).toEqual({ result: 'let n=42;\n', launched: ['esbuild'] });
});

nativeTest('jest-worker farms out work', async () => {
  const program = async (file) => {
    // By default a worker gets only half a second to exit.
    const options = { numWorkers: 2, forkOptions: { execArgv: [] }, workerGracefulExitTimeout: 30_000 };
    const farm = new (require('jest-worker').Worker)(file, options);
    const squares = await Promise.all([1, 2, 3, 4].map((n) => farm.square(n)));
    return [squares, (await farm.end()).forceExited];
  };
  const file = path.join(directoryWith({ 'task.js': 'exports.square = (n) => n * n' }), 'task.js');
  expect(await application(program, file)).toEqual({ result: [[1, 4, 9, 16], false], launched: ['node', 'node'] });
});

nativeTest('a cluster serves HTTP from each of its workers', async () => {
  const program = async (exec) => {
    const cluster = require('node:cluster');
    const { once } = require('node:events');
    cluster.setupPrimary({ exec, execArgv: [] });
    const [[{ port }]] = await Promise.all([1, 2].map(() => once(cluster.fork(), 'listening')));
    const servers = new Set();
    for (let count = 0; count < 8; count++) {
      const [response] = await once(require('node:http').get({ host: '127.0.0.1', port, agent: false }), 'response');
      servers.add((await response.toArray()).join(''));
    }
    await new Promise((resolve) => cluster.disconnect(resolve));
    return [...servers].sort();
  };
  const worker = `require('http').createServer((_, response) => response.end('' + require('cluster').worker.id)).listen(0, '127.0.0.1')`;
  expect(await application(program, path.join(directoryWith({ 'worker.js': worker }), 'worker.js'))).toEqual({
    result: ['1', '2'],
    launched: ['node', 'node'],
  });
});

nativeTest('npm runs a script', async () => {
  const project = directoryWith({ 'package.json': JSON.stringify({ scripts: { greet: 'echo hello' } }) });
  expect(await registered('npm', ['--prefix', project, '--silent', '--no-update-notifier', 'run', 'greet'])).toEqual({
    stdout: 'hello\n',
    launched: ['sh'],
  });
});
