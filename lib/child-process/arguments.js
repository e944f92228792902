'use strict';
// Sorts out the launchers' overloads and checks their arguments, in the order in which Node complains.

/** @import { Options, SpawnOptions } from '../engine/child' */

const { invalidArgType, outOfRange } = require('../node-compat/errors');
const host = require('../node-compat/host');
const { shellCommand } = require('../command/shell');
const {
  checkInteger,
  checkLength,
  checkNoNul,
  checkNoNuls,
  checkNotNegative,
  checkObject,
  checkProgram,
  checkShell,
  checkText,
  checkType,
  isRecord,
  toPath,
} = require('../node-compat/validate');

const DEFAULT_MAX_BUFFER = 1024 * 1024;

/** No system takes this many arguments: Linux has 6 MiB for them at most, and each needs a pointer. */
const TOO_MANY_ARGUMENTS = 2 ** 20;
const MOST_DESCRIPTORS = 2 ** 16;

let hasWarnedOfShellArguments = false;

/** @type {(options: unknown) => Options} */
const ownOptions = (options) => Object.assign(Object.create(null), options);

/**
 * Keeps a huge or sparse array from being walked. A list of arguments is cut where it is still too long, so that the
 * launch fails as it would have on Node, with `E2BIG`.
 * @param {any[]} call What a launcher was given.
 */
function boundCall(call) {
  for (const options of [call[1], call[2]].filter(isRecord)) {
    if (Array.isArray(options.stdio)) checkLength('options.stdio', options.stdio, MOST_DESCRIPTORS);
    if (Array.isArray(options.execArgv)) checkLength('options.execArgv', options.execArgv, TOO_MANY_ARGUMENTS);
  }
  const isTooLong = Array.isArray(call[1]) && call[1].length > TOO_MANY_ARGUMENTS;
  return isTooLong ? call.with(1, call[1].slice(0, TOO_MANY_ARGUMENTS)) : call;
}

/** @type {(name: string, id: unknown) => void} */
function checkId(name, id) {
  if (host.hasUniformNumberErrors) checkInteger(name, id, -(2 ** 31), 2 ** 31 - 1);
  else if (typeof id !== 'number' || id !== (id | 0)) throw invalidArgType(name, 'int32', id);
}

/** @type {(name: string, value: unknown) => void} */
const checkBoolean = (name, value) => checkType(name, 'boolean', value);

const SPAWN_OPTION_CHECKS = Object.entries({
  detached: checkBoolean,
  uid: checkId,
  gid: checkId,
  shell: checkShell,
  argv0: checkText,
  windowsHide: checkBoolean,
  windowsVerbatimArguments: checkBoolean,
});

/** @param {Options['timeout']} timeout */
function checkTimeout(timeout) {
  if (timeout == null) return;
  if (host.hasUniformNumberErrors) checkInteger('timeout', timeout, 0);
  else if (!Number.isInteger(timeout) || timeout < 0) throw outOfRange('timeout', 'an unsigned integer', timeout);
}

/** @param {unknown} maxBuffer */
function checkMaxBuffer(maxBuffer) {
  if (maxBuffer == null) return;
  if (host.hasUniformNumberErrors) checkNotNegative('options.maxBuffer', maxBuffer);
  else if (typeof maxBuffer !== 'number' || !(maxBuffer >= 0))
    throw outOfRange('options.maxBuffer', 'a positive number', maxBuffer);
}

function warnOfShellArguments() {
  if (hasWarnedOfShellArguments || !host.warnsOfShellArguments) return;
  hasWarnedOfShellArguments = true;
  const risk = 'can lead to security vulnerabilities, as the arguments are not escaped, only concatenated.';
  process.emitWarning(
    `Passing args to a child process with shell option true ${risk}`,
    'DeprecationWarning',
    'DEP0190',
  );
}

/**
 * For `spawn` and `spawnSync`.
 * @param {any} file
 * @param {any} second The arguments, or the options.
 * @param {unknown} third
 * @returns {SpawnOptions} With the `file` to run and all its `args`, the shell's if one was asked for.
 */
function readSpawnArguments(file, second, third) {
  checkProgram('file', file);
  if (second != null && typeof second !== 'object') throw invalidArgType('args', 'object', second);
  const hasNoArgs = isRecord(second);
  let args = hasNoArgs ? [] : (second ?? []);
  const given = hasNoArgs ? second : third;
  checkNoNuls('args', args);
  if (given !== undefined) checkObject('options', given);

  const options = ownOptions(given);
  if (options.cwd != null) options.cwd = toPath('options.cwd', options.cwd);
  for (const [name, check] of SPAWN_OPTION_CHECKS) {
    if (options[name] != null) check(`options.${name}`, options[name]);
  }
  if (options.shell) {
    checkNoNul('options.shell', options.shell);
    if (args.length > 0) warnOfShellArguments();
    const command = shellCommand(options.shell, [file, ...args].join(' '));
    [file, ...args] = command.args;
    if (command.isVerbatim) options.windowsVerbatimArguments = true;
  }
  // Wrappers and the debug log see these keys, in Node's order.
  return Object.assign(options, {
    args: [options.argv0 ?? file, ...args],
    cwd: options.cwd,
    detached: Boolean(options.detached),
    envPairs: undefined,
    file,
    windowsHide: Boolean(options.windowsHide),
    windowsVerbatimArguments: Boolean(options.windowsVerbatimArguments),
  });
}

/**
 * For `execFile` and `execFileSync`, where each of the three may be left out.
 * @param {any[]} given The arguments, the options and the callback.
 * @returns {{ args: unknown[], options: Options, callback: Function | undefined }}
 */
function readExecFileArguments(given) {
  const [first] = given;
  const lacksArgs = typeof first === 'function' || isRecord(first);
  const [args, ...rest] = lacksArgs ? [[], ...given] : given;
  const [options, callback] = typeof rest[0] === 'function' ? [null, rest[0]] : rest;
  if (options != null) checkObject('options', options);
  if (callback != null) checkType('callback', 'function', callback);
  if (options?.argv0 != null) checkText('options.argv0', options.argv0);
  return { args: Array.isArray(args) ? [...args] : (args ?? []), options: ownOptions(options), callback };
}

/**
 * For `exec` and `execSync`.
 * @type {(command: unknown, given: unknown) => Options}
 */
function readExecOptions(command, given) {
  checkText('command', command);
  const options = ownOptions(given);
  if (typeof options.shell !== 'string') options.shell = true;
  return options;
}

/**
 * For `exec`, whose options may be left out.
 * @type {(command: unknown, second: unknown, third: unknown) => [options: Options, callback: unknown]}
 */
const readExecArguments = (command, second, third) =>
  typeof second === 'function'
    ? [readExecOptions(command, undefined), second]
    : [readExecOptions(command, second), third];

module.exports = {
  DEFAULT_MAX_BUFFER,
  boundCall,
  checkMaxBuffer,
  checkTimeout,
  ownOptions,
  readExecArguments,
  readExecFileArguments,
  readExecOptions,
  readSpawnArguments,
};
