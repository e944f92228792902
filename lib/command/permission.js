'use strict';
// Node's permission model, which an addon has to honour by itself.

const { coded } = require('../node-compat/errors');
const host = require('../node-compat/host');

const TURNS_MODEL_ON = /^--permission(-audit)?(=|$)/;
const BELONGS_TO_MODEL = /^--(permission|allow-)/;
const AWAITS_VALUE = /^--allow-fs-(read|write)$/;

const hasPermissionModel = Boolean(process.permission);

/** The words of a NODE_OPTIONS value, still quoted. @param {unknown} text */
const optionWords = (text) => String(text ?? '').match(/(?:[^\s"]|"(?:\\.|[^"\\])*")+/g) ?? [];

/** @param {string} word */
const quote = (word) => (/[\s"]/.test(word) ? `"${word.replace(/["\\]/g, '\\$&')}"` : word);

// Both are taken at load: before the program changes its flags, and before `forkless/register` replaces the launcher.
const startupWords = hasPermissionModel ? [...process.execArgv, ...optionWords(process.env.NODE_OPTIONS)] : [];
const nodeSpawnSync = hasPermissionModel && host.passesPermissionOptionsOn && require('node:child_process').spawnSync;

/** @param {string} file */
function checkMayLaunch(file) {
  if (!hasPermissionModel || process.permission.has('child')) return;
  if (startupWords.includes('--permission-audit') && !startupWords.includes('--permission')) return;
  const advice = host.explainsAccessDenied ? '. Use --allow-child-process to manage permissions.' : '';
  const error = coded(Error, 'ERR_ACCESS_DENIED', `Access to this API has been restricted${advice}`);
  throw Object.assign(error, { permission: 'ChildProcess', resource: host.explainsAccessDenied ? file : '' });
}

/**
 * Node 24 also passes on the permissions from a config file or NODE_OPTIONS, which no API lists. It writes them into
 * `env` while it checks a launcher's arguments, so this makes a call that fails those checks, and launches nothing.
 * @returns {string[]}
 */
function askNodeForFlags() {
  /** @type {NodeJS.ProcessEnv} */
  const env = {};
  try {
    if (nodeSpawnSync) nodeSpawnSync('/', { env, timeout: -1 });
  } catch {
    // The timeout is out of range.
  }
  return optionWords(env.NODE_OPTIONS);
}

/**
 * A child that is Node gets our permission flags, unless it has flags of its own.
 * @param {unknown} nodeOptions The child's NODE_OPTIONS.
 * @param {unknown[]} args
 * @returns {string | undefined} What to put in its place, if anything.
 */
function passPermissionsOn(nodeOptions, args) {
  if (!hasPermissionModel || !host.passesPermissionFlagsOn) return undefined;
  const own = optionWords(nodeOptions);
  if ([...args, ...own].some((word) => typeof word === 'string' && TURNS_MODEL_ON.test(word))) return undefined;
  const fromCommandLine = process.execArgv.filter(
    (word, index, words) => BELONGS_TO_MODEL.test(word) || AWAITS_VALUE.test(words[index - 1] ?? ''),
  );
  // Node 24 drops the value of `--allow-fs-read path`, so only the flags that the command line lacks come from it.
  const nameOf = (/** @type {string} */ word) => word.replace(/^"|=.*/gs, '');
  const others = askNodeForFlags().filter((word) => !fromCommandLine.map(nameOf).includes(nameOf(word)));
  return [...own, ...fromCommandLine.map(quote), ...others].join(' ') || undefined;
}

module.exports = { checkMayLaunch, hasPermissionModel, passPermissionsOn };
