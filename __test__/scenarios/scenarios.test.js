'use strict';
// Plays table.js on the backend in use. CI runs it on both.

const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { preloading } = require('../fixtures/compile');
const { builtin, directoryWith, isLinux, isNative, programArguments, root } = require('../support');
const table = require('./table');

const PIDFD_OPEN = 434;
const manual = fs.readFileSync(path.join(root, 'docs', 'platforms.md'), 'utf8');

/** Runs in the scenario's own Node. */
function withTools(forkless, source, argument, root) {
  const tools = {
    ...require(`${root}/__test__/fixtures/asleep`),
    sh: (script, options) => forkless.run('sh', ['-c', script], { reject: false, ...options }),
    pick: (result, ...names) => names.map((name) => result[name]),
    isGone(pid) {
      if (!(Number(pid) > 1)) throw new Error(`not a pid: ${pid}`);
      try {
        return /\) [ZX] /.test(require('node:fs').readFileSync(`/proc/${Number(pid)}/stat`, 'latin1'));
      } catch {
        return true;
      }
    },
    /** `play` gives `false` if a stall used up its margin. That shows nothing, so the next gets twice the margin. */
    async inTime(margin, play) {
      for (; margin < 10_000; margin *= 2) {
        const outcome = await play(margin);
        if (outcome) return outcome;
      }
      return 'no margin was enough';
    },
    /** Gives shell text. Once `count` commands have reached it, this process is stopped for a time, and they go on. */
    pauseHost(ms, count = 1) {
      const pause = `: >> cue; until [ $(wc -l < cue) = ${count} ]; do sleep 0.01; done
        kill -STOP $0; sleep 0.05; : > paused; sleep ${ms / 1000}; kill -CONT $0`;
      forkless.spawn('sh', ['-c', pause, `${process.pid}`], { stdio: 'ignore', dieWithParent: true }).unref();
      return 'echo >> cue; until [ -e paused ]; do sleep 0.01; done';
    },
    blockUntil(condition) {
      while (!condition()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      return true;
    },
  };
  // A method's text is an expression only inside an object.
  const { play } = eval(`({ ${/^(async )?play\(/.test(source) ? '' : 'play: '}${source} })`);
  return play({ ...forkless, ...tools }, argument);
}

async function outcomeOf({ play, argument, fifos, through = [], isHeldUp }) {
  const cwd = directoryWith();
  if (fifos) builtin.execFileSync('mkfifo', fifos, { cwd });
  const env = isHeldUp && isNative ? preloading('held-up', { HELD_UP_AT: `${PIDFD_OPEN}` }) : process.env;
  const [file, ...args] = [...through, process.execPath, ...programArguments(withTools, [`${play}`, argument, root])];
  return JSON.parse((await promisify(builtin.execFile)(file, args, { cwd, env, timeout: 50_000 })).stdout);
}

(isLinux ? describe : describe.skip).each(Object.entries(table))('%s', (_, scenarios) => {
  for (const [name, scenario] of Object.entries(scenarios)) {
    const difference = isNative ? undefined : scenario.onNode;
    test.concurrent(difference ? `expected failure: ${name}` : name, async () => {
      expect(await outcomeOf(scenario)).toEqual(difference ? difference.gives : scenario.expected);
      if (difference) expect(manual).toContain(difference.documented);
    });
  }
});
