'use strict';
// Picks out the launch options that Node lacks. A launch that gives none never loads the table of their checks.

/** @import { Control, Scope, Slot } from './types' */

const { invalidArgValue } = require('../node-compat/errors');

/** Milliseconds from a terminating signal to `SIGKILL`, for `run` and for `dieWithParent`. */
const KILL_AFTER = 5000;

/** Every launcher takes these. */
const CONTROL_OPTIONS = [
  'killTree',
  'killAfter',
  'dieWithParent',
  'limits',
  'nice',
  'umask',
  'groups',
  'realPipes',
  'pty',
  'confine',
];

/**
 * @param {Record<string, any>} options
 * @returns {Control | undefined} Nothing when none is in use.
 */
function readControl(options) {
  /** @type {Record<string, any> | undefined} */
  let control;
  for (const name of CONTROL_OPTIONS) {
    const value =
      options[name] == null ? undefined : require('./options').OPTIONS[name].read?.(`options.${name}`, options[name]);
    if (value !== undefined) (control ??= {})[name === 'killTree' ? 'scope' : name] = value;
  }
  if (control?.limits && options.limits.memoryBytes !== undefined) {
    if (options.killTree === false)
      throw invalidArgValue('options.killTree', false, 'cannot go with limits.memoryBytes');
    control.scope = 'tree';
  }
  if (control?.dieWithParent)
    control.dieWithParent = { signal: control.dieWithParent, killAfter: options.killAfter ?? KILL_AFTER };
  return control;
}

/** @param {Scope | undefined} scope */
const reachesTree = (scope) => scope === 'tree' || scope === 'implied';

/**
 * The terminal is shown on stdout, so stdout must be ours to read.
 * @param {Control | undefined} control
 * @param {Slot[]} stdio
 */
function checkTerminalIsShown(control, stdio) {
  if (control?.pty && stdio[1] !== 'pipe')
    throw invalidArgValue('options.pty', control.pty, "needs stdout to be 'pipe'");
}

module.exports = { CONTROL_OPTIONS, KILL_AFTER, checkTerminalIsShown, reachesTree, readControl };
