'use strict';
// Reads a call's options into its plan. A call with no options never loads this.

/** @import { Plan } from './plan' */
/** @import { Options } from './types' */

const { CONTROL_OPTIONS, checkTerminalIsShown, readControl } = require('../command/control');
const { readEnvironment } = require('../command/environment');
const { OPTIONS } = require('../command/options');
const { shellCommand } = require('../command/shell');
const engine = require('../engine');
const { coded, invalidArgValue } = require('../node-compat/errors');
const { checkKeys, checkSettings } = require('../node-compat/validate');
const { isStream, readInput } = require('./input');
const { canEncode, windowOf } = require('./output/characters');

/** Every option, so that none can come from a polluted prototype, and all calls share one shape. @type {Options} */
const UNSET = Object.fromEntries(Object.keys(OPTIONS).map((name) => [name, undefined]));

/**
 * @param {Plan} plan With the defaults.
 * @param {unknown} given
 * @param {{ args: string[], blocks: boolean }} call `args` are the command's, if there is only one.
 */
function applyOptions(plan, given, { args, blocks }) {
  const options = readOptions(given);
  planStopping(plan, options);
  planCommands(plan, options, args);
  planStreams(plan, options);
  if (blocks) checkMayBlock(plan, options);
  // A window must drop nothing until the caller has had the chance to add a reader: see `Stream.holdForThisTick`.
  else for (const output of plan.rules.outputs) if (output.window) output.isFollowed = true;
  checkConflicts(plan, options);
  // Last, since it takes the lock of a web stream.
  if (options.input != null) plan.input = readInput(options.input);
}

/** Those that every launcher takes are left as given, for `readControl`. @param {unknown} given */
function readOptions(given) {
  checkSettings('options', given);
  const options = { ...UNSET };
  for (const [name, value] of Object.entries(/** @type {object} */ (given))) {
    if (!Object.hasOwn(OPTIONS, name)) checkKeys('options', /** @type {object} */ (given), Object.keys(OPTIONS));
    const { read } = OPTIONS[name];
    options[name] = value == null || CONTROL_OPTIONS.includes(name) || !read ? value : read(`options.${name}`, value);
  }
  return options;
}

/** Zero and `Infinity` both mean none. @param {number | null | undefined} milliseconds */
const timeLimit = (milliseconds) => (milliseconds && milliseconds !== Infinity ? milliseconds : undefined);

/** @param {Plan} plan @param {Options} options */
function planStopping(plan, options) {
  const { launch, rules } = plan;
  const control = readControl(options) ?? {};
  if (options.realPipes == null) control.realPipes = launch.control?.realPipes;
  launch.control = control;
  if (options.killAfter != null) rules.killAfter = control.killAfter;
  rules.killSignal = options.killSignal ?? rules.killSignal;
  rules.timeout = timeLimit(options.timeout);
  rules.idleTimeout = timeLimit(options.idleTimeout);
  rules.leftovers = options.leftovers ?? undefined;
  plan.signal = options.signal ?? undefined;
  plan.rejects = options.reject ?? true;
  plan.ownsLeftovers = options.killTree === true;

  if (options.killTree === false) return;
  const mayBeCutShort = rules.timeout || rules.idleTimeout || plan.signal;
  control.scope ??= mayBeCutShort && engine.canListProcesses() ? 'implied' : 'tracked';
}

/** @param {Plan} plan @param {Options} options @param {string[]} args The command's, if there is only one. */
function planCommands(plan, options, args) {
  const { launch } = plan;
  const { shell } = options;
  const cwd = options.cwd == null ? undefined : require('./stdio').readPath('options.cwd', options.cwd) || undefined;
  const env = options.extendEnv && options.env ? require('./environment').extendEnvironment(options.env) : options.env;
  launch.cwd = cwd;
  if (cwd) plan.cwd = require('node:path').resolve(plan.cwd || '/', `${cwd}`);
  launch.envPairs = options.preferLocal
    ? require('./environment').environmentWithLocalPath(env, args, cwd)
    : readEnvironment(env, args);
  launch.uid = options.uid;
  launch.gid = options.gid;
  launch.detached = options.detached ?? undefined;
  launch.windowsHide = options.windowsHide ?? undefined;
  plan.usesShell = Boolean(shell);
  plan.stages.forEach(({ words, redirects }, index) => {
    if (shell) launch.commands[index] = shellCommand(shell, words.join(' '));
    if (options.windowsVerbatimArguments) launch.commands[index].isVerbatim = true;
    if (redirects) launch.commands[index].redirects = require('./stdio').resolveRedirects(redirects, cwd);
  });
}

