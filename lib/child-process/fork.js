'use strict';
// `fork`: `spawn` of another Node, with an IPC channel.

/** @import { Child, Options } from '../engine/child' */

const { coded } = require('../node-compat/errors');
const { checkArray, checkNoNul, checkNoNuls, checkObject, isRecord, toPath } = require('../node-compat/validate');
const { ownOptions } = require('./arguments');
const { spawn } = require('./spawn');
const { expandStdio } = require('../command/stdio');

/** Given our own `-e` script, the child would run that in place of its module, and fork again. @param {string[]} flags */
function withoutOwnScript(flags) {
  const index =
    flags === process.execArgv
      ? flags.lastIndexOf(/** @type {string} */ (require('../node-compat/internals').evalScript()))
      : -1;
  return index > 0 ? flags.toSpliced(index - 1, 2) : flags;
}

/** @param {Options} options */
function stdioWithChannel({ stdio, silent, pty }) {
  if (!Array.isArray(stdio))
    return [...expandStdio(typeof stdio === 'string' ? stdio : silent || pty ? 'pipe' : 'inherit'), 'ipc'];
  if (stdio.includes('ipc')) return stdio;
  throw coded(
    Error,
    'ERR_CHILD_PROCESS_IPC_REQUIRED',
    "Forked processes must have an IPC channel, missing value 'ipc' in options.stdio",
  );
}

/** @type {(modulePath: unknown, args?: any, options?: unknown) => Child} */
function fork(modulePath, second = [], third = undefined) {
  const script = toPath('modulePath', modulePath);
  const [args, given] = isRecord(second) ? [[], second] : [second ?? [], third];
  checkArray('args', args);
  if (given != null) checkObject('options', given);

  const options = ownOptions(given);
  options.execPath ||= process.execPath;
  const flags = options.execArgv || process.execArgv;
  checkNoNul('options.execPath', options.execPath);
  checkNoNuls('options.execArgv', flags);
  const words = [...withoutOwnScript(flags), script, ...args];
  return spawn(options.execPath, words, { ...options, shell: false, stdio: stdioWithChannel(options) });
}

module.exports = { fork };
