'use strict';
// The one table of the options that Node's launchers lack or that `run` takes, and the checks of their values.

/** @import { Size } from './types' */

const { invalidArgType, invalidArgValue } = require('../node-compat/errors');
const { SIGKILL, readKillSignal, signalNumber } = require('../node-compat/signals');
const { LONGEST_TIMER } = require('../node-compat/timers');
const validate = require('../node-compat/validate');

const { checkArray, checkInteger, checkKeys, checkNotNegative, checkSettings, checkType, isRecord } = validate;

/**
 * Checks a value other than `null` and `undefined`, and gives what it asks for: nothing, if it asks for nothing.
 * @typedef {(name: string, value: any) => unknown} Reader
 */

/**
 * @typedef {object} Option
 * @property {Reader} [read] Without one, the value is checked where `run` uses it.
 * @property {'posix' | 'native'} [needs] The least that it works on, if that is not every system.
 * @property {true} [needsEventLoop] The blocking launchers refuse it.
 */

const HIGHEST_ID = 2 ** 32 - 2;
/** Linux's `NGROUPS_MAX`. */
const MOST_GROUPS = 65_536;
/** A line's end is searched for by a regular expression, which V8 cannot compile at any size. */
const DELIMITERS = { longest: 1024, totalLength: 4096 };

const LIMITS = [
  'cpuSeconds',
  'dataBytes',
  'addressSpaceBytes',
  'fileBytes',
  'stackBytes',
  'coreBytes',
  'openFiles',
  'processes',
  // Last, since it is no resource limit, and a failure names one of those by its place.
  'memoryBytes',
];

/** @param {(name: string, value: any) => void} check @returns {Reader} */
const checked = (check) => (name, value) => {
  check(name, value);
  return value;
};

const boolean = checked((name, value) => checkType(name, 'boolean', value));
const notNegative = checked(checkNotNegative);

/** @type {Reader} */
const flag = (name, value) => boolean(name, value) || undefined;

/** @param {number} min @param {number} max */
const integer = (min, max) => checked((name, value) => checkInteger(name, value, min, max));

/** @param {string[]} choices */
const oneOf = (...choices) =>
  checked((name, value) => {
    if (!choices.includes(value)) throw invalidArgValue(name, value, `must be one of: '${choices.join("', '")}'`);
  });

/** One value for both streams, or `{ stdout, stderr }`. It gives the latter. @param {Reader} read @returns {Reader} */
const forEachStream = (read) => (name, value) => {
  if (!isRecord(value)) return { stdout: read(name, value), stderr: value };
  checkKeys(name, value, ['stdout', 'stderr']);
  const readPart = (/** @type {string} */ key) => (value[key] == null ? undefined : read(`${name}.${key}`, value[key]));
  return { stdout: readPart('stdout'), stderr: readPart('stderr') };
};

/** @type {Reader} */
function readLimits(name, limits) {
  checkKeys(name, limits, LIMITS);
  const chosen = LIMITS.map((key) => ({ name: key, value: limits[key] })).filter(({ value }) => value !== undefined);
  for (const limit of chosen) if (limit.value !== Infinity) checkInteger(`${name}.${limit.name}`, limit.value, 0);
  return chosen.length > 0 ? chosen : undefined;
}

/** @type {Reader} */
function readGroups(name, ids) {
  checkArray(name, ids);
  validate.checkLength(name, ids, MOST_GROUPS);
  return Array.from(ids, (id, index) => integer(0, HIGHEST_ID)(`${name}[${index}]`, id));
}

/** @type {Reader} */
function readTerminal(name, value) {
  if (value === false) return undefined;
  const size = value === true ? {} : value;
  if (!isRecord(size)) throw invalidArgType(name, 'one of type boolean or object', value);
  checkKeys(name, size, ['columns', 'rows']);
  return readSize(`${name}.`, { columns: size.columns ?? 80, rows: size.rows ?? 24 });
}

/** @type {Reader} */
function readDelimiters(name, given) {
  if (Array.isArray(given)) validate.checkLength(name, given, DELIMITERS.totalLength);
  const delimiters = Array.isArray(given) ? [...given] : [given];
  if (delimiters.some((delimiter) => typeof delimiter !== 'string'))
    throw invalidArgType(name, 'a string or an array of them', given);
  if (delimiters.length === 0 || delimiters.includes('')) throw invalidArgValue(name, given, 'cannot be empty');
  for (const delimiter of delimiters) validate.checkLength(name, delimiter, DELIMITERS.longest);
  validate.checkLength(name, delimiters.join(''), DELIMITERS.totalLength);
  return delimiters;
}

/** @type {Record<string, Option>} */
const OPTIONS = {
  killTree: { read: (name, value) => flag(name, value) && 'tree' },
  killAfter: {
    read: (name, value) => (Number(notNegative(name, value)) > LONGEST_TIMER ? undefined : value),
  },
  dieWithParent: {
    read(name, value) {
      if (typeof value === 'string' && /^SIG/i.test(value)) return signalNumber(value);
      if (typeof value !== 'boolean') throw invalidArgType(name, "of type boolean, or a signal's name", value);
      return value ? SIGKILL : undefined;
    },
  },
  limits: { needs: 'posix', read: readLimits },
  nice: { needs: 'posix', read: integer(-20, 19) },
  umask: { needs: 'posix', read: integer(0, 0o777) },
  groups: { needs: 'native', read: readGroups },
  realPipes: { needs: 'native', read: flag },
  pty: { needs: 'native', needsEventLoop: true, read: readTerminal },
  confine: { needs: 'native', read: (name, value) => require('./confine').readConfine(name, value) },

  cwd: {},
  env: { read: checked(checkSettings) },
  extendEnv: { read: boolean },
  preferLocal: { read: boolean },
  uid: { read: integer(0, HIGHEST_ID) },
  gid: { read: integer(0, HIGHEST_ID) },
  shell: {
    read: checked((name, value) => {
      validate.checkShell(name, value);
      validate.checkNoNul(name, value);
    }),
  },
  detached: { read: boolean },
  windowsHide: { read: boolean },
  windowsVerbatimArguments: { read: boolean },
  input: {},
  stdio: { read: oneOf('inherit', 'ignore', 'pipe') },
  stdin: {},
  stdout: {},
  stderr: {},
  encoding: {
    read: checked((name, value) => {
      if (value !== 'buffer' && !Buffer.isEncoding(value))
        throw invalidArgValue(name, value, "must be 'buffer' or the name of an encoding");
    }),
  },
  delimiter: { needsEventLoop: true, read: readDelimiters },
  stripFinalNewline: { read: boolean },
  maxBuffer: { read: forEachStream(notNegative) },
  overflow: { read: forEachStream(oneOf('kill', 'head', 'tail', 'ends')) },
  overflowMarker: { read: checked((name, value) => checkType(name, 'string', value)) },
  timeout: { read: notNegative },
  idleTimeout: { read: notNegative },
  signal: { needsEventLoop: true, read: checked(validate.checkAbortSignal) },
  killSignal: { read: (_, value) => readKillSignal(value) },
  leftovers: { read: oneOf('wait', 'kill', 'leave') },
  reject: { read: boolean },
};

/**
 * @param {string} prefix What the two are called in an error, before their own names.
 * @param {{ columns: unknown, rows: unknown }} size
 */
function readSize(prefix, { columns, rows }) {
  checkInteger(`${prefix}columns`, columns, 1, 0xffff);
  checkInteger(`${prefix}rows`, rows, 1, 0xffff);
  return /** @type {Size} */ ({ columns, rows });
}

module.exports = { OPTIONS, readSize };
