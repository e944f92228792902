'use strict';
// Each side gets a process of its own: fork(2) write-protects the parent's pages, so in a shared
// process Node's page faults would be charged to whichever side ran next.

const { spawn } = require('node:child_process');
const readline = require('node:readline');
const { bun } = require('./peers');
const { ownStatus } = require('./process-table');

const ANSWER_LIMIT_MS = 120_000;

/**
 * @param {import('./types').Job} job
 * @param {boolean} [pinned] Keeps the worker and its children on the first core that this process may use.
 */
async function startWorker(job, pinned) {
  const command = [job.side === 'bun' ? bun : process.execPath, require.resolve('./worker-main'), JSON.stringify(job)];
  const [file, ...args] = pinned ? ['taskset', '-c', String(ownStatus('Cpus_allowed_list')), ...command] : command;
  const child = spawn(file, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  /** @type {Promise<string>} */
  const ended = new Promise((resolve) => {
    child.on('error', (error) => resolve(error.message));
    child.on('close', (code, signal) => resolve(signal ?? `exit code ${code}`));
  });
  // A worker's death is reported by the answer that it fails to give.
  child.stdin.on('error', () => {});
  const lines = readline.createInterface({ input: child.stdout })[Symbol.asyncIterator]();

  async function nextAnswer() {
    const timer = setTimeout(() => child.kill('SIGKILL'), ANSWER_LIMIT_MS);
    const line = await lines.next();
    clearTimeout(timer);
    if (line.done) throw new Error(`${job.side} gave no answer to ${job.workload}: ${await ended}`);
    return JSON.parse(line.value);
  }

  await nextAnswer();
  return {
    /** @param {unknown} [request] */
    sample(request = null) {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      return nextAnswer();
    },
    async stop() {
      child.stdin.end();
      await ended;
    },
  };
}

module.exports = { startWorker };
