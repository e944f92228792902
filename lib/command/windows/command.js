'use strict';
// Turns a command of `run` into one that Node can start on Windows, where Node itself finds only `.exe` and `.com`.

const fs = require('node:fs');
const { resolve, win32 } = require('node:path');
const { errnoOf } = require('../../node-compat/errors');
const { batchCommand, objectToArguments } = require('./batch');
const { isBatchFile, isFile, isSearchedFor, locate, locateInterpreter, mergeVariables } = require('./lookup');
const { quote } = require('./quoting');

/** @import { Command, Launch } from '../description' */
/** @import { Failure } from '../types' */

/** @typedef {Command & { envPairs: string[] }} Resolved */
/** @typedef {{ code: 'ENOENT' | 'EINVAL', reason?: string }} Refusal With no reason, the name was not found. */

/**
 * @param {string} path
 * @param {string[]} args
 * @param {{ cwd: string, envPairs: string[], isVerbatim?: boolean }} setting
 * @returns {Resolved | Refusal}
 */
function throughCmd(path, args, { cwd, envPairs, isVerbatim }) {
  const directory = win32.resolve(cwd);
  if (directory.startsWith('\\\\')) {
    const reason = `The batch file "${path}" cannot run in "${directory}": cmd.exe takes no UNC path as its directory, and would run it in the Windows folder. Map a drive letter to the share.`;
    return { code: 'EINVAL', reason };
  }
  const objection = isVerbatim
    ? 'with windowsVerbatimArguments, cmd.exe would read them as commands'
    : objectToArguments(path, args, () => fs.readFileSync(path, 'latin1'));
  if (objection)
    return { code: 'EINVAL', reason: `The batch file "${path}" cannot be given its arguments safely: ${objection}.` };
  const { variables, ...command } = batchCommand(path, args);
  return { ...command, envPairs: mergeVariables([...envPairs, ...variables]) };
}

/**
 * @param {Command} command
 * @param {Launch} launch
 * @returns {Resolved | Refusal}
 */
function translate(command, launch) {
  const cwd = `${launch.cwd ?? ''}`;
  const envPairs = mergeVariables(launch.envPairs);
  const { isVerbatim } = command;
  const args = command.args.slice(1).map(String);

  const found = locate(command.file, cwd, envPairs);
  if (!found) return { code: 'ENOENT' };
  const { path, shebang } = found;
  if (isBatchFile(path)) return throughCmd(path, args, { cwd, envPairs, isVerbatim });
  if (!shebang) return { ...command, file: path, envPairs };

  const scriptPairs = mergeVariables([...envPairs, ...shebang.variables]);
  const file = locateInterpreter(shebang.interpreter, cwd, scriptPairs);
  if (!file) {
    const reason = `The interpreter "${shebang.interpreter}", named on the #! line of "${path}", was not found.`;
    return { code: 'ENOENT', reason };
  }
  if (isBatchFile(file))
    return throughCmd(file, [...shebang.args, path, ...args], { cwd, envPairs: scriptPairs, isVerbatim });
  const leading = [file, ...shebang.args, path];
  return { file, args: [...(isVerbatim ? leading.map(quote) : leading), ...args], isVerbatim, envPairs: scriptPairs };
}

/**
 * @param {Command} command
 * @param {Launch} launch
 * @returns {Resolved | Failure}
 */
function resolveCommand(command, launch) {
  const failure = (/** @type {number} */ errno) => ({ errno, item: 0, stage: 0 });
  // Node's permission model may hide files that can still be started, so the search is left to Node.
  if (process.permission && !process.permission.has('fs.read'))
    return { ...command, envPairs: mergeVariables(launch.envPairs) };
  try {
    const outcome = translate(command, launch);
    return 'code' in outcome ? failure(errnoOf(outcome.code)) : outcome;
  } catch (error) {
    // A batch file could not be read.
    return failure(/** @type {NodeJS.ErrnoException} */ (error).errno ?? errnoOf('EINVAL'));
  }
}

/** What Node reports for a file that it does not find, will not start, or cannot start. */
const ABOUT_THE_FILE = ['ENOENT', 'EINVAL', 'EFTYPE', 'UNKNOWN'];

/** @param {string} path */
const notAProgram = (path) => `"${path}" is not a Windows program, a batch file or a script with a #! line.`;

/**
 * Says why a program did not start, for `run` and for the drop-in, which keeps Node's narrower rules.
 * @param {Command} command
 * @param {Launch} launch
 * @param {string} code
 * @returns {string | undefined} Nothing if the error number is all there is to tell.
 */
function blameOnWindows(command, launch, code) {
  if (!ABOUT_THE_FILE.includes(code)) return undefined;
  const { file } = command;
  const cwd = `${launch.cwd ?? ''}`;
  const found = locate(file, cwd, mergeVariables(launch.envPairs));
  if (!found) {
    if (code !== 'ENOENT') return undefined;
    if (isSearchedFor(file)) return `The program "${file}" was not found in any directory of PATH.`;
    return isFile(resolve(cwd, file)) ? notAProgram(resolve(cwd, file)) : `The program "${file}" does not exist.`;
  }

  const outcome = translate(command, launch);
  if ('code' in outcome && outcome.code === code) return outcome.reason;
  // `run` would have started these, so it was one of Node's launchers that failed.
  if (isBatchFile(found.path))
    return `"${found.path}" is a batch file, which Node's launchers start only with the shell option. run() starts it.`;
  if (found.shebang) return `"${found.path}" is a script, and Windows does not read its #! line. run() does.`;
  return code === 'EFTYPE' || code === 'UNKNOWN' ? notAProgram(found.path) : undefined;
}

module.exports = { blameOnWindows, resolveCommand, translate };
