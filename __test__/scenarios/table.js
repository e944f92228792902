'use strict';
// The one table that holds both backends to the same results. Each `play` runs in a Node of its own, in an empty folder,
// and gets the package, `sh(script, options)`, which does not reject, and `pick(result, ...names)`.
//
// `onNode` is an expected failure: what the Node backend gives instead, and the words of docs/platforms.md that say so.

/** Prints its pid once it ignores SIGTERM and SIGINT. */
const DEAF = 'trap "" TERM INT; echo $$; exec sleep 60';
const withOpenFiles = (count) => ['sh', '-c', `ulimit -n ${count}; exec "$@"`, 'sh'];

const timeouts = {
  'a timeout sends SIGTERM': {
    play: ({ sh, pick, inTime }) =>
      inTime(200, async (timeout) => {
        const job = sh('exec sleep 60', { timeout });
        return (await job.started().catch(() => false)) && pick(await job, 'timedOut', 'signal', 'endedBy');
      }),
    expected: [true, 'SIGTERM', 'timeout'],
  },
  'a command that succeeds while the loop is busy past its timeout has succeeded': {
    async play({ sh, pick, blockUntil, isGone }) {
      const job = sh('read _ < go; echo done', { timeout: 1500 });
      const { pid } = await job.started();
      const late = Date.now() + 1600;
      require('node:fs').writeFileSync('go', '\n');
      blockUntil(() => isGone(pid) && Date.now() > late);
      return pick(await job, 'timedOut', 'exitCode', 'stdout');
    },
    fifos: ['go'],
    expected: [false, 0, 'done\n'],
  },
  'so has one whose caller blocked from the call on': {
    async play({ sh, pick, blockUntil }) {
      const job = sh('echo done', { timeout: 1500 });
      const late = Date.now() + 1600;
      blockUntil(() => Date.now() > late);
      return pick(await job, 'timedOut', 'stdout');
    },
    expected: [false, 'done\n'],
  },
  'a command whose stalled loop lost lines to the timeout has timed out, even if it then exits': {
    async play({ sh, blockUntil }) {
      const job = sh(`yes ${'x'.repeat(999)} | head -n 30000`, { timeout: 2000 });
      const lines = job[Symbol.asyncIterator]();
      const first = lines.next();
      // The Node backend's clock starts after this, so the command outlives the moment at which its reader gives way.
      const late = Date.now() + 1800;
      blockUntil(() => Date.now() > late);
      await first;
      return (await job).endedBy;
    },
    expected: 'timeout',
  },
  'the timeout still fires after a kill() that the command survives': {
    play: ({ sh, pick, inTime }) =>
      inTime(2000, async (timeout) => {
        const due = performance.now() + timeout;
        const job = sh('trap "" INT; echo up; exec sleep 60', { timeout, killAfter: Infinity });
        await job.waitFor('up').catch(() => {});
        job.kill('SIGINT');
        return performance.now() < due && pick(await job, 'signal', 'endedBy', 'timedOut');
      }),
    expected: ['SIGTERM', 'kill', false],
  },
  'so do idleTimeout and maxBuffer': {
    async play({ sh, pick, inTime }) {
      const survive = async (script, options) => {
        const due = performance.now() + (options.idleTimeout ?? Infinity);
        const job = sh(`trap "" INT; echo up; read _; ${script}`, { ...options, stdin: 'open', killAfter: Infinity });
        await job.waitFor('up').catch(() => {});
        job.kill('SIGINT');
        job.stdin.end();
        return performance.now() < due && pick(await job, 'signal', 'endedBy');
      };
      return [
        await inTime(1500, (idleTimeout) => survive('exec sleep 30', { idleTimeout })),
        await survive('seq 999; exec sleep 9', { maxBuffer: 99 }),
      ];
    },
    expected: [
      ['SIGTERM', 'kill'],
      ['SIGTERM', 'kill'],
    ],
  },
  'a line that comes while the loop is busy past the timeout of waitFor is in time': {
    async play({ sh, blockUntil }) {
      const job = sh('read _ < go; echo up; : > written; exec sleep 60');
      await job.started();
      // From here the timers come before the next reading of the pipes.
      await new Promise(setImmediate);
      const line = job.waitFor('up', { timeout: 1 });
      require('node:fs').writeFileSync('go', '\n');
      blockUntil(() => require('node:fs').existsSync('written'));
      const late = Date.now() + 500;
      blockUntil(() => Date.now() > late);
      return line.catch(({ code }) => code).finally(() => job.kill());
    },
    fifos: ['go'],
    expected: 'up',
  },
  'idleTimeout counts from the last output': {
    play: ({ sh, pick, inTime }) =>
      inTime(1200, async (idleTimeout) => {
        // The pauses grow with the limit, so a clock that counted from the start would never let the last line come.
        const script = `echo 1; for n in 2 3 4; do sleep ${idleTimeout / 2500}; echo $n; done; exec sleep 60`;
        const result = await sh(script, { idleTimeout });
        return result.stdout.includes('4') && pick(result, 'stdout', 'timedOut', 'endedBy');
      }),
    expected: ['1\n2\n3\n4\n', true, 'idleTimeout'],
  },
};