/** @param {Plan} plan @param {Options} options */
function planStreams(plan, options) {
  const { launch, rules } = plan;
  if (options.input != null || launch.control?.pty) launch.stdio[0] = 'pipe';
  if ((options.stdio ?? options.stdin ?? options.stdout ?? options.stderr) != null) {
    const { stdio, destinations, unkept } = require('./stdio').readStdio(options, launch.stdio[0]);
    launch.stdio = stdio;
    plan.destinations = destinations;
    if (options.stdin === 'open') plan.input = 'open';
    for (const output of rules.outputs) {
      output.isFollowed = Boolean(destinations?.[output.fd].length);
      output.isKept = !unkept.includes(output.fd);
    }
  }
  for (const output of rules.outputs) {
    const name = output.fd === 1 ? 'stdout' : 'stderr';
    const overflow = options.overflow?.[name] ?? 'kill';
    output.maxBuffer = options.maxBuffer?.[name] ?? output.maxBuffer;
    if (overflow === 'kill') continue;
    output.window = windowOf(overflow, output.maxBuffer);
    (plan.dropping ??= []).push(output.fd);
  }
  if (options.encoding !== undefined) plan.encoding = options.encoding ?? 'buffer';
  plan.delimiters = options.delimiter ?? undefined;
  plan.overflowMarker = options.overflowMarker ?? undefined;
  plan.stripsFinalNewline = options.stripFinalNewline ?? undefined;
}

/** @param {Plan} plan @param {Options} options */
function checkMayBlock({ input, rules }, options) {
  /** @param {string} name */
  const refuse = (name, form = '') => {
    const message = `The option '${name}'${form} needs the event loop, which runSync and $.sync block. Use run or $`;
    throw coded(TypeError, 'ERR_FORKLESS_UNSUPPORTED', message);
  };
  for (const name in OPTIONS) if (OPTIONS[name].needsEventLoop && options[name]) refuse(name);
  if (options.input != null && isStream(options.input)) refuse('input', ', as a stream,');
  if (input === 'open') refuse('stdin', ", as 'open',");
  const followed = rules.outputs.find(({ isFollowed }) => isFollowed);
  if (followed) refuse(followed.fd === 1 ? 'stdout' : 'stderr', ', as a function, a stream or several destinations,');
}

/** Options that cannot go together. Each error names both. @param {Plan} plan @param {Options} options */
function checkConflicts({ launch: { control = {}, stdio }, rules, stages, input, dropping, encoding }, options) {
  /** @param {string} name @param {string} complaint */
  const conflict = (name, complaint) => invalidArgValue(`options.${name}`, options[name], complaint);

  if (options.input != null && (stdio[0] !== 'pipe' || input === 'open'))
    throw conflict('stdin', "must be 'pipe' with options.input");
  if (stages[0].redirects?.some(({ fd }) => fd === 0)) {
    const complaint = 'and the < in the template are two inputs for one command';
    if (options.input != null) throw conflict('input', complaint);
    if (typeof stdio[0] === 'object' || input === 'open') throw conflict('stdin', complaint);
  }

  if (control.pty && options.stdout == null && stdio[1] !== 'pipe')
    throw conflict('stdio', "must be 'pipe' with options.pty, which is shown on stdout");
  checkTerminalIsShown(control, stdio);
  if (control.pty && stages.length > 1) throw conflict('pty', 'is for one command, not a pipeline');

  if (rules.idleTimeout && stdio[1] !== 'pipe' && stdio[2] !== 'pipe') {
    const others = options.stdio ? 'options.stdio, options.stdout' : 'options.stdout';
    const advice = "To show the output as well, use ['pipe', 'inherit']";
    throw conflict('idleTimeout', `watches piped output, and ${others} and options.stderr pipe none. ${advice}`);
  }
  if (options.overflowMarker != null && !dropping)
    throw conflict('overflowMarker', "needs options.overflow to be 'head', 'tail' or 'ends'");
  if (options.overflowMarker && !canEncode(options.overflowMarker, encoding))
    throw conflict('overflowMarker', `has a character that options.encoding, '${encoding}', lacks`);

  if (rules.leftovers !== 'kill') return;
  if (options.killTree === false) throw conflict('leftovers', 'cannot kill the tree when options.killTree is false');
  if (!engine.canListProcesses()) {
    const message = "The option 'leftovers' cannot be 'kill' here, since this system's processes cannot be listed";
    throw coded(Error, 'ERR_FORKLESS_UNSUPPORTED', message);
  }
}

module.exports = { applyOptions };
