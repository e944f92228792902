'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { constants } = require('node:os');
const { compileProgram } = require('../fixtures/compile');
const { NOBODY, USERS, builtin, directoryWith, forkless, isNative, isRoot, testIf } = require('../support');

/** Asked of the kernel, not of forkless. Zero where there is no Landlock. */
const landlockAbi = isNative
  ? Math.max(0, Number(builtin.execFileSync('perl', ['-e', 'print syscall(444, 0, 0, 1)'])))
  : 0;

const confinedTest = testIf(landlockAbi > 0);

/** ABI 2 came with Linux 5.19, as did what the broker needs. */
const brokeredTest = testIf(landlockAbi >= 2);

/** For a test that runs other programs. In CI it is never skipped, so that a missing one fails it. */
function testWith(...programs) {
  const isThere = (program) => builtin.spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0;
  return testIf(landlockAbi >= 2 && (process.env.CI || programs.every(isThere)));
}

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections?.()));

/** Listens until the test ends. */
async function serve(server, ...address) {
  servers.push(server.listen(...address));
  await once(server, 'listening');
  return server;
}

/** A server that counts its connections. */
function listen(...address) {
  const server = net.createServer((socket) => {
    server.reached++;
    socket.on('error', () => {}).resume();
  });
  return serve(Object.assign(server, { reached: 0 }), ...address);
}

/** Gives a folder, with all in it, to the user. */
function giveTo({ uid, gid }, folder) {
  if (uid) builtin.execFileSync('chown', ['-hR', `${uid}:${gid}`, folder]);
  return folder;
}

/** A folder of the user's own, as `attempt.c` expects it. */
function folderOf({ uid, gid } = {}) {
  const folder = directoryWith();
  fs.writeFileSync(`${folder}/file`, 'content');
  fs.writeFileSync(`${folder}/spare`, '');
  fs.mkdirSync(`${folder}/folder`);
  if (uid) for (const name of ['', ...fs.readdirSync(folder)]) fs.chownSync(`${folder}/${name}`, uid, gid);
  return folder;
}

const nameOf = (table, number) => Object.keys(table).find((name) => table[name] === number);

/** What `attempt.c` printed, as 'ok', the name of an error or the name of a signal. */
const readOutcomes = (stdout) =>
  JSON.parse(stdout).map((code) =>
    code === 0 ? 'ok' : code > 0 ? nameOf(constants.errno, code) : nameOf(constants.signals, -code),
  );

async function attempt(action, target, options) {
  const { stdout } = await forkless.run(compileProgram('attempt'), [action, String(target)], options);
  return readOutcomes(stdout)[0];
}

module.exports = {
  NOBODY,
  USERS,
  attempt,
  brokeredTest,
  confinedTest,
  giveTo,
  listen,
  serve,
  testWith,
  folderOf,
  isRoot,
  landlockAbi,
  readOutcomes,
};
