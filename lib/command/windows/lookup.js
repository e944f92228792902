'use strict';
// Finds the file that a name stands for, in cmd.exe's order: the working directory, then `PATH`, each with `PATHEXT`.
// To Windows, the name of a variable is the same in any letter case.

const fs = require('node:fs');
const { extname, resolve } = require('node:path');

/** @import { Launch } from '../description' */

/** The name of a drive's variable starts with `=`. @param {string} pair */
const nameOf = (pair) => pair.slice(0, pair.indexOf('=', 1)).toUpperCase();

/**
 * Keeps the last spelling of each name, so that `{ ...process.env, path }` replaces `Path`. Node would keep the one
 * that sorts first.
 * @param {Launch['envPairs']} envPairs Nothing stands for this process's own.
 * @returns {string[]}
 */
function mergeVariables(envPairs) {
  const pairs = envPairs?.map(String) ?? Object.entries(process.env).map(([name, value]) => `${name}=${value}`);
  return [...new Map(pairs.map((pair) => [nameOf(pair), pair])).values()];
}

/** In a worker, `process.env` is a copy that minds letter case. @param {string} name In upper case. */
const ownVariable = (name) => process.env[Object.keys(process.env).find((own) => own.toUpperCase() === name) ?? name];

/**
 * The child's value, or else ours: libuv gives our `PATH` to a child that has none.
 * @param {string[]} pairs
 * @param {string} name In upper case.
 */
function readVariable(pairs, name) {
  const given = pairs.findLast((pair) => nameOf(pair) === name);
  return given ? given.slice(name.length + 1) : ownVariable(name);
}

/** By its full path, or a file of that name in the working directory would run. @param {string} name */
const systemProgram = (name) => `${ownVariable('SYSTEMROOT') ?? 'C:\\Windows'}\\System32\\${name}.exe`;

/**
 * @typedef {object} Shebang
 * @property {string} interpreter A name to search for, or a Windows path.
 * @property {string[]} args Those that come before the script.
 * @property {string[]} variables `NAME=value` each, as given to `env`.
 */

const LONGEST_LINE_BYTES = 1024;

