'use strict';
// Judges a finished job: its result, and the error if it failed.

/** @import { EndedBy } from '../../types/launch' */
/** @import { Redirect, Usage } from '../command/types' */
/** @import { Finished } from '../engine/contract' */
/** @import { Plan } from './plan' */
/** @import { End, Outcome, Result, Stage, Status, Text } from './types' */

const { defineHidden } = require('../node-compat/properties');
const { signalName } = require('../node-compat/signals');
const { millisecondsSince } = require('../node-compat/timers');
const { decode, keptInResult, withoutFinalNewline } = require('./output/characters');

/** What a job that was never launched has to show. @type {Finished} */
const NOTHING = { exits: [], output: [] };

/** @type {Record<string, EndedBy | undefined>} */
const ENDED_BY = {
  timeout: 'timeout',
  idle: 'idleTimeout',
  overflow: 'maxBuffer',
  memory: 'memory',
  failure: 'stream',
};

const PLAIN_WORD = /^[\w@%+=:,./-]+$/;
/** First words that a shell takes for an assignment or for its own syntax. */
const SYNTAX = /^(\w+\+?=.*|case|coproc|do|done|elif|else|esac|fi|for|function|if|in|select|then|until|while)$/;

/** @param {string[]} words @param {boolean} startsWithProgram */
function quote(words, startsWithProgram) {
  if (process.platform === 'win32') return require('../command/windows/quoting').cmdCommandLine(words);
  const isSyntax = startsWithProgram && SYNTAX.test(words[0]);
  const isPlain = (/** @type {string} */ word, /** @type {number} */ index) =>
    PLAIN_WORD.test(word) && !(isSyntax && index === 0);
  return words.map((word, index) => (isPlain(word, index) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(' ');
}

/** @param {Redirect} redirect */
function redirection({ fd, slot }) {
  if (slot === 'stdout') return '2>&1';
  return `${['<', '>', '2>'][fd]}${slot.append ? '>' : ''} ${quote([`${slot.file}`], false)}`;
}

/**
 * A command as text for people. It is never run, but is quoted so that the system's shell would run the same thing.
 * @param {Stage} stage
 * @param {boolean | undefined} usesShell
 */
function commandLine({ words, redirects }, usesShell) {
  if (usesShell) return words.join(' ');
  return redirects ? [quote(words, true), ...redirects.map(redirection)].join(' ') : quote(words, true);
}

/** @param {{ stages: Stage[], usesShell?: boolean }} call */
const commandOf = ({ stages, usesShell }) => stages.map((stage) => commandLine(stage, usesShell)).join(' | ');

/** @param {Plan} plan @param {End} end @returns {Status[]} */
function statusesOf(plan, { finished, stop, problem }) {
  const timeIsUp = finished.interruption === 'timeout' || finished.interruption === 'idle';
  // A command that was never launched has the signal that cancelled it for its status.
  const wasCancelled = finished.interruption !== undefined || problem?.endedBy === 'abort';
  const cancelledBy = timeIsUp ? plan.rules.killSignal : ((wasCancelled ? stop?.signal : null) ?? null);
  return plan.stages.map((stage, index) => {
    const { code = null, signal = cancelledBy, usage } = finished.exits[index] ?? {};
    return {
      command: commandLine(stage, plan.usesShell),
      exitCode: code !== null && code < 0 ? null : code,
      signal: signalName(signal),
      usage: usage ? { ...usage } : null,
    };
  });
}

/** @param {Status[]} stages @returns {Usage | null} */
function totalUsage(stages) {
  const usages = stages.flatMap(({ usage }) => usage ?? []);
  if (usages.length < stages.length) return null;
  const peaks = usages.flatMap(({ maxRssBytes }) => maxRssBytes ?? []);
  return {
    // Brings `treeRssBytes` along, which on any stage is the whole job's already.
    ...usages[0],
    userCpuMs: usages.reduce((sum, { userCpuMs }) => sum + userCpuMs, 0),
    systemCpuMs: usages.reduce((sum, { systemCpuMs }) => sum + systemCpuMs, 0),
    maxRssBytes: peaks.length > 0 ? Math.max(...peaks) : null,
  };
}

/** The engine knows which cause came first, and this side knows why it asked for a stop. @param {End} end @returns {EndedBy} */
function endedByOf({ finished: { interruption }, stop, problem }) {
  if (interruption === 'requested') return stop?.cause ?? 'kill';
  return (interruption && ENDED_BY[interruption]) ?? problem?.endedBy ?? null;
}

/** The text that `$` takes a result for. @this {Result} */
function toString() {
  return `${withoutFinalNewline(`${this.stdout}`)}`;
}

/**
 * Every way in which a call can finish ends here.
 * @param {Plan} plan
 * @param {End} end
 * @returns {Outcome}
 */
function judge(plan, end) {
  const { finished } = end;
  const { interruption } = finished;
  const stages = statusesOf(plan, end);
  const isClean = !interruption && finished.exits.length > 0 && stages.every(({ exitCode }) => exitCode === 0);
  const failed = isClean ? undefined : require('./failure').failedStage(plan, stages);
  let problem = end.problem ?? (isClean ? undefined : require('./failure').problemOf(plan, finished, failed));

  const [stdout, stderr] = [keptInResult(finished, 1, plan), keptInResult(finished, 2, plan)];
  /** @param {Buffer} bytes @param {string} [text] @returns {Text} */
  const show = (bytes, text) => {
    try {
      const shown = text ?? decode(bytes, plan.encoding);
      return plan.stripsFinalNewline ? withoutFinalNewline(shown) : shown;
    } catch (cause) {
      problem ??= require('./failure').tooLongForString(cause);
      return '';
    }
  };

  const { exitCode, signal } = failed ?? stages[stages.length - 1];
  /** @type {Result} */
  const result = {
    command: stages.length === 1 ? stages[0].command : stages.map(({ command }) => command).join(' | '),
    stdout: show(stdout.bytes, finished.text?.slice(0, plan.rules.outputs[0].maxBuffer)),
    stderr: show(stderr.bytes),
    exitCode,
    signal,
    timedOut: interruption === 'timeout' || interruption === 'idle',
    durationMs: millisecondsSince(end.startedAt),
    usage: stages.length === 1 ? stages[0].usage : totalUsage(stages),
  };
  if (plan.isPipeline) result.stages = stages;
  if (plan.dropping) result.droppedBytes = { stdout: stdout.dropped, stderr: stderr.dropped };
  if (plan.launch.control?.confine?.report)
    result.denied = Array.from(finished.denied ?? [], (denial) => ({ ...denial }));
  defineHidden(result, { endedBy: endedByOf(end), cwd: plan.cwd, toString });
  if (!problem) return { result };

  const error = require('./failure').errorOf(problem, result, {
    site: end.site,
    output: { stdout: finished.text ?? stdout.bytes, stderr: stderr.bytes },
    encoding: plan.encoding,
    unreached: finished.unreached,
  });
  return { result, error };
}

/** What the caller gets, by the `reject` option. @param {Plan} plan @param {Outcome} outcome */
function resultOrThrow(plan, { result, error }) {
  if (!error) return result;
  if (plan.rejects) throw error;
  return defineHidden(result, { error });
}

module.exports = { NOTHING, commandOf, judge, resultOrThrow };
