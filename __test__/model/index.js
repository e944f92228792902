'use strict';
// The model-based test of ending. It needs Linux and `cc`.
//
//   node __test__/model [--count 5000] [--seed 1] [--hosts 3] [--batch 6] [--pids 1200] [--only <regex of a scenario's JSON>]
//
// Scenario n has the seed `seed + n`, so `--seed <its seed> --count 1` replays it alone. FORKLESS_BACKEND chooses
// the backend. MODEL_PATIENCE_MS is how long a wait may last before it counts as a hang.
//
// Where the system allows it, all runs in a pid namespace whose `pid_max` is `--pids`, so that pids are soon reused.
// Bystanders take them: one family outside every tree, and one in a tree of each host. None may get a signal.

const { execFileSync, fork, spawn, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { backend } = require('../..');
const { draw } = require('./draw');
const { PATIENCE_MS, WRAPPER } = require('./tree');

const MAX_FAILURES = 10;
/** The Node backend may lose a process that is forked in the instant of the signal, but only this rarely. */
const MOST_ESCAPES_PER_SCENARIO = 1 / 500;

/** Runs this program again in a namespace, and gives its exit code. Nothing if there can be none. */
function runInNamespace({ pids }) {
  const unshare = ['--pid', '--mount-proc', '--kill-child', ...(process.getuid() === 0 ? [] : ['--map-root-user'])];
  // Before Linux 6.14, `pid_max` is the whole machine's.
  const [major, minor] = os.release().split('.').map(Number);
  if (process.env.MODEL_PID_MAX || major * 1000 + minor < 6014) return undefined;
  // The shell stays as process 1, to reap the orphans.
  const script = `echo ${pids} >/proc/sys/kernel/pid_max && "$@"; exit $?`;
  const inNamespace = (words, options) =>
    spawnSync('unshare', [...unshare, 'sh', '-c', script, 'sh', ...words], options);
  if (inNamespace(['true']).status !== 0) return undefined;
  return inNamespace(process.argv, { stdio: 'inherit', env: { ...process.env, MODEL_PID_MAX: pids } }).status ?? 1;
}

function readSettings() {
  const defaults = { count: '1000', seed: '1', hosts: '3', batch: '6', pids: '1200', only: '' };
  const options = Object.fromEntries(
    Object.keys(defaults).map((name) => [name, { type: 'string', default: defaults[name] }]),
  );
  const { only, ...numbers } = parseArgs({ options }).values;
  const settings = { only: new RegExp(only) };
  for (const [name, text] of Object.entries(numbers)) {
    if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} must be a whole number above 0`);
    settings[name] = Number(text);
  }
  return settings;
}

function* batchesOf({ seed, count, batch, only }) {
  let scenarios = [];
  for (let at = seed; at < seed + count; at++) {
    const scenario = draw(at, backend);
    if (only.test(JSON.stringify(scenario))) scenarios.push(scenario);
    if (scenarios.length === batch) yield scenarios;
    if (scenarios.length === batch) scenarios = [];
  }
  if (scenarios.length > 0) yield scenarios;
}

/** A host that hangs, as in a blocking call, is killed. `ask` then gives the way that it ended, as a string. */
function startHost(program, folder) {
  const host = fork(require.resolve('./host'), [program, folder], { env: { ...process.env, WRAPPER } });
  const ended = new Promise((resolve) => host.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`)));
  host.on('error', () => {});
  return function ask(action) {
    const timer = setTimeout(() => host.kill('SIGKILL'), 3 * PATIENCE_MS + 10_000);
    action(host);
    return Promise.race([new Promise((resolve) => host.once('message', resolve)), ended]).finally(() =>
      clearTimeout(timer),
    );
  };
}

function report({ seeds, failure, journal }) {
  console.log(`\nFAILED: ${failure}`);
  for (const seed of seeds) {
    console.log(`  replay: FORKLESS_BACKEND=${backend} node __test__/model --seed ${seed} --count 1`);
    console.log(`  ${JSON.stringify(draw(seed, backend))}`);
  }
  if (journal) console.log(`  journal (member/pid event value): ${journal.join(', ')}`);
}

/** Feeds batches to one host after another. A host is not trusted again after a failure. */
async function drive(batches, program, folder, tally) {
  let ask;
  for (const scenarios of batches) {
    if (tally.failed >= MAX_FAILURES) break;
    if (!ask) await (ask = startHost(program, folder))(() => {});
    let verdicts = await ask((host) => host.send(scenarios));
    if (typeof verdicts === 'string')
      verdicts = [{ seeds: scenarios.map(({ seed }) => seed), failure: `the host hung or crashed: ${verdicts}` }];
    for (const verdict of verdicts) {
      if (verdict.failure) report(verdict);
      tally[verdict.failure ? 'failed' : verdict.hasEscaped ? 'escaped' : 'passed']++;
      if (verdict.wasUp === false) tally.early++;
      else if (verdict.mayBeCut) tally.cut++;
    }
    if (verdicts.some(({ failure }) => failure)) ask = void (await ask((host) => host.kill('SIGKILL')));
  }
  const ending = await ask?.((host) => host.disconnect());
  if (ending && ending !== 'exit code 0') {
    report({ seeds: [], failure: `the host did not exit by itself once it had nothing to do: ${ending}` });
    tally.failed++;
  }
}

async function main() {
  const settings = readSettings();
  process.exitCode = runInNamespace(settings);
  if (process.exitCode !== undefined) return;
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'forkless-model-'));
  // Members exit when their journals go.
  process.on('exit', () => fs.rmSync(folder, { recursive: true, maxRetries: 5 }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  const program = path.join(folder, 'member');
  for (const name of ['member', 'bystander'])
    execFileSync('cc', ['-O1', '-o', path.join(folder, name), path.join(__dirname, `${name}.c`)]);

  const tally = { passed: 0, failed: 0, escaped: 0, early: 0, cut: 0 };
  const blame = (failure) => {
    report({ seeds: [], failure });
    tally.failed++;
  };
  const outsider = spawn(path.join(folder, 'bystander'), { stdio: ['pipe', 'pipe', 'inherit'] });
  outsider.stdout.on('data', (text) => blame(`outside every tree, ${text}`));
  const outsiderClosed = new Promise((resolve) => outsider.on('close', resolve));
  const batches = batchesOf(settings);
  await Promise.all(Array.from({ length: settings.hosts }, () => drive(batches, program, folder, tally)));
  outsider.stdin.end();
  if ((await outsiderClosed) !== 0) blame('the bystander outside every tree was killed');
  if (tally.escaped > Math.ceil(settings.count * MOST_ESCAPES_PER_SCENARIO)) blame('too many processes escaped');
  console.log(
    `${tally.passed} passed and ${tally.failed} failed on the ${backend} backend. Checked in part: ` +
      `${tally.early} that were ended as they started, and ${tally.cut} that SIGKILL may have cut short. ` +
      `As expected failures, ${tally.escaped} lost a process that was forked in the instant of the signal. ` +
      `pid_max was ${process.env.MODEL_PID_MAX ?? "the machine's"}.`,
  );
  process.exitCode = tally.failed > 0 ? 1 : 0;
}

main();
