'use strict';
// Says why a command failed, and builds its error.

/** @import { Failure } from '../command/types' */
/** @import { Finished } from '../engine/contract' */
/** @import { Plan } from './plan' */
/** @import { Encoding, Problem, Result, Status } from './types' */

const { systemError } = require('../node-compat/errors');
const { defineHidden } = require('../node-compat/properties');
const { SIGPIPE } = require('../node-compat/signals');
const { isUtf16, trimStart } = require('./output/characters');
const { RunError } = require('./run-error');

const STREAM_NAMES = ['stdin', 'stdout', 'stderr'];
const TAIL_BYTES = 2000;
const TAIL_LINES = 20;
const DENIALS_SHOWN = 3;
const LONGEST_COMMAND_SHOWN = 1000;
const SHELL = /(^|[\\/])((a|ba|da|k|mk|z|fi)?sh|busybox)(\.exe)?$/;
/** What a terminal would act on: control characters but tab and line feed, and those that reorder text. */
// eslint-disable-next-line no-control-regex
const UNPRINTABLE = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
// eslint-disable-next-line no-control-regex
const COLOUR = /\x1b\[[\d;:]*[mK]/g;

/** @param {string} text */
const printable = (text) =>
  text.replace(UNPRINTABLE, (character) => {
    const digits = character.charCodeAt(0).toString(16);
    return digits.length > 2 ? `\\u${digits}` : `\\x${digits.padStart(2, '0')}`;
  });

/**
 * The last stage that failed, as with `pipefail`. SIGPIPE only means that a later stage had read enough, and a shell
 * reports that of its own command as an exit code.
 * @type {(plan: Plan, statuses: Status[]) => Status | undefined}
 */
const failedStage = ({ stages, usesShell }, statuses) =>
  statuses.findLast(({ exitCode, signal }, index) => {
    const isShell = usesShell || SHELL.test(stages[index].words[0]);
    const lostItsReader = signal === 'SIGPIPE' || (isShell && exitCode === 128 + SIGPIPE);
    return exitCode !== 0 && !(lostItsReader && index < statuses.length - 1);
  });

/** @type {(name: string, maxBuffer: number) => Problem} */
const overflowProblem = (name, maxBuffer) => ({
  summary: `wrote more than maxBuffer (${maxBuffer} bytes) to ${name}`,
  fields: { code: 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER' },
  endedBy: 'maxBuffer',
});

/** @type {(cause: unknown) => Problem} */
const tooLongForString = (cause) => ({
  summary: "wrote more than a string can hold: use encoding 'buffer'",
  fields: { code: 'ERR_STRING_TOO_LONG', cause },
});

/** @type {(cause: unknown) => Problem} */
const abortProblem = (cause) => ({ summary: 'was aborted', fields: { code: 'ABORT_ERR', cause }, endedBy: 'abort' });

/** For an input or a destination that failed. @type {(name: string, cause: any) => Problem} */
function streamProblem(name, cause) {
  const detail = typeof cause === 'string' ? cause : cause?.message;
  return {
    summary: `lost its ${name}${typeof detail === 'string' ? ` (${detail})` : ''}`,
    fields: { cause },
    endedBy: 'stream',
  };
}

/** @type {(failure: Failure, plan: Pick<Plan, 'launch'>) => Problem} */
function launchProblem(failure, { launch }) {
  const { errno, code } = systemError(failure.errno, 'spawn');
  return {
    summary: `could not start (${code})`,
    fields: { code, errno, reason: require('../command/reason').explain(failure, launch) },
  };
}

/** @type {(plan: Plan, finished: Finished, failed: Status | undefined) => Problem | undefined} */
function problemOf({ rules, stages }, { exits, interruption, detail = 0, output, text }, failed) {
  if (interruption === 'timeout') return { summary: `timed out after ${rules.timeout} ms` };
  if (interruption === 'idle') return { summary: `timed out after ${rules.idleTimeout} ms with no output` };
  if (interruption === 'overflow') return overflowProblem(STREAM_NAMES[detail], rules.outputs[detail - 1].maxBuffer);
  if (interruption === 'memory')
    return { summary: 'used more memory than limits.memoryBytes', fields: { code: 'ERR_FORKLESS_MEMORY_LIMIT' } };
  if (exits.length === 0) return { summary: 'was cancelled before it started' };
  const errno = interruption === 'failure' ? detail : exits.find(({ code }) => code !== null && code < 0)?.code;
  if (errno) {
    const { code } = systemError(errno, 'wait');
    const summary =
      code === 'ENOMEM'
        ? 'wrote more than a Buffer or the memory can hold: set maxBuffer and overflow, or send the output to a file'
        : `could not be followed to its end (${code})`;
    return { summary, fields: { code, errno } };
  }
  if (!failed) {
    // A command that outlived `kill()` may have passed `maxBuffer` since, and its output is then cut short.
    const cut = rules.outputs.find(
      ({ fd, maxBuffer, window }) => !window && ((fd === 1 && text) || output[fd] || '').length > maxBuffer,
    );
    return cut && overflowProblem(STREAM_NAMES[cut.fd], cut.maxBuffer);
  }
  const summary = failed.signal ? `was killed by ${failed.signal}` : `failed with exit code ${failed.exitCode}`;
  return { summary: stages.length === 1 ? summary : `${summary} in \`${shorten(failed.command)}\`` };
}

/** @param {string} command */
const shorten = (command) =>
  command.length > LONGEST_COMMAND_SHOWN
    ? `${command.slice(0, LONGEST_COMMAND_SHOWN).replace(/[\ud800-\udfff]$/u, '')}...`
    : command;

/** The last lines of a stream, for a message. @param {Buffer | string} output @param {Encoding} encoding */
function tailOf(output, encoding) {
  const shownAs = isUtf16(encoding) ? 'utf16le' : /^(latin1|binary)$/i.test(encoding) ? 'latin1' : 'utf8';
  const offset = Math.max(0, output.length - TAIL_BYTES);
  const text =
    typeof output === 'string'
      ? output.slice(offset)
      : trimStart(output.subarray(offset), shownAs, offset).toString(shownAs);
  return text.replace(COLOUR, '').trimEnd().split(/\r?\n/).slice(-TAIL_LINES).join('\n');
}

/** @param {Result['denied']} denied */
function describeDenials(denied = []) {
  const shown = denied.slice(0, DENIALS_SHOWN).map(({ operation, target }) => `${operation} ${shorten(target)}`);
  const more = denied.length > shown.length ? `, and ${denied.length - shown.length} more` : '';
  return shown.length > 0 && `confine refused: ${shown.join(', ')}${more}`;
}

/**
 * @param {Problem} problem
 * @param {Result} result
 * @param {{ site: { stack?: string }, output: Pick<Result, 'stdout' | 'stderr'>, encoding: Encoding, unreached?: number }} context
 */
function errorOf({ summary, fields }, result, { site, output, encoding, unreached }) {
  const parts = [
    `Command ${summary}: ${shorten(result.command)}`,
    fields?.reason,
    unreached && `Its descendants could not be reached (${systemError(unreached, 'kill').code}), and may live on.`,
    describeDenials(result.denied),
    tailOf(output.stderr.length > 0 ? output.stderr : output.stdout, encoding),
  ];
  const error = new RunError(printable(parts.filter(Boolean).join('\n')));
  error.stack = `RunError: ${error.message}${String(site.stack).replace(/^.*/, '')}`;
  defineHidden(error, { endedBy: result.endedBy ?? null, cwd: result.cwd });
  return Object.assign(error, result, fields);
}

module.exports = {
  STREAM_NAMES,
  abortProblem,
  errorOf,
  failedStage,
  launchProblem,
  overflowProblem,
  problemOf,
  shorten,
  streamProblem,
  tooLongForString,
};
