'use strict';
// `waitFor`: the first line of stdout or stderr that matches.

/** @import { Plan } from '../plan' */
/** @import { Command, Encoding, Problem, Reader, Result, Source, Text } from '../types' */
/** @import { Stream } from './stream' */

const { types } = require('node:util');
const { invalidArgType, invalidArgValue } = require('../../node-compat/errors');
const {
  LONGEST_TIMER,
  clearTimeout,
  hrtime,
  millisecondsSince,
  setImmediate,
  setTimeout,
} = require('../../node-compat/timers');
const { checkKeys, checkNotNegative, checkType } = require('../../node-compat/validate');
const { errorOf, shorten } = require('../failure');
const { commandOf } = require('../result');
const { decode, isBinary } = require('./characters');
const { splitterFor } = require('./lines');

/**
 * ECMA-48's control sequences, such as colours, its strings, such as titles and links, and its short escapes.
 * `util.stripVTControlCharacters` leaves pieces of each kind, and which ones depends on Node's version.
 */
// eslint-disable-next-line no-control-regex
const ESCAPE_SEQUENCE = /\x1b(?:\[[0-?]*[ -/]*[@-~]|[\]PX^_][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]*[0-~])/g;

/** A timer this late may mean that the whole process was paused, and the engine's thread has yet to read. */
const OVERSLEPT_MS = 5;
const TIME_TO_CATCH_UP_MS = 20;

/**
 * @typedef {object} Context
 * @property {Plan} plan
 * @property {Command} command
 * @property {Stream[]} streams
 * @property {bigint} startedAt
 * @property {() => number[]} lengths Where the output that is new begins in each stream.
 * @property {() => void} onMatch Called before the caller gets the line.
 */

/** Gives the line if it matches, or the line without its colour codes if only that does. @typedef {(line: Text) => Text | undefined} Matcher */

/** @param {unknown} pattern @param {Encoding} encoding @returns {Matcher} */
function matcherFor(pattern, encoding) {
  if (typeof pattern !== 'string' && !types.isRegExp(pattern))
    throw invalidArgType('pattern', 'a string or a regular expression', pattern);
  // Unlike `test`, `search` does not go on from the last match of a global expression.
  const matches = (/** @type {string} */ text) =>
    typeof pattern === 'string' ? text.includes(pattern) : text.search(pattern) >= 0;
  const isBytes = isBinary(encoding);
  return (line) => {
    const text = `${isBytes && typeof line === 'string' ? Buffer.from(line, /** @type {BufferEncoding} */ (encoding)) : line}`;
    if (matches(text)) return line;
    if (!text.includes('\x1b')) return undefined;
    const plain = text.replace(ESCAPE_SEQUENCE, '');
    if (!matches(plain)) return undefined;
    return isBytes ? decode(Buffer.from(plain), encoding) : plain;
  };
}

/** @param {unknown} given */
function readOptions(given = {}) {
  const options = /** @type {{ timeout?: number, next?: boolean, partial?: boolean }} */ (given);
  checkKeys('options', options, ['timeout', 'next', 'partial']);
  const [timeout, next, partial] = [options.timeout ?? 0, options.next ?? false, options.partial ?? false];
  checkNotNegative('options.timeout', timeout);
  checkType('options.next', 'boolean', next);
  checkType('options.partial', 'boolean', partial);
  return { timeout, next, partial };
}

/**
 * @param {Matcher} match
 * @param {ReturnType<typeof readOptions>} options
 * @param {Context} context
 * @returns {Promise<{ line: Text } | 'ended' | 'timeout'>}
 */
const firstMatch = (match, { timeout, next, partial }, { plan, streams, lengths }) =>
  new Promise((resolve) => {
    /** @type {Source[]} */
    const sources = [];
    let isOver = false;
    let open = streams.filter(({ isPiped }) => isPiped).length;
    /** @param {Parameters<typeof resolve>[0]} answer */
    function conclude(answer) {
      isOver = true;
      clearTimeout(timer);
      for (const source of sources) source.leave();
      resolve(answer);
    }
    const begunAt = hrtime.bigint();
    // The line may have come while this process was busy, so the event loop reads once more.
    const giveUp = () => setImmediate(conclude, 'timeout');
    function expire() {
      if (millisecondsSince(begunAt) < timeout + OVERSLEPT_MS) giveUp();
      else timer = setTimeout(giveUp, TIME_TO_CATCH_UP_MS);
    }
    let timer = timeout > 0 && timeout <= LONGEST_TIMER ? setTimeout(expire, timeout) : undefined;

    /** @param {Source} source @returns {Reader} */
    function makeReader(source) {
      sources.push(source);
      const lines = splitterFor({ ...source, mayOverflow: false }, plan);
      function search() {
        let line;
        for (let candidate; line === undefined && (candidate = lines.shift()) !== undefined;) line = match(candidate);
        const unfinished = line === undefined && partial ? lines.peek() : undefined;
        if (unfinished !== undefined) line = match(unfinished);
        if (line !== undefined) conclude({ line });
      }
      return {
        write(chunk) {
          lines.push(chunk);
          search();
        },
        skipTo: (offset) => lines.skipTo(offset),
        end() {
          lines.end();
          search();
          if (--open === 0) conclude('ended');
        },
      };
    }
    const starts = next ? lengths() : [0, 0];
    streams.forEach((stream, index) => stream.isPiped && !isOver && stream.add(makeReader, { from: starts[index] }));
  });

/** What a command that is still running has to show. @param {Context} context */
function resultSoFar({ plan, streams, startedAt }) {
  const [stdout, stderr] = streams.map((stream) => decode(stream.peek().bytes, plan.encoding));
  const durationMs = millisecondsSince(startedAt);
  return {
    command: commandOf(plan),
    stdout,
    stderr,
    exitCode: null,
    signal: null,
    timedOut: true,
    durationMs,
    usage: null,
    cwd: plan.cwd,
  };
}

/** @param {unknown} pattern @param {unknown} given @param {Context} context */
function waitForLine(pattern, given, context) {
  const site = {};
  Error.captureStackTrace(site, waitForLine);
  const { encoding } = context.plan;
  let match, options;
  try {
    [match, options] = [matcherFor(pattern, encoding), readOptions(given)];
    const complaint =
      "cannot be looked for, since options.stdout and options.stderr pipe nothing. Try ['pipe', 'inherit']";
    if (!context.streams.some(({ isPiped }) => isPiped)) throw invalidArgValue('pattern', pattern, complaint);
  } catch (error) {
    return Promise.reject(error);
  }
  const { timeout } = options;
  /** @param {Problem} problem @param {Result} result */
  const failure = (problem, result) => errorOf(problem, result, { site, output: result, encoding });
  const line = firstMatch(match, options, context).then(async (answer) => {
    if (typeof answer === 'object') {
      context.onMatch();
      return answer.line;
    }
    const noLine = `no line that matches ${shorten(typeof pattern === 'string' ? JSON.stringify(pattern) : `${pattern}`)}`;
    if (answer === 'timeout') {
      const problem = {
        summary: `wrote ${noLine} before waitFor timed out after ${timeout} ms`,
        fields: { code: 'ETIMEDOUT' },
      };
      throw failure(problem, resultSoFar(context));
    }
    const { error, result } = await context.command.settled();
    throw error ?? failure({ summary: `ended with ${noLine}` }, result);
  });
  // A caller that has moved on, as after a failure of the command, is owed no second report.
  line.catch(() => {});
  return line;
}

module.exports = { waitForLine };