const pauses = {
  'a command that ends while its host is paused past the timeout keeps its status': {
    async play({ sh, pick, pauseHost }) {
      const script = `${pauseHost(2200, 2)}; echo done; exit 3`;
      const jobs = [sh(script, { timeout: 2000 }), sh(script, { idleTimeout: 2000 })];
      return (await Promise.all(jobs)).map((result) => pick(result, 'endedBy', 'exitCode', 'stdout'));
    },
    expected: [
      [null, 3, 'done\n'],
      [null, 3, 'done\n'],
    ],
  },
  'so does one of runSync': {
    play: ({ runSync, pick, pauseHost }) =>
      pick(runSync('sh', ['-c', `${pauseHost(3200)}; echo done`], { timeout: 3000 }), 'endedBy', 'stdout'),
    expected: [null, 'done\n'],
  },
  'and one of spawnSync': {
    play: ({ spawnSync, pauseHost }) =>
      spawnSync('sh', ['-c', pauseHost(3200)], { timeout: 3000 }).error?.code ?? 'no error',
    expected: 'no error',
    onNode: { gives: 'ETIMEDOUT', documented: 'times out if your process is paused' },
  },
  'a loop gets all the lines of such a command': {
    async play({ sh, pauseHost }) {
      let count = 0;
      const job = sh(`${pauseHost(2200)}; seq 9999`, { timeout: 2000 });
      for await (const line of job) count += Number(line) > 0;
      return [count, (await job).endedBy];
    },
    expected: [9999, null],
  },
  'a command that prints while its host is paused is not idle': {
    async play({ sh, pick, pauseHost, supports }) {
      const script = `${pauseHost(2200, 2)}; echo up; read _`;
      const talk = async (pty) => {
        const job = sh(script, { idleTimeout: 2000, stdin: 'open', pty });
        await job.waitFor('up');
        job.stdin.write('\n');
        return pick(await job, 'endedBy', 'exitCode');
      };
      return Promise.all([talk(false), talk(supports({ pty: true }))]);
    },
    expected: [
      [null, 0],
      [null, 0],
    ],
  },
  'a line that comes while the host is paused past the timeout of waitFor is in time': {
    async play({ sh, pauseHost }) {
      const script = `${pauseHost(2200, 8)}; echo up; exec sleep 60`;
      // The host's threads wake in any order, so one command could pass by luck.
      const wait = async (job) => job.waitFor('up', { timeout: 2000 }).finally(() => job.kill());
      return Promise.all(Array.from({ length: 8 }, () => wait(sh(script)).catch(({ code }) => code)));
    },
    expected: Array(8).fill('up'),
  },
  'a command that outlasts the pause still times out': {
    play: async ({ sh, pick, pauseHost }) =>
      pick(await sh(`${pauseHost(2200)}; while echo; do sleep 0.01; done`, { timeout: 2000 }), 'endedBy', 'signal'),
    expected: ['timeout', 'SIGTERM'],
  },
};

