'use strict';
// The cost of containing a program: one that does next to nothing, and then real ones.

const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const os = require('node:os');
const path = require('node:path');
const { loadForkless, loadPeer } = require('./sides');
const { typical } = require('./timing');

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'forkless-bench-'));
process.on('exit', () => fs.rmSync(folder, { recursive: true }));

/** @param {() => Promise<unknown>} launch It rejects unless the program ran. */
const timed = (launch) => () =>
  typical(async () => {
    const start = performance.now();
    await launch();
    return { ms: performance.now() - start };
  });

const plain = () => timed(() => loadForkless().run('/bin/true'));

const confined = () => timed(() => loadForkless().run('/bin/true', [], { confine: { write: [folder] } }));

/** Launched by `run` too, so that only the way of containing differs. */
function bubblewrap() {
  const mounts = ['--ro-bind', '/', '/', '--dev', '/dev', '--proc', '/proc', '--bind', folder, folder];
  return timed(() => loadForkless().run('bwrap', [...mounts, '--unshare-all', '/bin/true']));
}

const READ_ONLY = ['.git/hooks', '.git/config'];
const env = { PATH: process.env.PATH, HOME: folder, GIT_AUTHOR_NAME: 'a', GIT_COMMITTER_NAME: 'a', EMAIL: 'a@b' };

/**
 * Empties the folder, and makes it a repository with these files.
 * @param {Record<string, string>} files
 */
function freshRepository(files = {}) {
  for (const name of fs.readdirSync(folder)) fs.rmSync(path.join(folder, name), { recursive: true });
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(folder, name), text);
  execFileSync('git', ['init', '-q'], { cwd: folder, env });
}

function brokered() {
  freshRepository();
  const confine = { write: ['.'], readOnly: READ_ONLY, temporary: true, report: true, network: { hosts: ['a.test'] } };
  return timed(() => loadForkless().run('/bin/true', [], { cwd: folder, confine }));
}

/** Its proxies start once, outside the time. Ours starts with each launch. */
async function sandboxRuntime() {
  freshRepository();
  process.chdir(folder);
  const { SandboxManager } = await loadPeer('@anthropic-ai/sandbox-runtime');
  await SandboxManager.initialize({
    network: { allowedDomains: ['a.test'], deniedDomains: [] },
    filesystem: { denyRead: [], allowWrite: [folder], denyWrite: READ_ONLY.map((name) => path.join(folder, name)) },
  });
  return timed(async () => {
    await loadForkless().run(await SandboxManager.wrapWithSandbox('/bin/true'), [], { shell: true });
    SandboxManager.cleanupAfterCommand();
  });
}

/** Runs in the child, and prints the milliseconds that 1,000 connections in turn took. */
async function connectToItself() {
  const [net, { once }] = [require('node:net'), require('node:events')];
  const server = net.createServer((socket) => socket.end()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  const start = performance.now();
  for (let count = 0; count < 1000; count++) await once(net.connect(port, '127.0.0.1').resume(), 'close');
  console.log(performance.now() - start);
  server.close();
}

function connections() {
  /** @param {import('../..').ConfineOptions | false} confine */
  const time = async (confine) =>
    Number((await loadForkless().run(process.execPath, ['-e', `(${connectToItself})()`], { env, confine })).stdout);
  // Milliseconds for 1,000 are microseconds for one.
  return async () => ({ microseconds: (await time({ network: 'local' })) - (await time(false)) });
}

/**
 * Times a script in a new repository with these files.
 * @param {string} script
 * @param {Record<string, string>} files
 * @param {import('../..').ConfineOptions | false} confine
 */
const inRepository = (script, files, confine) => async () => {
  freshRepository(files);
  const start = performance.now();
  await loadForkless().run(script, [], { shell: true, cwd: folder, env, confine });
  return { ms: performance.now() - start };
};

/** @param {boolean} isConfined */
function commit(isConfined) {
  const files = Object.fromEntries(
    Array.from({ length: 1000 }, (_, index) => [`${index}.js`, `${index}\n`.repeat(500)]),
  );
  return inRepository('git add . && git commit -qm all', files, isConfined && { write: ['.'], readOnly: READ_ONLY });
}

/**
 * Serves packages of ten files each, and gives its host. `NO_PROXY` does not list the address, so a confined npm goes
 * through the proxy, as it would to a real registry.
 * @param {string[]} names
 */
async function serveRegistry(names) {
  const answers = new Map();
  const server = http.createServer(({ url }, response) => response.end(answers.get(url))).listen(0, '127.0.0.2');
  await once(server, 'listening');
  const host = `127.0.0.2:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}`;
  const source = path.join(folder, 'package');
  fs.mkdirSync(source);
  for (let index = 1; index < 10; index++) fs.writeFileSync(path.join(source, `${index}.js`), `${index}\n`.repeat(500));
  for (const name of names) {
    const manifest = { name, version: '1.0.0' };
    fs.writeFileSync(path.join(source, 'package.json'), JSON.stringify(manifest));
    const tarball = execFileSync('tar', ['cz', 'package'], { cwd: folder });
    const dist = {
      tarball: `http://${host}/${name}.tgz`,
      integrity: `sha512-${createHash('sha512').update(tarball).digest('base64')}`,
    };
    answers.set(`/${name}.tgz`, tarball);
    answers.set(`/${name}`, JSON.stringify({ name, versions: { '1.0.0': { ...manifest, dist } } }));
  }
  return host;
}

/** @param {boolean} isConfined */
async function install(isConfined) {
  const names = Array.from({ length: 50 }, (_, index) => `package-${index}`);
  const host = await serveRegistry(names);
  const files = {
    'package.json': JSON.stringify({ dependencies: Object.fromEntries(names.map((name) => [name, '1'])) }),
  };
  const script = `npm install --no-audit --no-fund --no-update-notifier --registry http://${host}`;
  return inRepository(script, files, isConfined && { write: ['.'], readOnly: READ_ONLY, network: { hosts: [host] } });
}

module.exports = {
  brokered,
  bubblewrap,
  commitConfined: () => commit(true),
  commitPlain: () => commit(false),
  confined,
  connections,
  installConfined: () => install(true),
  installPlain: () => install(false),
  plain,
  sandboxRuntime,
};
