'use strict';
// Checks the commands of a call, and turns the call into a promise, or for `runSync` into a result.

/** @import { Plan } from './plan' */
/** @import { Call } from './types' */

const { tracingChannel } = require('node:diagnostics_channel');
const { checkMayLaunch } = require('../command/permission');
const engine = require('../engine');
const { invalidArgValue } = require('../node-compat/errors');
const { hrtime } = require('../node-compat/timers');
const { checkArray, checkLength, checkProgram, checkText } = require('../node-compat/validate');
const { Execution } = require('./execution');
const { STDOUT_BYTES } = require('./input');
const { makePlan } = require('./plan');
const { NOTHING, commandOf, judge, resultOrThrow } = require('./result');
const { MOST_WORDS, wordCounter } = require('./size');

const MOST_STAGES = 10_000;

const tracing = tracingChannel('forkless.run');

/** @param {string} name @param {unknown[]} words @param {(word: string) => void} count */
function checkWords(name, words, count) {
  checkLength(name, words, MOST_WORDS);
  for (let index = 0; index < words.length; index++) {
    const word = words[index];
    if (typeof word !== 'string' || word.includes('\0')) checkText(`${name}[${index}]`, word);
    count(/** @type {string} */ (word));
  }
  return /** @type {string[]} */ (words);
}

/** @type {(file: unknown, second: unknown, third: unknown) => Call} */
function readCommand(file, second, third) {
  const hasArgs = typeof second !== 'object' || second === null || Array.isArray(second);
  const args = hasArgs ? (second ?? []) : [];
  checkProgram('file', file);
  checkArray('args', args);
  const count = wordCounter('args');
  count(/** @type {string} */ (file));
  const words = [/** @type {string} */ (file), ...checkWords('args', /** @type {unknown[]} */ (args), count)];
  return { stages: [{ words }], options: hasArgs ? third : second, isPipeline: false };
}

/** @type {(given: unknown, options: unknown) => Call} */
function readPipeline(given, options) {
  checkArray('stages', given);
  checkLength('stages', /** @type {unknown[]} */ (given), MOST_STAGES);
  const count = wordCounter('stages');
  const stages = Array.from(/** @type {unknown[][]} */ (given), (words, index) => {
    checkArray(`stages[${index}]`, words);
    checkProgram(`stages[${index}][0]`, words[0]);
    return { words: [...checkWords(`stages[${index}]`, words, count)] };
  });
  if (stages.length === 0) throw invalidArgValue('stages', given, 'cannot be empty');
  return { stages, options, isPipeline: true };
}

/** @param {Call} call @param {boolean} blocks */
function planOf(call, blocks) {
  checkLength('stages', call.stages, MOST_STAGES);
  checkMayLaunch(call.stages[0].words[0]);
  return makePlan(call, blocks);
}

/**
 * A bad call is traced too, so its plan is made first, and its error is thrown later.
 * @param {() => Call} readCall
 * @param {boolean} blocks
 * @returns {{ context: { command: string, cwd: string, result?: unknown, error?: unknown }, getPlan: () => Plan }}
 */
function prepareTrace(readCall, blocks) {
  let command = '';
  try {
    const call = readCall();
    command = commandOf(call);
    const plan = planOf(call, blocks);
    return { context: { command: commandOf(plan), cwd: plan.cwd }, getPlan: () => plan };
  } catch (error) {
    const getPlan = () => {
      throw error;
    };
    return { context: { command, cwd: '' }, getPlan };
  }
}

/**
 * Starts a call, and returns its promise with the methods of a running command.
 * @param {Function} caller Its frame and those above it are left out of an error's stack.
 * @param {() => Call} readCall
 */
function execute(caller, readCall) {
  const site = {};
  Error.captureStackTrace(site, caller);
  if (!tracing.hasSubscribers) return start(() => planOf(readCall(), false), site, undefined);

  // `tracePromise` would handle the promise's rejection, and so hide one that the caller leaves unhandled.
  const { context, getPlan } = prepareTrace(readCall, false);
  /** @param {{ result: unknown } | { error: unknown }} settlement */
  const onSettled = (settlement) => {
    Object.assign(context, settlement);
    if ('error' in settlement) tracing.error.publish(context);
    tracing.asyncStart.publish(context);
    tracing.asyncEnd.publish(context);
  };
  return tracing.start.runStores(context, () => {
    const promise = start(getPlan, site, onSettled);
    tracing.end.publish(context);
    return promise;
  });
}

/**
 * @param {() => Plan} getPlan
 * @param {{ stack?: string }} site
 * @param {ConstructorParameters<typeof Execution>[2]} onSettled
 */
function start(getPlan, site, onSettled) {
  /** @type {Execution | ReturnType<typeof refusal>} */
  let execution;
  try {
    execution = new Execution(getPlan(), site, onSettled);
  } catch (error) {
    execution = refusal(error);
    if (onSettled) queueMicrotask(() => onSettled({ error }));
  }
  const promise = /** @type {Promise<unknown> & Record<string | symbol, unknown>} */ (execution.promise);
  promise.stdin = execution.stdin;
  promise.kill = (/** @type {unknown} */ signal) => execution.kill(signal);
  promise.started = () => execution.started();
  promise.waitFor = (/** @type {unknown[]} */ ...args) => execution.waitFor(args[0], args[1]);
  promise.read = (/** @type {unknown} */ options) => execution.read(options);
  promise.snapshot = () => execution.snapshot();
  promise.resize = (/** @type {unknown[]} */ ...args) => execution.resize(args[0], args[1]);
  promise[Symbol.asyncDispose] = () => execution.dispose();
  promise[Symbol.asyncIterator] = () => execution.lines();
  promise[STDOUT_BYTES] = () => execution.bytes();
  return promise;
}

/** A call with bad arguments. It rejects like any other, and has the same methods. @param {unknown} error */
function refusal(error) {
  const promise = Promise.reject(error);
  const reject = () => promise;
  function lines() {
    // The loop reports the error, however late it starts.
    promise.catch(() => {});
    return (async function* () {
      yield await promise;
    })();
  }
  return {
    promise,
    // The options may not have been read. A write to `null` would hide the error behind a TypeError.
    stdin: new (require('node:stream').Writable)().destroy(),
    kill: () => false,
    started: reject,
    waitFor: reject,
    read: reject,
    snapshot: reject,
    resize() {},
    dispose: () => promise.catch(() => {}),
    lines,
    bytes: () => require('node:stream').Readable.from(lines()),
  };
}

/**
 * The plan and the result of `run`, with the job seen to its end on this thread.
 * @param {Function} caller Its frame and those above it are left out of an error's stack.
 * @param {() => Call} readCall
 */
function executeSync(caller, readCall) {
  const startedAt = hrtime.bigint();
  const site = {};
  Error.captureStackTrace(site, caller);
  /** @param {Plan} plan */
  function runToEnd(plan) {
    const { launch, rules, input, encoding } = plan;
    const order = { launch, rules, input: /** @type {Uint8Array} */ (input), wantsUtf8: encoding === 'utf8' };
    const ended = engine.runJobSync(order);
    const end =
      'errno' in ended
        ? { finished: NOTHING, problem: require('./failure').launchProblem(ended, plan) }
        : { finished: ended };
    return resultOrThrow(plan, judge(plan, { ...end, startedAt, site }));
  }
  if (!tracing.hasSubscribers) return runToEnd(planOf(readCall(), true));
  const { context, getPlan } = prepareTrace(readCall, true);
  return tracing.traceSync(() => runToEnd(getPlan()), context);
}

module.exports = { execute, executeSync, readCommand, readPipeline };
