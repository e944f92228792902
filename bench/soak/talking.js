'use strict';
// The soak run's launches that are talked to, looked inside, left untouched, or served by the broker and the proxy.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const { text } = require('node:stream/consumers');
const { execFile, run, runSync, spawn } = require('../..');
const { echoing, stdoutOf } = require('./kinds');

const NATIVE = { needsAddon: true };

/** @param {string} word @param {import('../..').RunOptionsWithStringEncoding} options */
async function askAndRead(word, options) {
  const job = run('cat', { stdin: 'open', ...options });
  job.stdin.write(`${word}\n`);
  await job.waitFor(word);
  const { stdout } = await job.read({ timeout: 20 });
  job.stdin.end();
  await job;
  return stdout.split(/\s/)[0];
}

/** @param {string} word */
async function lookInside(word) {
  const job = run('cat', { stdin: 'open' });
  assert.equal((await job.read()).state, 'waiting');
  assert.equal((await job.snapshot()).processes.length, 1);
  job.stdin.end(word);
  return stdoutOf(job);
}

/** @param {string} word */
async function leaveUntouched(word) {
  const child = spawn('echo', [word]);
  assert.deepEqual(await once(child, 'close'), [0, null]);
  assert(child.stdout.destroyed);
}

/** @param {string} word */
const touchMidway = (word) =>
  new Promise((resolve, reject) => {
    const child = execFile('cat', (error, stdout) => (error ? reject(error) : resolve(stdout)));
    setImmediate(() => child.stdout?.on('data', () => {}) && child.stdin?.end(word));
  });

/** Answers with the path that it is asked for. It does not keep the run alive. */
const server = http
  .createServer((request, response) => response.end(request.url?.slice(1)))
  .listen(0, '127.0.0.1')
  .unref();

/** A request by `bash` itself, so that the run needs no other program. @param {string} word @param {boolean} isProxied */
async function fetchConfined(word, isProxied) {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  const [door, target] = isProxied ? ['${HTTP_PROXY##*:}', `http://127.0.0.1:${port}/${word}`] : [port, `/${word}`];
  const script = `port=${door}; exec 3<>/dev/tcp/127.0.0.1/\${port%/}; printf 'GET %s HTTP/1.0\\r\\n\\r\\n' "$0" >&3; cat <&3`;
  const network = isProxied ? { hosts: [`127.0.0.1:${port}`] } : { connect: [port] };
  return (await run('bash', ['-c', script, target], { confine: { network } })).stdout.split('\r\n\r\n')[1];
}

/** @param {string} word */
async function writeBesideProtected(word) {
  const confine = { write: ['.'], readOnly: [`${word}-kept`], temporary: true, report: true };
  const script = 'echo "$0" > "$TMPDIR/a"; cat "$TMPDIR/a" > "$0"; echo > "$0-kept"; true';
  const { denied } = await run('sh', ['-c', script, word], { confine });
  assert.equal(denied?.length, 1);
  return text(fs.createReadStream(word)).finally(() => fs.rmSync(word));
}

/** @type {Record<string, import('./kinds').Kind>} */
const TALKING = {
  'open stdin and read': echoing(25, (word) => askAndRead(word, {})),
  'open stdin and read, pty': echoing(10, (word) => askAndRead(word, { pty: true }), NATIVE),
  snapshot: echoing(10, lookInside, NATIVE),
  'a command as input': echoing(10, (word) => stdoutOf(run('cat', { input: run('echo', [word]) })), { starts: 2 }),
  'dieWithParent, a signal': echoing(10, (word) => stdoutOf(run('echo', [word], { dieWithParent: 'SIGTERM' }))),
  'streams left untouched': { weight: 60, launch: leaveUntouched },
  'streams touched midway': echoing(20, touchMidway),
  'confine, connect': echoing(10, (word) => fetchConfined(word, false), NATIVE),
  'confine, hosts': echoing(10, (word) => fetchConfined(word, true), NATIVE),
  'confine, readOnly and temporary': echoing(10, writeBesideProtected, NATIVE),
  'confine, local, runSync': echoing(
    5,
    (word) => runSync('echo', [word], { confine: { network: 'local' } }).stdout,
    NATIVE,
  ),
};

module.exports = { TALKING };
