'use strict';
// What scripts do with `run` and `$`: read lines, keep the end of a log, and join commands.

const { inFreshWorker, inWorker, onSides } = require('../harness/contenders');
const { RATE, TIME, throughput } = require('./shapes');

const lines = throughput({
  forkless: inWorker({ side: 'forkless', workload: 'lines.iterate' }),
  readline: inWorker({ side: 'node', workload: 'lines.iterate' }),
});

const linesToFunction = throughput({
  forkless: inWorker({ side: 'forkless', workload: 'lines.callBack' }),
  readline: inWorker({ side: 'node', workload: 'lines.iterate' }),
  'readline events': inWorker({ side: 'node', workload: 'lines.callBack' }),
});

const tail = throughput(
  {
    forkless: inFreshWorker({ side: 'forkless', workload: 'overflow.tail' }),
    cat: inFreshWorker({ side: 'node', workload: 'overflow.tail' }),
  },
  { warmUpRounds: 0 },
);

const reading = throughput({ forkless: inWorker({ side: 'forkless', workload: 'talking.readPrompt' }) }, { rounds: 5 });

/** @type {import('../harness/types').Row[]} */
module.exports = [
  {
    name: 'lines-loop',
    title: 'A million short lines by `for await`',
    trial: lines,
    ...RATE,
    goals: [{ against: 'readline', times: 1.2 }],
  },
  {
    name: 'lines-function',
    title: 'The same lines to a function (`readline`: by `for await`)',
    trial: linesToFunction,
    ...RATE,
    goals: [{ against: 'readline', times: 3 }, { against: 'readline events' }],
  },
  {
    name: 'overflow-tail',
    title: "1 GiB with `overflow: 'tail'` (`cat`: into `/dev/null`)",
    trial: tail,
    metric: 'speed',
    unit: 'MB/s',
    goals: [{ against: 'cat', times: 0.8 }],
  },
  {
    name: 'overflow-tail-memory',
    title: 'The same, peak memory above that for 16 MiB',
    trial: tail,
    metric: 'growth',
    unit: 'MiB',
    // The second call's own tail of 1 MiB, its copy, and what the allocator rounds up.
    goals: [{ atMost: 4 }],
  },
  {
    name: 'template-pipeline',
    title: 'A `$` pipeline of three stages, 200 times',
    trial: throughput(onSides(['forkless', 'zx', 'dax', 'bun'], 'template.pipeline')),
    ...TIME,
    goals: [
      { against: 'zx', times: 2.7 },
      { against: 'dax', times: 4 },
      { against: 'bun', times: 1 },
    ],
  },
  {
    name: 'queue-abort',
    title: 'One abort of 10,000 queued calls of `run`',
    trial: throughput(
      {
        forkless: inWorker({ side: 'forkless', workload: 'talking.abortMany' }),
        '1,000 calls': inWorker({ side: 'forkless', workload: 'talking.abortFew' }),
      },
      { rounds: 5 },
    ),
    ...TIME,
    goals: [{ against: '1,000 calls', within: 12 }],
  },
  {
    name: 'read-lag',
    title: "`read` on `bash` in a `pty`, after the prompt's arrival",
    trial: reading,
    metric: 'lagMs',
    unit: 'ms',
    goals: [{ atMost: 25 }],
  },
  {
    name: 'read-cpu',
    title: 'The same, CPU time while it waits',
    trial: reading,
    metric: 'percent',
    unit: '% of a core',
    goals: [{ atMost: 2 }],
  },
];
