'use strict';
// Gives each job its loop and its turn. `run`'s launches are spaced out, since each blocks the event loop and a burst of
// them could use up the descriptors.

const { errnoOf } = require('../../node-compat/errors');
const { SIGKILL } = require('../../node-compat/signals');
const { clearTimeout, nextTick, setImmediate, setTimeout } = require('../../node-compat/timers');
const { blockingLoop } = require('./blocking-loop');
const { prepareEnding } = require('./ending');
const { eventLoop } = require('./event-loop');
const { Job } = require('./job');
const { checkOwnName } = require('./shell-wrapper');
const { checkNames } = require('./stdio');
const { SHELL, checkSupported } = require('./system');

/** @import { Failure } from '../../command/types' */
/** @import { Engine, Finished } from '../contract' */

const SHORTAGES = ['EMFILE', 'ENFILE', 'EAGAIN'];
/** How long a launch waits at `EMFILE` or `EAGAIN` for another command to exit and free what it holds. */
const SHORTAGE_WAIT_MS = 5000;

/** Settles when the last launch in the queue has been made. */
let queue = Promise.resolve();
let running = 0;
/** Whether a launch has waited in vain since a job last finished. The next ones then fail at once. */
let isStuck = false;
/** @type {(() => void) | undefined} */
let onFinished;

/**
 * Never once a stage of a pipeline has run: it may already have had its effect.
 * @param {Failure} failure
 * @returns {Promise<boolean>} Whether another attempt is worth making now.
 */
async function waitForRoom({ errno, stage }) {
  if (stage > 0 || running === 0 || isStuck || !SHORTAGES.map(errnoOf).includes(errno)) return false;
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(!(isStuck = true)), SHORTAGE_WAIT_MS);
    onFinished = () => {
      clearTimeout(timer);
      resolve(true);
    };
  });
}

/** @type {Engine['startJob']} */
function startJob({ launch, rules, input }, listener) {
  checkSupported(launch.control);
  checkNames(launch);
  let [isRunning, isOver] = [false, false];
  // The caller may change the bytes before they are written.
  const job = new Job({ launch, rules, input: input && new Uint8Array(input) }, eventLoop, (event) => {
    isOver ||= Boolean(event.finished ?? event.failure);
    if (event.finished && isRunning) {
      running -= 1;
      isStuck = false;
      onFinished?.();
    }
    // Never from inside a call that the listener's owner made.
    nextTick(listener, event);
  });

  /** @param {boolean} mayWait */
  async function attempt(mayWait) {
    /** @type {Failure | undefined} */
    const failure = await new Promise((resolve) =>
      job.launch(mayWait, (outcome) => {
        isRunning = outcome === 'running';
        if (isRunning) running += 1;
        resolve(typeof outcome === 'string' ? undefined : outcome);
      }),
    );
    if (failure && mayWait && (await waitForRoom(failure))) await takeTurn();
    else if (failure) job.fail(failure);
  }
  const takeTurn = async () => {
    if (!isOver) await new Promise((resolve) => setImmediate(resolve));
    if (!isOver) await attempt(true);
  };

  // The caller may close a descriptor as soon as we return, and Node cannot make a copy of one.
  if (launch.stdio.some((slot) => typeof slot === 'number' && slot > 2)) {
    job.startClock();
    void attempt(false);
  } else {
    // Nothing can launch before the caller's code gives way, so that time does not count.
    if (rules.timeout !== undefined) setImmediate(() => job.startClock());
    queue = queue.then(takeTurn);
  }
  return job;
}

/** @type {Engine['runJobSync']} */
function runJobSync({ launch, rules, input = new Uint8Array(0) }) {
  checkOwnName(launch.commands[0], launch.control);
  checkSupported(launch.control);
  checkNames(launch);
  const loop = blockingLoop();
  /** @type {Finished | Failure | undefined} */
  let outcome;
  const job = new Job({ launch, rules, input }, loop, ({ finished, failure }) => (outcome ??= finished ?? failure));
  const start = () => {
    job.startClock();
    job.launch(true, (launched) => typeof launched === 'object' && job.fail(launched));
  };
  try {
    loop.run(start, () => outcome !== undefined);
  } catch (error) {
    job.signal(SIGKILL);
    throw error;
  }
  return /** @type {Finished | Failure} */ (outcome);
}

/** @type {Engine['canLaunch']} */
function canLaunch({ launch, rules }) {
  const { limits, nice, scope } = launch.control ?? {};
  checkOwnName(launch.commands[0], launch.control);
  checkSupported(launch.control);
  if (launch.cwd && !require('node:fs').statSync(Buffer.from(launch.cwd)).isDirectory()) return false;
  if (prepareEnding({ scope }, rules.leftovers === 'kill')) return false;
  // Only a launch can tell whether the system allows a limit, a priority or a user.
  if ((limits ?? nice ?? launch.uid ?? launch.gid) == null) return true;
  const commands = [{ file: SHELL, args: [SHELL, '-c', ':'] }];
  return !('errno' in runJobSync({ launch: { ...launch, commands }, rules, input: undefined }));
}

module.exports = { canLaunch, runJobSync, startJob };