const escalation = {
  'SIGKILL follows after five seconds by default': {
    async play({ sh }, script) {
      const job = sh(script);
      await job.waitFor(/\d/);
      const begunAt = performance.now();
      job.kill();
      return [(await job).signal, performance.now() - begunAt > 4990];
    },
    argument: DEAF,
    expected: ['SIGKILL', true],
  },
  'SIGKILL reaches a descendant that outlives the command': {
    async play({ run, blockUntil, isAsleep, isGone }, script) {
      const job = run('sh', ['-c', 'sh -c "$0" & wait', script], { killTree: true, killAfter: 20, reject: false });
      const [pid, command] = await Promise.all([job.waitFor(/\d/), job.started()]);
      blockUntil(() => isAsleep(command.pid));
      job.kill();
      return [(await job).signal, isGone(pid)];
    },
    argument: DEAF,
    expected: ['SIGTERM', true],
  },
  'SIGUSR1 starts no clock': {
    async play({ sh, blockUntil, isAsleep }) {
      const job = sh('trap "sleep 0.2; exit 3" USR1; echo $$; read _ <> go', { killAfter: 1 });
      const pid = await job.waitFor(/\d/);
      blockUntil(() => isAsleep(pid));
      job.kill('SIGUSR1');
      return (await job).exitCode;
    },
    fifos: ['go'],
    expected: 3,
  },
  'a process that is forked in the instant of the signal is ended': {
    async play({ spawn, blockUntil, isAsleep, isGone }) {
      const fs = require('node:fs');
      const script = 'echo; : < go; sleep 60 >&- 2>&- & echo $! > pid; : > done; read _';
      const child = spawn('sh', ['-c', script], { killTree: true, killAfter: 20, env: { PATH: process.env.PATH } });
      await require('node:events').once(child.stdout, 'data');
      // The host is held up on both sides of its signal. held-up.c does the same to the addon.
      const { kill } = process;
      process.kill = (pid, signal) => {
        process.kill = kill;
        fs.writeFileSync('go', '');
        fs.readFileSync('done');
        kill(pid, signal);
        return blockUntil(() => isGone(pid));
      };
      blockUntil(() => isAsleep(child.pid));
      fs.writeFileSync('armed', '');
      child.kill();
      await require('node:events').once(child, 'close');
      const pid = Number(fs.readFileSync('pid'));
      return isGone(pid) ? 'ended' : kill(pid, 'SIGKILL') && 'escaped';
    },
    fifos: ['go', 'done'],
    isHeldUp: true,
    expected: 'ended',
    onNode: { gives: 'escaped', documented: 'one that is forked in the instant of the signal' },
  },
  'a daemon is ended with its tree': {
    async play({ sh, isGone }) {
      const job = sh('pid=$(sleep 60 >&- 2>&- & echo $!); echo $pid; exec sleep 60', { killTree: true });
      const pid = Number(await job.waitFor(/\d/));
      job.kill();
      await job;
      return isGone(pid) ? 'ended' : process.kill(pid, 'SIGKILL') && 'escaped';
    },
    expected: 'ended',
    onNode: { gives: 'escaped', documented: 'A process escapes if its parent exits before it is seen' },
  },
};

