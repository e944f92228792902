'use strict';
// Real programs under the first recipe of docs/confine.md.

const { createHash } = require('node:crypto');
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { builtin, directoryWith, forkless, root } = require('../support');
const { USERS, brokeredTest, giveTo, serve, testWith } = require('./support');

const { run } = forkless;
const tools = path.join(__dirname, 'tools', 'node_modules');
const [pnpm, tsx] = ['pnpm', 'tsx'].map((name) => path.join(tools, '.bin', name));

const sh = (script, options) => builtin.execFileSync('sh', ['-c', script], { stdio: 'pipe', ...options });
const GIT = { GIT_AUTHOR_NAME: 'a', GIT_COMMITTER_NAME: 'a', EMAIL: 'a@b', GIT_CONFIG_GLOBAL: '/dev/null' };

/** Runs the script in a new repository with these files, and gives its stdout. */
async function build(user, files, script, { hosts = [], env } = {}) {
  const [cwd, home] = [directoryWith(files), directoryWith({ '.ssh/key': 'secret' })];
  sh('git init -q', { cwd });
  const { stdout } = await run('sh', ['-ec', `export HOME=$TMPDIR; ${script}`], {
    ...user,
    cwd: giveTo(user, cwd),
    env: { PATH: process.env.PATH, npm_config_update_notifier: 'false', ...GIT, ...env },
    confine: {
      write: ['.'],
      readOnly: ['.git/hooks', '.git/config'],
      hide: [`${home}/.ssh`],
      temporary: true,
      network: { hosts },
      report: true,
    },
  });
  return stdout;
}

/** Serves the one package `dep`, and gives its host. */
async function registry(address) {
  const files = {
    'package/package.json': '{"name":"dep","version":"1.0.0"}',
    'package/index.js': 'console.log("dep")',
  };
  const tarball = sh('tar cz package', { cwd: directoryWith(files) });
  const integrity = `sha512-${createHash('sha512').update(tarball).digest('base64')}`;
  const server = http.createServer(({ url, headers }, response) => {
    const version = { name: 'dep', version: '1.0.0', dist: { tarball: `http://${headers.host}/dep.tgz`, integrity } };
    const listing = { name: 'dep', 'dist-tags': { latest: '1.0.0' }, versions: { '1.0.0': version } };
    response.end(url.endsWith('.tgz') ? tarball : JSON.stringify(listing));
  });
  return `${address}:${(await serve(server, 0, address)).address().port}`;
}

const DEPENDENT = { 'package.json': '{"dependencies":{"dep":"1.0.0"}}' };

describe.each(USERS)('as %s', (_, user) => {
  /** Another user may not be able to reach a program in our home. Its test then runs as us alone. */
  const canRun = (program) =>
    !user.uid || builtin.spawnSync('sh', ['-c', 'command -v "$0"', program], user).status === 0;
  const needing = (...programs) => (programs.every(canRun) ? testWith(...programs) : test.skip);

  brokeredTest('git commits, collects garbage and commits from a worktree, but installs no hook', async () => {
    const script = `git add .; git commit -qm first; git gc -q; git worktree add -q tree; cd tree
      echo > b; git add b; git commit -qm second; git log --format=%s
      git config core.fsmonitor evil || echo no config; touch ../.git/hooks/pre-commit || echo no hook`;
    expect(await build(user, { a: '' }, script)).toBe('second\nfirst\nno config\nno hook\n');
  });

  brokeredTest('git clones through the proxy', async () => {
    const origin = directoryWith({ a: 'cloned' });
    sh('git init -q && git add . && git commit -qm a && git update-server-info', {
      cwd: origin,
      env: { ...process.env, ...GIT },
    });
    const server = http.createServer(({ url }, response) =>
      fs.readFile(`${origin}/.git${url.split('?')[0]}`, (error, bytes) =>
        response.writeHead(error ? 404 : 200).end(bytes),
      ),
    );
    const host = `127.0.0.2:${(await serve(server, 0, '127.0.0.2')).address().port}`;
    expect(await build(user, {}, `git clone -q http://${host}/ copy; cat copy/a`, { hosts: [host] })).toBe('cloned');
  });

  // NO_PROXY lists 127.0.0.1, so one user goes through the proxy and the other straight there.
  needing('npm', 'node')('npm installs', async () => {
    const host = await registry(user.uid ? '127.0.0.1' : '127.0.0.2');
    const script = `npm install --silent --no-audit --registry http://${host}; node node_modules/dep`;
    expect(await build(user, DEPENDENT, script, { hosts: [host] })).toBe('dep\n');
  });

  needing(pnpm, 'node')('pnpm installs', async () => {
    const host = await registry('127.0.0.2');
    const script = `${pnpm} install --silent --registry http://${host}; node node_modules/dep`;
    expect(await build(user, DEPENDENT, script, { hosts: [host] })).toBe('dep\n');
  });

  needing('cargo')('cargo builds', async () => {
    const files = {
      'Cargo.toml': '[package]\nname = "a"\nedition = "2021"',
      'src/main.rs': 'fn main() { print!("built") }',
    };
    const PATH = `${String(sh('rustc --print sysroot', { cwd: root })).trim()}/bin:${process.env.PATH}`;
    expect(await build(user, files, 'cargo run -q', { env: { PATH } })).toBe('built');
  });

  brokeredTest('cc compiles, and its output runs', async () => {
    expect(
      await build(user, { 'a.c': 'int puts(const char *); int main() { puts("built"); }' }, 'cc a.c; ./a.out'),
    ).toBe('built\n');
  });

  needing('/usr/bin/python3')('a Python virtual environment starts a process through its forkserver', async () => {
    const script = `
import multiprocessing, sys
from multiprocessing.connection import Client, Listener
def answer(address): Client(address).send(sys.prefix[-4:])
if __name__ == '__main__':
    with Listener() as listener:
        multiprocessing.get_context('forkserver').Process(target=answer, args=[listener.address]).start()
        print(listener.accept().recv())`;
    expect(
      await build(user, { 'a.py': script }, '/usr/bin/python3 -m venv --without-pip venv; venv/bin/python a.py'),
    ).toBe('venv\n');
  });
});

testWith(tsx)('tsx runs a test with a server', async () => {
  const test = `const server = require('node:http').createServer((_: unknown, response: any) => response.end('served'));
    server.listen(0, () => require('node:http').get('http://localhost:' + server.address().port, { agent: false }, (response: any) => {
      response.pipe(process.stdout);
      server.close();
    }));`;
  const options = { cwd: directoryWith({ 'a.ts': test }), confine: { temporary: true, network: 'local' } };
  expect((await run(tsx, ['a.ts'], options)).stdout).toBe('served');
});
