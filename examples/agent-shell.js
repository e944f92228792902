'use strict';
// A lasting shell for an agent, on Linux. It can write only here, and each line gets a bounded answer in bounded time.
// node examples/agent-shell.js LINE...

const { run } = require('forkless');

/** @param {string[]} lines Commands, or answers to what a command asks. */
async function main(lines) {
  const shell = run('bash', ['--norc', '--noediting'], {
    pty: true,
    stdin: 'open',
    env: { PS1: '$ ', TERM: 'dumb', PAGER: 'cat', HISTFILE: '' },
    extendEnv: true,
    confine: { write: ['.'] },
    maxBuffer: 2000,
    overflow: 'ends',
    overflowMarker: '\n[output omitted]\n',
    // An interactive shell ignores SIGTERM.
    killSignal: 'SIGHUP',
    leftovers: 'kill',
  });
  await shell.read({ timeout: 10_000 });
  for (const line of lines) {
    shell.stdin.write(`${line}\n`);
    const { stdout, state } = await shell.read({ timeout: 60_000 });
    console.log(JSON.stringify({ output: stdout, state }));
  }
  await shell[Symbol.asyncDispose]();
}

void main(process.argv.slice(2));