/** Empty if the file cannot be read. @param {string} path */
function readFirstLine(path) {
  const head = Buffer.alloc(LONGEST_LINE_BYTES);
  let fd;
  try {
    fd = fs.openSync(path, 'r');
    return head.toString('utf8', 0, fs.readSync(fd, head)).split(/[\r\n\0]/, 1)[0];
  } catch {
    return '';
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/** A POSIX path such as `/bin/sh` names no file here, so only its last part counts. @param {string} word */
const programOf = (word) => (word.startsWith('/') ? word.slice(word.lastIndexOf('/') + 1) : word);

/**
 * Reads a script's `#!` line, which Windows itself ignores.
 * @param {string} path
 * @returns {Shebang | undefined}
 */
function readShebang(path) {
  const line = /^\uFEFF?#!(.*)/.exec(readFirstLine(path))?.[1] ?? '';
  const words = (line.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) => word.replace(/(["'])(.*?)\1/g, '$2'));
  const variables = [];
  if (words.length > 1 && programOf(words[0]) === 'env') {
    words.splice(0, words[1] === '-S' ? 2 : 1);
    while (/^\w+=/.test(words[0] ?? '')) variables.push(...words.splice(0, 1));
  }
  return words.length > 0 ? { interpreter: programOf(words[0]), args: words.slice(1), variables } : undefined;
}

/**
 * @typedef {object} Found
 * @property {string} path
 * @property {Shebang} [shebang] For a script.
 */

const DEFAULT_PATHEXT = '.COM;.EXE;.BAT;.CMD';
const STARTABLE = /\.(com|exe|bat|cmd)$/i;

/** @param {string} path One that `locate` gave. */
const isBatchFile = (path) => /\.(bat|cmd)$/i.test(path);

/** @param {string} name */
const isSearchedFor = (name) => !/[\\/:]/.test(name);

/** Windows ignores dots and spaces at the end of a name, so `a.cmd.` is a batch file. @param {string} path */
function withoutPadding(path) {
  let end = path.length;
  while (path[end - 1] === '.' || path[end - 1] === ' ') end--;
  return path.slice(0, end);
}

/** @param {string} path */
function isFile(path) {
  try {
    return fs.statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch (error) {
    // The alias of a Store app can be started, but not followed.
    return /** @type {NodeJS.ErrnoException} */ (error).code === 'EACCES' && isLink(path);
  }
}

/** @param {string} path */
function isLink(path) {
  try {
    return fs.lstatSync(path).isSymbolicLink();
  } catch {
    return false;
  }
}

/** An entry may be in quotes, and may then hold a `;`. @param {string[]} pairs */
const searchPath = (pairs) =>
  (readVariable(pairs, 'PATH')?.match(/(?:"[^"]*"?|[^;"])+/g) ?? []).map((entry) => entry.replaceAll('"', ''));

/** Node finds `.com` and `.exe` whatever `PATHEXT` says. @param {string[]} pairs */
function extensions(pairs) {
  const listed = (readVariable(pairs, 'PATHEXT') || DEFAULT_PATHEXT).toLowerCase().split(';');
  return [...new Set([...listed.map(withoutPadding).filter((entry) => entry.startsWith('.')), '.com', '.exe'])];
}

/**
 * What Windows can start: a program or a batch file. A name that has an extension is first tried as it stands.
 * @param {string} base
 * @param {string[]} endings
 * @returns {Found | undefined}
 */
function programAt(base, endings) {
  const candidates = endings.filter((ending) => STARTABLE.test(ending)).map((ending) => base + ending);
  const path = (extname(base) ? [base, ...candidates] : candidates).find(isFile);
  if (path === undefined) return undefined;
  return { path, shebang: STARTABLE.test(path) ? undefined : readShebang(path) };
}

/**
 * A file with a `#!` line. Other files that `PATHEXT` names are passed over: they would open in another application.
 * @param {string} base
 * @param {string[]} endings
 * @returns {Found | undefined}
 */
function scriptAt(base, endings) {
  for (const path of ['', ...endings.filter((ending) => !STARTABLE.test(ending))].map((ending) => base + ending)) {
    const shebang = isFile(path) && readShebang(path);
    if (shebang) return { path, shebang };
  }
  return undefined;
}

/**
 * Within a folder a program comes before a script: npm puts `tool.cmd` beside a `tool` that is for POSIX shells.
 * A script in the working directory comes last of all, so that a `node.js` there does not stand in for `node`.
 * @param {string} name
 * @param {string} cwd
 * @param {string[]} pairs The child's variables.
 * @returns {Found | undefined}
 */
function locate(name, cwd, pairs) {
  const endings = extensions(pairs);
  const isOnPath = isSearchedFor(name);
  const looksHere = !isOnPath || ownVariable('NODEFAULTCURRENTDIRECTORYINEXEPATH') === undefined;
  if (withoutPadding(name) === '') return undefined;
  const here = withoutPadding(resolve(cwd, name));

  let found = looksHere ? programAt(here, endings) : undefined;
  for (const folder of isOnPath && !found ? searchPath(pairs) : []) {
    const base = withoutPadding(resolve(cwd, folder, name));
    found = programAt(base, endings) ?? scriptAt(base, endings);
    if (found) break;
  }
  return found ?? (looksHere ? scriptAt(here, endings) : undefined);
}

/**
 * As `env` does, this searches `PATH` alone. A script cannot be an interpreter, so there is no cycle.
 * @param {string} name
 * @param {string} cwd
 * @param {string[]} pairs
 */
function locateInterpreter(name, cwd, pairs) {
  const endings = extensions(pairs);
  for (const folder of isSearchedFor(name) ? searchPath(pairs) : ['']) {
    const found = programAt(withoutPadding(resolve(cwd, folder, name)), endings);
    if (found && !found.shebang) return found.path;
  }
  return undefined;
}

module.exports = { isBatchFile, isFile, isSearchedFor, locate, locateInterpreter, mergeVariables, systemProgram };
