'use strict';
// `spawnSync`, `execSync` and `execFileSync`. The backend feeds, drains, times and waits.

/** @import { Denial } from '../../types/confine' */
/** @import { EndedBy } from '../../types/launch' */
/** @import { Launch } from '../command/description' */
/** @import { Failure, Usage } from '../command/types' */
/** @import { Options, SpawnOptions } from '../engine/child' */
/** @import { Finished } from '../engine/contract' */

const engine = require('../engine');
const { errnoOf, invalidArgType, invalidArgValue, systemError } = require('../node-compat/errors');
const host = require('../node-compat/host');
const { readControl } = require('../command/control');
const { checkMayLaunch } = require('../command/permission');
const { defineHidden } = require('../node-compat/properties');
const { readKillSignal, signalName } = require('../node-compat/signals');
const { checkObject } = require('../node-compat/validate');
const {
  DEFAULT_MAX_BUFFER,
  checkMaxBuffer,
  checkTimeout,
  ownOptions,
  readExecFileArguments,
  readExecOptions,
  readSpawnArguments,
} = require('./arguments');
const { childEnvironment } = require('../command/child-environment');
const { readStdio } = require('../command/stdio');

/** @typedef {{ error?: Error, status: number | null, stdout?: Output, stderr?: Output }} Result */
/** @typedef {string | Buffer | null} Output */
/** What Node's result lacks. None of it is enumerable. @typedef {{ usage: Usage | null, endedBy: EndedBy, denied?: Denial[] }} Additions */

/** @type {Record<string, EndedBy | undefined>} */
const ENDED_BY = { timeout: 'timeout', overflow: 'maxBuffer', memory: 'memory', failure: 'stream' };

const NO_INPUT = new Uint8Array(0);

/** @type {(options: Options) => Uint8Array} */
function readInput({ input, encoding }) {
  if (!input) return NO_INPUT;
  if (typeof input === 'string') return Buffer.from(input, /** @type {BufferEncoding} */ (encoding));
  if (ArrayBuffer.isView(input)) return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  throw invalidArgType('options.stdio[0]', 'of type string or an instance of Buffer, TypedArray, or DataView', input);
}

/** @type {(errno: number, options: SpawnOptions) => Error} */
const errorOf = (errno, { file, args }) =>
  Object.assign(systemError(errno, `spawnSync ${file}`), { path: file, spawnargs: args.slice(1) });

/**
 * @param {Finished} finished
 * @param {SpawnOptions} options
 * @param {number} count Of the child's descriptors.
 */
function resultOf(
  { exits: [{ pid, code, signal, usage }], output: kept, interruption, detail, denied },
  options,
  count,
) {
  const isLost = code !== null && code < 0;
  /** @type {Partial<Record<NonNullable<typeof interruption>, () => number | undefined>>} */
  const errnos = { timeout: () => errnoOf('ETIMEDOUT'), overflow: () => errnoOf('ENOBUFS'), failure: () => detail };
  const errno = interruption ? errnos[interruption]?.() : isLost && code;
  const encoding = options.encoding !== 'buffer' && options.encoding;
  const output = Array.from({ length: count }, (_, fd) => (encoding ? kept[fd]?.toString(encoding) : kept[fd]) ?? null);
  const result = {
    status: isLost ? null : code,
    signal: signalName(signal),
    output,
    pid,
    stdout: output[1],
    stderr: output[2],
  };
  return defineHidden(errno ? { error: errorOf(errno, options), ...result } : result, {
    usage: usage && { ...usage },
    endedBy: ENDED_BY[interruption ?? ''] ?? null,
    denied: denied?.map((denial) => ({ ...denial })),
  });
}

/**
 * @param {Failure} failure
 * @param {Launch} launch
 * @param {SpawnOptions} options
 */
function resultOfFailure(failure, launch, options) {
  const reason = require('../command/reason').explain(failure, launch);
  const error = Object.assign(errorOf(failure.errno, options), { reason });
  const missing = host.leavesMissingOutputUndefined ? undefined : null;
  const result = { error, status: null, signal: null, output: null, pid: 0, stdout: missing, stderr: missing };
  return defineHidden(result, { usage: null, endedBy: null, denied: undefined });
}

/** @type {(file: unknown, args?: unknown, options?: unknown) => Result & Additions} */
function spawnSync(program, second, third) {
  const options = Object.assign(
    ownOptions({ maxBuffer: DEFAULT_MAX_BUFFER }),
    readSpawnArguments(program, second, third),
  );
  const { file, args, cwd, detached, uid, gid, timeout, maxBuffer } = options;
  const envPairs = childEnvironment('spawnSync', options, false);
  checkTimeout(timeout);
  checkMaxBuffer(maxBuffer);
  const killSignal = readKillSignal(options.killSignal);
  const entries = readStdio(options.stdio, true);
  const input = readInput(options);
  const control = readControl(options);
  if (control?.pty) throw invalidArgValue('options.pty', options.pty, 'is not available on the synchronous launchers');
  checkMayLaunch(file);

  const stdio = entries.map(({ slot }) => slot);
  const commands = [{ file, args, isVerbatim: options.windowsVerbatimArguments }];
  const setting = { cwd: cwd ?? undefined, detached, windowsHide: options.windowsHide, uid, gid };
  const launch = { commands, envPairs, stdio, ...setting, control, usesNodeLookup: true };
  const rules = {
    timeout: timeout || undefined,
    killSignal,
    killAfter: control?.killAfter,
    sharedMaxBuffer: maxBuffer || Infinity,
    mustTakeInput: true,
    closesPipesOnStop: !control?.scope && control?.killAfter === undefined,
  };
  const outcome = engine.runJobSync({ launch, rules, input: entries[0]?.isInput ? input : undefined });
  return 'errno' in outcome ? resultOfFailure(outcome, launch, options) : resultOf(outcome, options, stdio.length);
}

/** @type {(result: Result & Additions, options: Options, command: () => string) => unknown} */
function stdoutOrThrow(result, options, command) {
  const { error, status, stdout, stderr, endedBy, denied } = result;
  // Opening `process.stderr` takes longer than a launch, so nothing is written for nothing.
  if (!options.stdio && stderr?.length) process.stderr.write(stderr);
  if (!error && status === 0) return stdout;
  const failure = error ?? new Error(`Command failed: ${command()}${stderr?.length ? `\n${stderr}` : ''}`);
  throw defineHidden(Object.assign(failure, result), { endedBy, denied });
}

/** @type {(file: unknown, args?: unknown, options?: unknown) => unknown} */
function execFileSync(file, second, third) {
  // There is no callback here for a function to be.
  if (typeof third === 'function' && (second == null || Array.isArray(second))) checkObject('options', third);
  const { args, options } = readExecFileArguments([second, third]);
  return stdoutOrThrow(spawnSync(file, args, options), options, () => [options.argv0 || file, ...args].join(' '));
}

/** @type {(command: unknown, options?: unknown) => unknown} */
function execSync(command, given) {
  const options = readExecOptions(command, given);
  return stdoutOrThrow(spawnSync(command, options), options, () => `${command}`);
}

module.exports = { execFileSync, execSync, spawnSync };
