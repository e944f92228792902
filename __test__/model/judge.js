'use strict';
// Holds the record of a played scenario against the model.
//
// No verdict needs anything to be fast. Where a timer may have beaten the tree's start, or `killAfter` a handler,
// the clock shows it, and only what holds in both cases is checked.

const assert = require('node:assert/strict');
const { judgeOutput } = require('./judge-output');
const { statusOf } = require('./model');
const { TIMER_SLACK_MS, readyLineOf } = require('./play');

/** The other endings have their own names there. */
const ENDED_BY = { exit: null, break: 'kill', dispose: 'kill', throw: 'stream' };

function judgeMembers(scenario, { fates, reach, keepsPipes, signalNumber }, { journal, wasUp, mayBeCut }) {
  for (const [index, fate] of fates.entries()) {
    const values = (what) =>
      journal.flatMap((entry) => (entry.index === index && entry.what === what ? [entry.value] : []));
    const member = `member ${index}, which ${fate},`;
    assert.deepEqual(values('continued'), [], `${member} was stopped and continued`);
    assert(values('signalled').length <= 1, `${member} was signalled twice`);
    if (fate === 'untouched')
      assert.deepEqual([...values('signalled'), ...values('nudged')], [], `${member} was signalled`);
    if (!wasUp || fate === 'swept') continue;

    const mayLoseItsPipe = scenario.ending !== 'exit' && (!keepsPipes || (fate === 'untouched' && reach === 'child'));
    const isCertain = !mayBeCut && (fate !== 'leaves' || scenario.options.leftovers !== 'kill');
    if (!mayLoseItsPipe && isCertain) assert.deepEqual(values('broken'), [], `${member} had its pipe closed`);
    if (fate === 'leaves' || fate === 'untouched') continue;
    assert.equal(values('nudged').length, scenario.nudges ?? 0, `${member} did not get each SIGUSR1 once`);
    if (fate === 'dies' || mayBeCut) continue;
    assert.deepEqual(values('signalled'), [signalNumber], `${member} did not get its signal`);
    if (fate !== 'handles') continue;
    assert.equal(values('left').length, 1, `${member} was not left to finish`);
    assert(!values('helped').some(Boolean), `${member} had its helper killed`);
  }
}

function judgeSettling(scenario, { awaits, fates, killAfter }, record, isComplete) {
  const { livingThen, settledAt, endedAt, journal, childPid, wasUp } = record;
  assert(!livingThen.includes(childPid) || !wasUp, 'it settled while the child ran');
  if (awaits === 'tree' && isComplete) {
    assert.deepEqual(livingThen, [], 'it settled while the tree lived');
    // An entry is timed before it is written, so a later one comes from a process that had not yet been noted.
    assert(!journal.some(({ time }) => time > settledAt), 'a member acted after it settled');
  }
  if (scenario.ending !== 'exit') assert(settledAt >= endedAt, 'it settled before its ending');
  if (wasUp && fates.includes('resists') && scenario.options.leftovers !== 'kill')
    assert(settledAt >= endedAt + killAfter - TIMER_SLACK_MS, 'SIGKILL came before killAfter was up');
}

function judgeResult(scenario, prediction, { outcome, wasUp, mayBeCut, thrown, endedBy }) {
  const { family, launcher, ending, members } = scenario;
  const { error, exitCode, signal } = outcome;
  // With a second stage that the signal kills too, the status may be either's.
  const isOwnStatus = ending === 'exit' || !launcher.endsWith('pipeline');
  if (wasUp && !mayBeCut && isOwnStatus) assert.deepEqual([exitCode, signal], statusOf(scenario, prediction));

  if (wasUp) assert.equal(endedBy, ending in ENDED_BY ? ENDED_BY[ending] : ending, `endedBy is ${endedBy}`);
  if (family.startsWith('run')) {
    if (ending !== 'idleTimeout') assert.equal(outcome.timedOut, ending === 'timeout');
    if (ending === 'exit') assert.equal(error === undefined, members[0].code === 0, error?.message);
    if (['timeout', 'idleTimeout', 'abort', 'throw'].includes(ending)) assert.equal(error?.name, 'RunError');
    if (ending === 'throw') assert.equal(error.cause, thrown);
  }
  if (ending === 'abort' && family !== 'spawn') assert.equal(error?.code, 'ABORT_ERR');
  if (ending === 'timeout' && family === 'sync') assert.equal(error?.code, 'ETIMEDOUT');
  if (ending === 'maxBuffer')
    assert.equal(error?.code, family === 'sync' ? 'ENOBUFS' : 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER');
}

function judgeJob(scenario, { outcome, loopOutcome, started, awaited, childPid, journal, wasUp }) {
  const { asksPid, waitsFor, isFirstStage, options, destinations, ending } = scenario;
  if (asksPid && wasUp && !isFirstStage) assert.deepEqual(started, { status: 'fulfilled', value: { pid: childPid } });
  if (waitsFor === 'nothing') assert.equal(awaited.status, 'rejected', 'waitFor() found a line that was not printed');
  else if (waitsFor && wasUp) assert.deepEqual(awaited, { status: 'fulfilled', value: readyLineOf(scenario) });
  if (destinations.stdout[0] === 'loop' && ending !== 'break' && ending !== 'dispose')
    assert.equal(loopOutcome?.error, outcome.error, 'the loop and the promise disagree');
  if (wasUp) {
    const session = journal.find(({ index, what }) => index === 0 && what === 'born').value;
    if (!scenario.launcher.endsWith('pipeline'))
      assert.equal(session === childPid, options.detached === true, 'its session');
  }
}

/** Throws at the first rule that was broken. `isComplete` is whether the backend must have found every member. */
function judge(scenario, prediction, record, isComplete) {
  const { ending, options, departure, family } = scenario;
  // Whether SIGKILL may have reached a member, by `killAfter` or as a leftover.
  record.mayBeCut =
    ending !== 'exit' &&
    !departure &&
    (record.settledAt >= record.endedAt + prediction.killAfter - TIMER_SLACK_MS ||
      (options.leftovers === 'kill' && prediction.awaits !== 'tree'));
  judgeMembers(scenario, prediction, record);
  if (departure) return;
  judgeSettling(scenario, prediction, record, isComplete);
  judgeResult(scenario, prediction, record);
  if (family.startsWith('run')) judgeJob(scenario, record);
  for (const view of record.views) judgeOutput(scenario, prediction, record, view);
}

module.exports = { judge };
