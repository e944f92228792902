'use strict';
// The demo's workload: one launch of whichever command is asked for.

const { childProcessOf } = require('./sides');

/** @typedef {{ command: string[], cwd: string }} Request */
/** @typedef {{ output: string, ending: string, cost: { blockedMs: number, totalMs: number } }} Launch */

const TIME_LIMIT_SECONDS = 30;
const OUTPUT_LIMIT_MEBIBYTES = 16;
const WARM_UP_LAUNCHES = 20;

/**
 * Why a command gave no result. An exit code or a signal of its own is a result.
 * @param {import('node:child_process').ExecFileException & { reason?: string }} error
 */
function explain({ code, killed, reason, message }) {
  if (code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER') return `it printed more than ${OUTPUT_LIMIT_MEBIBYTES} MiB`;
  if (killed) return `it was still running after ${TIME_LIMIT_SECONDS} seconds`;
  if (typeof code === 'string') return reason ?? (code === 'ENOENT' ? 'no such command' : message);
  return undefined;
}

/** @param {import('../harness/types').Side} side */
async function launcher(side) {
  const { execFile } = childProcessOf(side);
  const limits = { timeout: TIME_LIMIT_SECONDS * 1000, maxBuffer: OUTPUT_LIMIT_MEBIBYTES * 2 ** 20 };

  /**
   * @param {Request} request
   * @returns {Promise<Launch | { problem: string }>}
   */
  const launch = ({ command: [file, ...args], cwd }) =>
    new Promise((resolve) => {
      const start = performance.now();
      const child = execFile(file, args, { ...limits, cwd, killSignal: 'SIGKILL' }, (error, stdout, stderr) => {
        const cost = { blockedMs, totalMs: performance.now() - start };
        const problem = error && explain(error);
        resolve(
          problem
            ? { problem }
            : { output: stdout + stderr, ending: error?.signal ?? `exit code ${error?.code ?? 0}`, cost },
        );
      });
      const blockedMs = performance.now() - start;
      child.stdin?.end();
    }).catch((error) => ({ problem: explain(error) ?? error.message }));

  // The user's command may have side effects, so a harmless one warms the launcher up.
  for (let i = 0; i < WARM_UP_LAUNCHES; i++) await launch({ command: ['true'], cwd: __dirname });
  return launch;
}

module.exports = { launcher };
