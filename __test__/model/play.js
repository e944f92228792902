'use strict';
// Plays one scenario and records what happened. The verdict is judge.js's, but for a wait that never ends.

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { launch, requestEnding } = require('./launch');
const { PATIENCE_MS, now, waitUntil } = require('./tree');

/** Timers count whole milliseconds, so one may fire this much before its time. */
const TIMER_SLACK_MS = 2;

/** Fails if the promise does not settle. The second timer lets it settle after a blocking call held up the loop. */
function bounded(what, promise) {
  let timer;
  const late = new Promise((_, reject) => {
    const giveUp = () => reject(new Error(`never settled: ${what}`));
    timer = setTimeout(() => (timer = setTimeout(giveUp, 1000)), PATIENCE_MS);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}

const indexesWith = (fates, ...wanted) => fates.flatMap((fate, index) => (wanted.includes(fate) ? [index] : []));

/** The first member's last opening line, which is the last line of the whole opening. */
const readyLineOf = ({ members }) => `0o€${members[0].opening - 1}`;

/** Sends SIGUSR1, which every member survives, and waits until each that it should reach has noted it. */
async function nudge(tree, { fates }, handle) {
  const reached = indexesWith(fates, 'dies', 'handles', 'ignores', 'resists');
  for (let sent = 1; sent <= tree.scenario.nudges; sent++) {
    handle.kill('SIGUSR1');
    await waitUntil('SIGUSR1 arrives', () => reached.every((index) => tree.entries(index, 'nudged').length >= sent));
  }
}

/** For the endings that stdout's reader sets off, once it has seen the whole opening. */
function readerOf(tree, record) {
  const { scenario } = tree;
  const mark = Buffer.from(readyLineOf(scenario) + scenario.delimiter);
  let seen = Buffer.alloc(0);
  return (chunk) => {
    seen = Buffer.concat([seen.subarray(-mark.length), chunk]);
    if (record.endedAt !== undefined || !seen.includes(mark)) return undefined;
    if (scenario.ending === 'break') return tree.untilUp().then(() => ((record.endedAt = now()), 'break'));
    record.endedAt = now();
    throw (record.thrown = new Error('on purpose'));
  };
}

/** Starts `started()` and `waitFor()`, whose promises must settle whatever happens. */
function askJob(scenario, job) {
  const line = readyLineOf(scenario);
  const pattern = { string: line, expression: new RegExp(`^${line}$`), nothing: 'never printed' }[scenario.waitsFor];
  return Promise.allSettled([scenario.asksPid && job.started(), pattern && job.waitFor(pattern)]);
}

async function playHere(tree, prediction, record) {
  const { scenario } = tree;
  const { ending, earlyBy, options } = scenario;
  const controller = new AbortController();
  const reader = ending === 'break' || ending === 'throw' ? readerOf(tree, record) : undefined;
  // `endedAt` is never later than the true start of the ending.
  if (ending === 'timeout' || ending === 'idleTimeout') record.endedAt = now() + options[ending] - TIMER_SLACK_MS;
  const launched = launch(tree, controller.signal, reader);
  const { handle, exited, closed, looped } = launched;

  const look = () => {
    record.settledAt ??= now();
    record.livingThen ??= tree.living();
  };
  if (launched.outcome) look();
  // A survivor may hold the pipes of a child process open, so there only `exit` is certain to come.
  const firstSign = exited && prediction.awaits === 'child' ? exited : launched.settled;
  const waits = [firstSign?.then(look), ending === 'break' && looped.then(look)];
  const asked = scenario.family === 'run' && askJob(scenario, handle);
  for (const promise of [...waits, launched.settled, looped, launched.talked]) promise?.catch?.(() => {});

  if (['kill', 'abort', 'dispose'].includes(ending)) {
    if (earlyBy === undefined) await tree.untilUp();
    else if (earlyBy > 0) await sleep(earlyBy);
    await nudge(tree, prediction, handle);
    record.endedAt = now();
    if (ending === 'dispose') waits.push(handle[Symbol.asyncDispose]().then(look));
    else requestEnding(scenario, handle, controller);
  }
  await bounded('the launch', Promise.all(waits));

  return async function finish() {
    record.outcome = launched.outcome ?? (await bounded('the launch, with its tree released', launched.settled));
    await bounded('read() or a write to stdin', launched.talked);
    if (closed) [record.outcome.exitCode, record.outcome.signal] = await bounded('close', closed);
    record.endedBy = closed ? handle.endedBy : record.outcome.endedBy;
    record.loopOutcome = await bounded('the loop', looped);
    [record.started, record.awaited] = (await bounded('started() or waitFor()', asked)) || [];
    const read = async (view) => ({ ...view, text: await view.read(record.outcome) });
    record.views = await bounded('a destination', Promise.all(launched.views.map(read)));
  };
}

async function playInDepartingHost({ scenario, program, folder }, record) {
  const args = [require.resolve('./departing-host'), JSON.stringify(scenario), program, folder];
  record.endedAt = scenario.earlyBy === undefined ? Infinity : -Infinity;
  const host = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  const [code] = await bounded('the host', once(host, 'exit')).finally(() => host.kill('SIGKILL'));
  if (code) throw new Error(`the host failed with exit code ${code}`);
}

/** Waits for each member to meet its fate: those that must end to be gone, and the rest to show that they run. */
async function watchAftermath(tree, { fates, reach }, record) {
  const { ending, options } = tree.scenario;
  const survivors = indexesWith(fates, 'untouched', 'ignores');
  if (!record.wasUp) {
    if (reach === 'tree' && survivors.length === 0) await waitUntil('the tree ends', () => tree.living().length === 0);
    return;
  }
  for (const index of indexesWith(fates, 'ignores'))
    await waitUntil(`member ${index} gets its signal`, () => tree.entries(index, 'signalled').length > 0);
  for (const index of indexesWith(fates, 'leaves', 'swept', 'dies', 'handles', 'resists')) {
    const [{ pid }] = tree.entries(index, 'born');
    await waitUntil(`member ${index} ends`, () => !tree.living().includes(pid));
  }
  if (ending === 'exit' && options.leftovers === 'leave') tree.flag('speak');
  tree.flag('ask');
  for (const index of survivors)
    await waitUntil(`member ${index} runs on`, () => tree.entries(index, 'answered').length > 0);
}

async function play(tree, prediction) {
  const { ending, departure } = tree.scenario;
  const record = {};
  let finish;
  try {
    finish = await (departure ? playInDepartingHost(tree, record) : playHere(tree, prediction, record));
    // A flood starts after the first member's `up`, and so does its ending.
    if (ending === 'maxBuffer') record.endedAt = tree.entries(0, 'up')[0].time + 0.001;
    record.wasUp = ending === 'exit' || tree.upAt() < record.endedAt;
    await watchAftermath(tree, prediction, record);
  } finally {
    record.journal = tree.lastJournal = tree.journal();
    record.childPid = tree.childPidThen = tree.childPid();
    Object.assign(tree, { lastLiving: tree.living(), endedAt: record.endedAt });
    tree.release();
  }
  await finish?.();
  return record;
}

module.exports = { TIMER_SLACK_MS, play, readyLineOf };
