'use strict';
// The options that change the child's environment: `extendEnv` and `preferLocal`.

const fs = require('node:fs');
const path = require('node:path');
const { listEnvironment } = require('../command/environment');
const { invalidArgValue } = require('../node-compat/errors');

/** What is searched when the child has no PATH. */
const DEFAULT_PATH = '/bin:/usr/bin';
/** Linux and macOS refuse a longer `cwd`, and Windows a far shorter one, so the launch will fail. */
const LONGEST_FOLDER = 4096;

const isWindows = () => process.platform === 'win32';

/** This process's variables, with these on top. One that is `undefined` is removed. @param {Record<string, unknown>} env */
function extendEnvironment(env) {
  /** @type {Map<string, [string, unknown]>} */
  const variables = new Map();
  for (const source of [process.env, env]) {
    for (const name in source) variables.set(isWindows() ? name.toUpperCase() : name, [name, source[name]]);
  }
  return Object.fromEntries(variables.values());
}

/** A folder and each one above it, nearest first. @param {string} folder @returns {string[]} */
const lineageOf = (folder) => [folder, ...(path.dirname(folder) === folder ? [] : lineageOf(path.dirname(folder)))];

/** `node_modules/.bin` at and above the folder that `cwd` leads to, then at and above `cwd` as it is written. @param {string} cwd */
function localFolders(cwd) {
  if (cwd.length > LONGEST_FOLDER) return [];
  const written = lineageOf(path.resolve(cwd));
  /** @type {string[]} */
  let real = [];
  try {
    real = lineageOf(fs.realpathSync.native(cwd || '.')).filter((folder) => !written.includes(folder));
  } catch {
    // The launch will say what is wrong with the folder.
  }
  return [...real, ...written].flatMap((folder) => {
    const local = path.join(folder, 'node_modules', '.bin');
    // PATH has no way to escape its delimiter, and the pieces of such a name would be other folders.
    if (!local.includes(path.delimiter)) return local;
    if (!fs.existsSync(local)) return [];
    throw invalidArgValue('options.preferLocal', local, `cannot put a folder with a ${path.delimiter} on PATH`);
  });
}

/**
 * @param {Record<string, unknown> | null | undefined} env
 * @param {string[]} args
 * @param {string | Uint8Array} [cwd]
 * @returns {string[]} `NAME=value` pairs.
 */
function environmentWithLocalPath(env, args, cwd = '') {
  if (typeof cwd !== 'string')
    throw invalidArgValue('options.cwd', cwd, 'must be valid UTF-8 with options.preferLocal');
  const isPath = (/** @type {string} */ pair) => (isWindows() ? /^PATH=/i : /^PATH=/).test(pair);
  const pairs = listEnvironment(env, args);
  // On Windows the last spelling counts, and a child with no PATH of its own gets ours.
  const pair = pairs.findLast(isPath) ?? `PATH=${isWindows() ? (process.env.PATH ?? '') : DEFAULT_PATH}`;
  const [name, rest] = [pair.slice(0, 'PATH='.length), pair.slice('PATH='.length)];
  const folders = [...localFolders(cwd), ...(rest ? [rest] : [])];
  return [...pairs.filter((other) => !isPath(other)), name + folders.join(isWindows() ? ';' : ':')];
}

module.exports = { environmentWithLocalPath, extendEnvironment };
