'use strict';
// Small programs for the tests of `run`, in Node so that they are the same on every system.

const { builtin, directoryWith, finish, forkless, nodeChild, nodeCommand, watch } = require('../support');

// Node 20 loads these certificates at every start, which triples its time.
delete process.env.NODE_EXTRA_CA_CERTS;

/** In a script, `out` and `err` write at once, and `stay` keeps it running for longer than any test. */
const PRELUDE =
  "const fs = require('fs'), out = (data) => fs.writeFileSync(1, data), err = (data) => fs.writeFileSync(2, data)," +
  ' stay = () => setTimeout(() => {}, 300000);';

const CAT = 'process.stdin.pipe(process.stdout)';
const SLEEP = 'stay()';
const YES = "for (const lines = 'y\\n'.repeat(8192); ; ) out(lines)";
/** Prints the lines 1 to `count`. */
const seq = (count, write = 'out') => `${write}(Array.from({ length: ${count} }, (_, n) => n + 1 + '\\n').join(''));`;
const linesUpTo = (count) => Array.from({ length: count }, (_, n) => `${n + 1}`);

/** Starts a descendant that holds the script's stdout and stderr, and prints its pid. */
const LEAVE_DESCENDANT = `{
  const options = { stdio: 'inherit', detached: process.platform === 'win32' };
  const child = require('child_process').spawn(process.execPath, ['-e', 'setTimeout(() => {}, 300000)'], options);
  child.unref();
  out(child.pid + '\\n');
}`;

/** A script as a file and its arguments, or as the words of a stage. */
const child = (script, ...args) => nodeChild(PRELUDE + script, ...args);
const words = (script, ...args) => nodeCommand(PRELUDE + script, ...args);
const node = (script, options) => forkless.run(...child(script), options);

async function linesOf(iterable) {
  const lines = [];
  for await (const line of iterable) lines.push(line);
  return lines;
}

/** On Linux, a shell script whose launches stall in `exec` until `release()`. `opened()` waits for the first. */
async function stallingProgram(script = '') {
  const program = `${directoryWith({ stalls: `#!/bin/sh\n${script}` })}/stalls`;
  // Whoever opens a file waits until its lease is given up. Python's handlers can miss a signal just before a read.
  const lease = `
import fcntl, os, signal, sys, threading
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
threading.Thread(target=lambda: (signal.sigwait([signal.SIGIO]), os.write(1, b'opened')), daemon=True).start()
fcntl.fcntl(os.open(sys.argv[1], os.O_RDONLY), fcntl.F_SETLEASE, fcntl.F_WRLCK)
os.write(1, b'leased')
sys.stdin.read()`;
  const holder = builtin.spawn('python3', ['-c', lease, program], { stdio: ['pipe', 'pipe', 'inherit'] });
  const [shown, closed] = [watch(holder.stdout), finish(holder)];
  await shown(/leased/);
  return { program, holder, opened: () => shown(/opened/), release: () => (holder.stdin.end(), closed) };
}

module.exports = { CAT, LEAVE_DESCENDANT, SLEEP, YES, child, linesOf, linesUpTo, node, seq, stallingProgram, words };
