'use strict';
// What this backend has of its host: the options that it can honour, the clock, `sh`, and the arguments of Node's `spawn`.

const { OPTIONS } = require('../../command/options');
const { debug } = require('../../node-compat/debug');
const { coded, errnoOf } = require('../../node-compat/errors');
const { hrtime } = require('../../node-compat/timers');
const { canDieWithParent } = require('./windows-tree');

/** @import { SpawnOptions } from 'node:child_process' */
/** @import { Command, Launch } from '../../command/description' */
/** @import { Control } from '../../command/types' */
/** @import { Child, SpawnCall } from './types' */

const SHELL = '/bin/sh';

/** The system's own folders come first, since our PATH may have been changed or emptied. */
const systemPath = () =>
  ['/bin', '/usr/bin', ...(process.env.PATH ?? '').split(':').filter((folder) => folder.startsWith('/'))].join(':');

/** Milliseconds from an arbitrary start. It never runs backwards. */
const now = () => Number(hrtime.bigint()) / 1e6;

/** @param {string} subject */
const unsupported = (subject) =>
  coded(
    Error,
    'ERR_FORKLESS_UNSUPPORTED',
    `${subject} needs the native backend, which is for Linux. This process uses the 'node' backend`,
  );

/** @param {string} name */
function isSupported(name) {
  const needs = OPTIONS[name]?.needs;
  if (process.platform !== 'win32') return needs !== 'native';
  return name === 'dieWithParent' ? canDieWithParent() : needs === undefined;
}

/** @param {Control | undefined} control */
function checkSupported(control) {
  if (control?.limits?.some(({ name }) => name === 'memoryBytes')) throw unsupported("The option 'limits.memoryBytes'");
  for (const [name, value] of Object.entries(control ?? {})) {
    if (value !== undefined && !isSupported(name)) throw unsupported(`The option '${name}'`);
  }
}

/** @param {unknown} error */
const codeIn = (error) => /** @type {NodeJS.ErrnoException} */ (error).code ?? '';

/** @param {unknown} error */
const errnoIn = (error) => /** @type {NodeJS.ErrnoException} */ (error).errno ?? errnoOf('EINVAL');

/**
 * Has `NODE_DEBUG=forkless` tell of a launch and of its exit. Arguments can hold secrets, so they are only counted.
 * @param {Pick<Child, 'pid' | 'on'>} child
 * @param {Command} command
 */
function logLife(child, { file, args }) {
  if (!debug) return;
  debug('launch %d %j with %d arguments', child.pid, file, args.length - 1);
  child.on('exit', (code, signal) => debug?.('exit %d with %s', child.pid, signal ?? `code ${code}`));
}

/** @param {unknown} pair `NAME=value`. On Windows a name may start with `=`. */
function splitPair(pair) {
  const text = `${pair}`;
  const end = Math.max(text.indexOf('=', 1), 0);
  return [text.slice(0, end), text.slice(end + 1)];
}

/**
 * Turns a launch's description back into the arguments of Node's `spawn`.
 * @param {Command} command
 * @param {Launch} launch Its `cwd` is text.
 * @param {SpawnOptions} overrides
 * @returns {SpawnCall}
 */
function spawnArguments({ file, args, isVerbatim }, { envPairs, cwd, detached, windowsHide, uid, gid }, overrides) {
  const [argv0, ...rest] = args.map((word) => `${word}`);
  const options = {
    argv0,
    cwd: /** @type {string | undefined} */ (cwd),
    env: envPairs && Object.fromEntries(envPairs.map(splitPair)),
    detached,
    windowsHide,
    // Node takes ids as signed numbers.
    uid: uid == null ? undefined : uid | 0,
    gid: gid == null ? undefined : gid | 0,
    windowsVerbatimArguments: isVerbatim,
  };
  return [file, rest, { ...options, ...overrides }];
}

module.exports = { SHELL, checkSupported, codeIn, errnoIn, logLife, now, spawnArguments, systemPath, unsupported };