const output = {
  'maxBuffer allows exactly that many bytes': {
    play: async ({ sh, pick }) => [
      pick(await sh('printf abcd', { maxBuffer: 4 }), 'stdout', 'endedBy'),
      pick(await sh('printf abcde; exec sleep 60', { maxBuffer: 4 }), 'stdout', 'endedBy'),
    ],
    expected: [
      ['abcd', null],
      ['abcd', 'maxBuffer'],
    ],
  },
  'output that is cut at maxBuffer after a kill() is no success': {
    async play({ sh, pick }) {
      const job = sh('trap "" INT; echo up; read _; seq 999', { stdin: 'open', maxBuffer: 5 });
      await job.waitFor('up');
      job.kill('SIGINT');
      job.stdin.end();
      const result = await job;
      return [...pick(result, 'stdout', 'exitCode', 'endedBy'), result.error?.code];
    },
    expected: ['up\n1\n', 0, 'kill', 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER'],
  },
  'a window keeps whole characters, and counts what it drops': {
    async play({ sh, pick }) {
      const keep = (overflow) => sh('printf a€; seq 100000; printf €z', { maxBuffer: 6, overflow });
      const results = await Promise.all(['head', 'tail', 'ends'].map(keep));
      return results.map((result) => [...pick(result, 'stdout'), result.droppedBytes.stdout]);
    },
    expected: [
      ['a€1\n', 588_897],
      ['0\n€z', 588_897],
      ['az', 588_901],
    ],
  },
  "spawnSync's maxBuffer is for both streams together": {
    play: ({ spawnSync }) =>
      spawnSync('sh', ['-c', 'printf abc; printf abc >&2'], { maxBuffer: 5, killTree: true }).error.code,
    expected: 'ENOBUFS',
  },
  'a loop from the same tick gets all, though the command has passed maxBuffer by then': {
    async play({ sh, blockUntil, backend }) {
      const lines = { wait: [], leave: [] };
      for (const leftovers of ['wait', 'leave']) {
        const command = sh(`seq 5000; : > ${leftovers}`, { maxBuffer: 100, leftovers });
        // The Node backend reads nothing until the tick is over.
        if (backend === 'native') blockUntil(() => require('node:fs').existsSync(leftovers));
        for await (const line of command) lines[leftovers].push(line);
        if ((await command).error) return (await command).error.message;
      }
      return [lines.wait.length, lines.leave.length];
    },
    expected: [5000, 5000],
  },
  'a slow reader holds the command back, and loses nothing': {
    async play({ sh }) {
      let [count, wasAhead] = [0, false];
      for await (const line of sh('seq 300000; : > written', { maxBuffer: 100 })) {
        if (Number(line) !== ++count) return line;
        if (count === 1) wasAhead = await sh('seq 600000').then(() => require('node:fs').existsSync('written'));
      }
      return [count, wasAhead];
    },
    expected: [300_000, false],
  },
};

const queue = {
  'a burst waits for descriptors': {
    play: async ({ sh }) => [
      ...new Set(
        (await Promise.all(Array.from({ length: 128 }, () => sh('sleep 0.1')))).map(({ exitCode }) => exitCode),
      ),
    ],
    through: withOpenFiles(64),
    expected: [0],
  },
  'so does one with a file beside its pipe': {
    async play({ sh }) {
      const jobs = Array.from({ length: 150 }, (_, index) =>
        sh('echo a; sleep 0.1', { stdout: ['pipe', { file: `${index}` }] }),
      );
      return [...new Set((await Promise.all(jobs)).map(({ stdout, code }) => code ?? stdout))];
    },
    through: withOpenFiles(100),
    expected: ['a\n'],
  },
  'and one with a device there': {
    async play({ sh }) {
      const jobs = Array.from({ length: 100 }, () => sh('echo a', { stdout: ['pipe', { file: '/dev/null' }] }));
      return [...new Set((await Promise.all(jobs)).map(({ stdout, error }) => error?.code ?? stdout))];
    },
    through: withOpenFiles(80),
    expected: ['a\n'],
  },
  'a launch waits five seconds for a command to end, then fails': {
    async play({ sh }) {
      const begunAt = performance.now();
      const holder = sh('exec sleep 60');
      await holder.started();
      try {
        for (;;) require('node:fs').openSync('/dev/null');
      } catch {
        const { code } = await sh('true', { reject: true }).catch((error) => error);
        holder.kill();
        return [code, performance.now() - begunAt > 4990];
      }
    },
    through: withOpenFiles(64),
    expected: ['EMFILE', true],
  },
  'an abort starts none of the calls that still wait': {
    play: ({ run, inTime }) =>
      inTime(2000, async (calls) => {
        const fs = require('node:fs');
        const controller = new AbortController();
        const options = { cwd: fs.mkdtempSync('calls'), signal: controller.signal, reject: false };
        require('node:events').setMaxListeners(0, controller.signal);
        const jobs = Array.from({ length: calls }, (_, index) => run('touch', [`${index}`], options));
        const count = () => fs.readdirSync(options.cwd).length;
        controller.abort();
        const atAbort = count();
        await Promise.all(jobs);
        // Threads launch while we call, and may have caught up with us.
        return atAbort < calls - 100 && [count() - atAbort < 20];
      }),
    expected: [true],
  },
};

const redirects = {
  'they apply in order, and each file is opened': {
    async play({ $ }) {
      const { stdout } = await $`sh -c ${'echo out; echo err >&2'} 2>&1 > first > second`;
      return [stdout, ...['first', 'second'].map((name) => require('node:fs').readFileSync(name, 'utf8'))];
    },
    expected: ['err\n', '', 'out\n'],
  },
  'two names of one file do not overwrite each other': {
    async play({ sh }) {
      await sh('echo a; echo b >&2; echo c', { stdout: { file: 'log' }, stderr: { file: `${process.cwd()}/log` } });
      return require('node:fs').readFileSync('log', 'utf8');
    },
    expected: 'a\nb\nc\n',
  },
  'a file that cannot be opened fails the launch': {
    play: ({ run, pick }) =>
      run('cat', { stdin: { file: 'absent' } }).catch((error) => pick(error, 'code', 'exitCode')),
    expected: ['ENOENT', null],
  },
  'a command can open /dev/stdout': {
    play: async ({ sh }) => (await sh('echo a > /dev/stdout')).stdout,
    expected: 'a\n',
    onNode: { gives: '', documented: 'Linux cannot open `/dev/stdin` or `/dev/stdout`' },
  },
};

const leftovers = {
  "'wait' waits for the pipes": {
    play: async ({ sh }) => (await sh('(sleep 0.1; echo late) & echo early')).stdout,
    expected: 'early\nlate\n',
  },
  "'kill' ends an orphan, and keeps the command's status": {
    async play({ sh, pick, isGone }) {
      const result = await sh('sleep 60 & echo $!', { leftovers: 'kill' });
      return [...pick(result, 'exitCode', 'endedBy'), isGone(result.stdout)];
    },
    expected: [0, null, true],
  },
  "'kill' ends an orphan that has cleared its environment": {
    async play({ sh, isGone }) {
      const script = `env -i sh -c 'echo $$ > go; exec sleep 60' & read pid < go; echo $pid`;
      const pid = Number((await sh(script, { leftovers: 'kill' })).stdout);
      return isGone(pid) ? 'ended' : process.kill(pid, 'SIGKILL') && 'escaped';
    },
    fifos: ['go'],
    expected: 'ended',
    onNode: { gives: 'escaped', documented: 'An orphan that has cleared its environment escapes' },
  },
  "what 'leave' left is ended by disposal only with killTree": {
    async play({ sh, isGone }) {
      const outcomes = [];
      for (const killTree of [true, undefined]) {
        const job = sh('sleep 60 & echo $!', { leftovers: 'leave', killTree });
        const pid = Number((await job).stdout);
        const wasLeft = !isGone(pid);
        await job[Symbol.asyncDispose]();
        outcomes.push([wasLeft, isGone(pid) ? 'ended' : process.kill(pid, 'SIGKILL') && 'stays']);
      }
      return outcomes;
    },
    expected: [
      [true, 'ended'],
      [true, 'stays'],
    ],
  },
};

const pipelines = {
  'a writer that dies of SIGPIPE is no failure': {
    play: async ({ $ }) => (await $`yes | cat | head -n 1`).stages.map(({ signal }) => signal),
    expected: ['SIGPIPE', 'SIGPIPE', null],
  },
  'a writer that ignores SIGPIPE and exits on the error, as Python does, is one': {
    play: async ({ $, pick }) =>
      pick(await $({ reject: false })`sh -c ${'trap "" PIPE; exec yes'} | head -n 1`, 'stdout', 'exitCode'),
    expected: ['y\n', 1],
  },
  'the last stage that failed gives the status': {
    play: async ({ $ }) => (await $({ reject: false })`sh -c ${'exit 2'} | sh -c ${'exit 3'} | cat`).exitCode,
    expected: 3,
  },
  'a timeout ends every stage': {
    async play({ $ }) {
      const { stages } = await $({ reject: false, timeout: 1500 })`sleep 60 | sleep 60`;
      return stages.map(({ signal }) => signal);
    },
    expected: ['SIGTERM', 'SIGTERM'],
  },
};

module.exports = { timeouts, pauses, escalation, output, queue, redirects, leftovers, pipelines };
