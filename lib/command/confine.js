'use strict';
// Checks the `confine` option, and packs it for the addon.

const { invalidArgType, invalidArgValue, outOfRange } = require('../node-compat/errors');
const { checkArray, checkInteger, checkKeys, checkType, toPath } = require('../node-compat/validate');
const { field, pathField } = require('./fields');

/** @import { Confine } from './types' */

const MOST_ENTRIES = 10_000;
const LONGEST_PATH = 4095;
const LONGEST_NAME = 253;
/** With `*.`, a dot at the end, and a port. */
const LONGEST_HOST = LONGEST_NAME + 9;

/**
 * Only the object's own keys count, so that a polluted prototype cannot allow anything. An inherited key that would
 * restrict is an error, rather than passed over.
 * @param {string} name
 * @param {unknown} value
 * @param {string} expected What the error says that it must be.
 * @param {string[]} allowing
 * @param {string[]} restricting
 * @returns {Record<string, unknown>}
 */
function readKeys(name, value, expected, allowing, restricting) {
  // By its tag, since a URL, a Map or a promise has no keys either, and would pass for `{}`.
  if (Object.prototype.toString.call(value) !== '[object Object]') throw invalidArgType(name, expected, value);
  const given = /** @type {Record<string, unknown>} */ (value);
  checkKeys(name, given, [...allowing, ...restricting]);
  const own = Object.assign(Object.create(null), given);
  for (const key of restricting) {
    if (own[key] === undefined && given[key] !== undefined)
      throw invalidArgValue(`${name}.${key}`, given[key], 'must be an own property');
  }
  return own;
}

/**
 * @template Entry
 * @param {string} name
 * @param {unknown} value
 * @param {(name: string, entry: unknown) => Entry} readEntry
 */
function readList(name, value, readEntry) {
  checkArray(name, value);
  const list = /** @type {unknown[]} */ (value);
  const { length } = list;
  if (length > MOST_ENTRIES) throw outOfRange(`${name}.length`, `<= ${MOST_ENTRIES}`, length);
  return Array.from({ length }, (_, index) => readEntry(`${name}[${index}]`, list[index]));
}

/**
 * @param {string} name
 * @param {unknown} value
 */
function readPath(name, value) {
  const path = toPath(name, value);
  if (path.length === 0) throw invalidArgValue(name, value, 'cannot be empty');
  if (Buffer.byteLength(path) > LONGEST_PATH)
    throw invalidArgValue(name, value, `cannot be longer than ${LONGEST_PATH} bytes`);
  return path;
}

/**
 * A path of `hide` or `readOnly` need not exist, so one that was meant for a shell would protect nothing, in silence.
 * @param {string} name
 * @param {unknown} value
 */
function readProtectedPath(name, value) {
  if (typeof value === 'string' && /^~(?:\/|$)/.test(value))
    throw invalidArgValue(name, value, "cannot start with '~', which only a shell expands. Use os.homedir()");
  return readPath(name, value);
}

/**
 * @param {string} name
 * @param {unknown} value
 */
function readPeer(name, value) {
  if (typeof value === 'number') {
    checkInteger(name, value, 1, 65535);
    return value;
  }
  // Either would pass for a relative path, and allow nothing.
  if (typeof value === 'string' && /^(?:[^/]*:)?\d+$/.test(value))
    throw invalidArgValue(name, value, 'must be a port as a number, or the path of a socket');
  return readPath(name, value);
}

/**
 * The grammar of src/process/launch/confine/proxy/hosts.rs.
 * @param {string} text
 */
function isHost(text) {
  const { isIPv4, isIPv6 } = require('node:net');
  if (text.length > LONGEST_HOST || text.includes('%')) return false;
  if (isIPv6(text)) return true;
  const [, host, port = 80] = /^(\[.*\]|[^:]+)(?::(\d+))?$/.exec(text) ?? [];
  if (host === undefined || Number(port) < 1 || Number(port) > 65535) return false;
  if (host.startsWith('[')) return host.endsWith(']') && isIPv6(host.slice(1, -1));
  const name = host.replace(/^\*\.|\.$/g, '');
  return isIPv4(host) || (name.length <= LONGEST_NAME && /^(?:[\w-]{1,63}\.)*(?!\d)[\w-]{1,63}$/.test(name));
}

/**
 * @param {string} name
 * @param {unknown} value
 */
function readHost(name, value) {
  if (typeof value !== 'string') throw invalidArgType(name, 'string', value);
  if (!isHost(value))
    throw invalidArgValue(name, value, 'must be a name, an address or *.name, with an optional :port');
  return value;
}

/**
 * @param {string} name
 * @param {unknown} value
 * @returns {Confine['network']}
 */
function readNetwork(name, value) {
  if (typeof value === 'boolean') return value;
  const expected = "a boolean, 'local' or a plain object";
  const { connect = [], hosts } = readKeys(name, value === 'local' ? {} : value, expected, ['connect', 'hosts'], []);
  return {
    connect: readList(`${name}.connect`, connect, readPeer),
    hosts: hosts === undefined ? undefined : readList(`${name}.hosts`, hosts, readHost),
  };
}

/**
 * @param {string} name
 * @param {unknown} value
 * @returns {Confine | undefined}
 */
function readConfine(name, value) {
  if (value === false) return undefined;
  const {
    write = [],
    read,
    hide = [],
    readOnly = [],
    temporary = false,
    network = false,
    report = false,
  } = readKeys(
    name,
    value === true ? {} : value,
    'a boolean or a plain object',
    ['write', 'network', 'temporary', 'report'],
    ['read', 'hide', 'readOnly'],
  );
  checkType(`${name}.temporary`, 'boolean', temporary);
  checkType(`${name}.report`, 'boolean', report);
  return {
    write: readList(`${name}.write`, write, readPath),
    read: read === undefined ? undefined : readList(`${name}.read`, read, readPath),
    hide: readList(`${name}.hide`, hide, readProtectedPath),
    readOnly: readList(`${name}.readOnly`, readOnly, readProtectedPath),
    temporary: temporary === true,
    network: readNetwork(`${name}.network`, network),
    report: report === true,
  };
}

/** @param {Confine} confine */
function packConfine({ write, read, hide, readOnly, temporary, network, report }) {
  let packed = 'confine=\0';
  for (const path of write) packed += pathField('confineWrite', path);
  if (read) packed += `confineReading=\0${read.map((path) => pathField('confineRead', path)).join('')}`;
  for (const path of hide) packed += pathField('confineHide', path);
  for (const path of readOnly) packed += pathField('confineReadOnly', path);
  if (temporary) packed += field('confineTemporary', require('node:os').tmpdir());
  if (report) packed += 'confineReport=\0';
  if (typeof network === 'boolean') return network ? `${packed}confineNetwork=\0` : packed;

  packed += 'confineLocal=\0';
  for (const peer of network.connect)
    packed += typeof peer === 'number' ? field('confinePort', peer) : pathField('confineSocket', peer);
  if (network.hosts) packed += `confineProxy=\0${network.hosts.map((host) => field('confineHost', host)).join('')}`;
  return packed;
}

module.exports = { packConfine, readConfine };
