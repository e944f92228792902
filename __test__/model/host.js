'use strict';
// The process under test: node host.js <program> <folder>
// It gets batches of scenarios as messages, plays each batch at once, checks that nothing is left, and answers.

const fs = require('node:fs');
const path = require('node:path');
const forkless = require('../..');
const { judge } = require('./judge');
const { predict } = require('./model');
const { play } = require('./play');
const { Tree, waitUntil } = require('./tree');

const [program, folder] = process.argv.slice(2);

const orNothing = (read) => {
  try {
    return [read()];
  } catch {
    return [];
  }
};

/** Our descriptors by kind, and our children, zombies included. */
function holdings() {
  const descriptors = fs
    .readdirSync('/proc/self/fd')
    .flatMap((fd) => orNothing(() => fs.readlinkSync(`/proc/self/fd/${fd}`).replace(/:\[\d+\]$/, '')));
  const children = fs
    .readdirSync('/proc')
    .filter(Number)
    .flatMap((pid) => orNothing(() => /\((.*)\) (.) (\d+)/s.exec(fs.readFileSync(`/proc/${pid}/stat`, 'latin1'))))
    .flatMap((match) =>
      Number(match?.[3]) === process.pid ? [`${match[2] === 'Z' ? 'zombie' : 'child'} ${match[1]}`] : [],
    );
  return [...descriptors, ...children];
}

/** What is held now beyond `baseline`. */
function surplusOver(baseline) {
  const rest = [...baseline];
  return holdings().filter((item) => !rest.includes(item) || !rest.splice(rest.indexOf(item), 1));
}

/** What the bystanders of this host have reported. */
const harm = [];

/** A tree that is never ended, with all that marks and watches a tree. */
function startBystanders() {
  const options = { killTree: true, leftovers: 'kill', dieWithParent: true, stdin: 'open' };
  const job = forkless.run(path.join(folder, 'bystander'), { ...options, stdout: (line) => void harm.push(line) });
  job.catch((error) => harm.push(error.message));
  process.on('disconnect', () => job.stdin.end());
  return job.started();
}

/** The Node backend's documented limit: the ending met the tree as it started, and only a newly forked process lives. */
function hasEscaped({ lastJournal = [], lastLiving = [], childPidThen, endedAt, scenario }, error) {
  const isUp =
    lastJournal.filter(({ what, time }) => what === 'up' && time < endedAt).length === scenario.members.length;
  const wasSignalled = lastJournal.some(({ pid, what }) => what === 'signalled' && lastLiving.includes(pid));
  const isHang = /^never (settled: the launch|came true: the tree ends)$/.test(error.message);
  return (
    forkless.backend === 'node' &&
    isHang &&
    !isUp &&
    !wasSignalled &&
    lastLiving.length > 0 &&
    !lastLiving.includes(childPidThen)
  );
}

/** Starts all that is started once and kept: threads, their descriptors and the watcher. */
async function warmUp() {
  const options = { killTree: true, killAfter: 1000, dieWithParent: 'SIGTERM', timeout: 20 };
  const args = ['-c', 'exec sleep 60'];
  await Promise.all([1, 2, 3].map(() => forkless.run('sh', args, { ...options, reject: false })));
  await new Promise((resolve) => forkless.execFile('sh', args, options, resolve));
  forkless.spawnSync('sh', args, options);
  await forkless.run('sh', ['-c', 'sleep 0.02 &'], { leftovers: 'leave' });
  forkless.runSync('true');
  await startBystanders();
  // Closing is not instant. Were the baseline taken too soon, it could only excuse a leak, never invent one.
  await new Promise((resolve) => setTimeout(resolve, 100));
  return holdings();
}

async function check(scenario) {
  const tree = new Tree(scenario, program, path.join(folder, `${scenario.seed}`));
  tree.create();
  try {
    const prediction = predict(scenario);
    const record = await play(tree, prediction);
    judge(scenario, prediction, record, record.wasUp || forkless.backend === 'native');
    return { seeds: [scenario.seed], wasUp: record.wasUp, mayBeCut: record.mayBeCut };
  } catch (error) {
    if (hasEscaped(tree, error)) return { seeds: [scenario.seed], hasEscaped: true };
    const journal = tree.lastJournal?.map(({ index, pid, what, value }) => `${index}/${pid} ${what} ${value}`);
    return { seeds: [scenario.seed], failure: error.code === 'ERR_ASSERTION' ? error.message : error.stack, journal };
  }
}

async function main() {
  const baseline = await warmUp();
  process.on('message', async (scenarios) => {
    const verdicts = await Promise.all(scenarios.map(check));
    if (!verdicts.some(({ failure }) => failure)) {
      await waitUntil('nothing is left', () => surplusOver(baseline).length === 0).catch(() =>
        verdicts.push({ seeds: scenarios.map(({ seed }) => seed), failure: `left behind: ${surplusOver(baseline)}` }),
      );
    }
    if (harm.length > 0)
      verdicts.push({ seeds: scenarios.map(({ seed }) => seed), failure: `in another tree, ${harm}` });
    for (const { seed } of scenarios) fs.rmSync(path.join(folder, `${seed}`), { recursive: true, maxRetries: 5 });
    process.send(verdicts);
  });
  process.send([]);
}

main();
