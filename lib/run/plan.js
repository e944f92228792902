'use strict';
// Turns a call into a plan: all that the engine is told, and what is needed to judge the job's end.

/** @import { Readable } from 'node:stream' */
/** @import { Launch } from '../command/description' */
/** @import { OutputRules, Rules } from '../command/types' */
/** @import { Call, Destination, Encoding, Stage } from './types' */

const { KILL_AFTER, checkTerminalIsShown } = require('../command/control');
const { readEnvironment } = require('../command/environment');
const { checkMayLaunch } = require('../command/permission');
const engine = require('../engine');
const { SIGTERM } = require('../node-compat/signals');
const { checkSettings } = require('../node-compat/validate');

/**
 * @typedef {object} Plan
 * @property {Launch} launch
 * @property {Rules & { outputs: OutputRules[] }} rules `outputs` has stdout, then stderr.
 * @property {Uint8Array | Readable | 'open'} input
 * @property {Stage[]} stages As they were given, for people to read.
 * @property {string} cwd Absolute, for people to read.
 * @property {boolean} isPipeline
 * @property {boolean} [usesShell]
 * @property {Encoding} encoding
 * @property {string[]} [delimiters]
 * @property {Destination[][]} [destinations] By descriptor number.
 * @property {number[]} [dropping] The descriptors for which `overflow` lets the command go on past `maxBuffer`.
 * @property {string} [overflowMarker]
 * @property {boolean} [stripsFinalNewline]
 * @property {boolean} [ownsLeftovers] With `killTree: true`, even what the command has left behind is ours to stop.
 * @property {AbortSignal} [signal]
 * @property {boolean} rejects
 */

const MAX_BUFFER = 256 * 1024 * 1024;
const NO_INPUT = new Uint8Array(0);

/** Empty once the folder has been removed. */
function workingDirectory() {
  try {
    return process.cwd();
  } catch {
    return '';
  }
}

/**
 * Starts from the defaults, so that a call with no options pays for none.
 * @param {Call} call
 * @param {boolean} blocks Whether it is for `runSync`.
 */
function makePlan({ stages, options: given, isPipeline }, blocks) {
  const outputs = [1, 2].map((fd) => ({ fd, maxBuffer: MAX_BUFFER }));
  /** @type {Plan} */
  const plan = {
    launch: {
      commands: stages.map(({ words }) => ({ file: words[0], args: words })),
      envPairs: undefined,
      stdio: ['ignore', 'pipe', 'pipe'],
      // Any command may be left by `for await` or `await using`, and both stop its tree.
      control: { scope: 'tracked', realPipes: engine.hasRealPipes || undefined },
    },
    rules: { killSignal: SIGTERM, killAfter: KILL_AFTER, outputs },
    input: NO_INPUT,
    stages,
    cwd: workingDirectory(),
    isPipeline,
    encoding: 'utf8',
    rejects: true,
  };
  const args = stages.length > 1 ? [] : stages[0].words;
  if (given === undefined) plan.launch.envPairs = readEnvironment(undefined, args);
  else require('./options').applyOptions(plan, given, { args, blocks });
  return plan;
}

/** `input` would be locked by a trial, and the others are only `spawn`'s or `fork`'s, so a plan would refuse them. */
const NOT_TRIED = ['input', 'argv0', 'serialization', 'silent', 'execPath', 'execArgv'];

/** `supports`: whatever would make a launch with these options throw or fail to start makes it false. @param {unknown} given */
function canLaunchWith(given = {}) {
  try {
    checkSettings('options', given);
    const { argv0, stdio } = /** @type {Record<string, any>} */ (given);
    const isSpawnStdio = Array.isArray(stdio) || stdio === 'overlapped';
    const entries = Object.entries(/** @type {object} */ (given)).filter(
      ([name]) => !NOT_TRIED.includes(name) && !(name === 'stdio' && isSpawnStdio),
    );
    const { launch } = makePlan(
      { stages: [{ words: ['sh'] }], options: Object.fromEntries(entries), isPipeline: false },
      false,
    );
    checkMayLaunch('');
    if (Array.isArray(stdio) && launch.control?.pty) {
      const slots = require('../command/stdio')
        .readStdio(stdio.slice(0, 3), false)
        .map(({ slot }) => slot);
      checkTerminalIsShown(launch.control, slots);
    }
    if (argv0) launch.commands[0].args[0] = argv0;
    // No file of the caller's may be opened, and so emptied, by a trial.
    launch.stdio = ['ignore', 'pipe', 'ignore'];
    return engine.canLaunch({ launch, rules: { killSignal: SIGTERM }, input: undefined });
  } catch {
    return false;
  }
}

module.exports = { canLaunchWith, makePlan };
