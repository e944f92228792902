'use strict';
// A queue of calls that is aborted, and `read` on a shell.

const assert = require('node:assert/strict');
const { run } = require('../..');

/** From the abort until every call has settled. @param {number} count */
const abortQueued = (count) => () => async () => {
  const controller = new AbortController();
  const jobs = Array.from({ length: count }, () =>
    run('/bin/sleep', ['60'], { signal: controller.signal, reject: false }),
  );
  const start = performance.now();
  controller.abort();
  const results = await Promise.all(jobs);
  const ms = performance.now() - start;
  assert(results.every(({ endedBy }) => endedBy === 'abort'));
  return { ms };
};

/** The command lasts long enough for the looks at the shell to be as far apart as they get. */
const readPrompt = () => async () => {
  const shell = run('bash', ['--norc'], { pty: true, stdin: 'open', env: { PS1: 'prompt>' }, extendEnv: true });
  await shell.read();
  shell.stdin.write(`sleep ${1 + Math.random() / 50}\n`);
  const [start, before] = [performance.now(), process.cpuUsage()];
  const arrival = shell.waitFor('prompt>', { next: true, partial: true }).then(() => performance.now());
  const { stdout, state } = await shell.read();
  const [end, { user, system }] = [performance.now(), process.cpuUsage(before)];
  assert(state === 'waiting' && stdout.endsWith('prompt>'));
  const lagMs = end - (await arrival);
  shell.stdin.end();
  await shell;
  return { lagMs, percent: (user + system) / 10 / (end - start) };
};

module.exports = { abortFew: abortQueued(1000), abortMany: abortQueued(10_000), readPrompt };
