'use strict';
// Reads `stdin`, `stdout`, `stderr` and the names of files. One place that the child can write to becomes its
// descriptor. For anything else it gets a pipe, and JavaScript copies from that to each destination.

/** @import { NamedFile, Redirect, Slot } from '../command/types' */
/** @import { Destination, Options } from './types' */

const fs = require('node:fs');
const path = require('node:path');
const { invalidArgValue } = require('../node-compat/errors');
const { checkInteger, checkKeys, checkLength, checkType, toPath } = require('../node-compat/validate');

const MOST_DESTINATIONS = 1000;
/** As many symbolic links as Linux follows in one name. */
const MOST_LINKS = 40;

/** Bytes become a string where that loses nothing. @type {(name: string, given: unknown) => string | Uint8Array} */
function readPath(name, given) {
  const checked = toPath(name, given);
  if (typeof checked === 'string') return checked;
  const bytes = Buffer.from(checked);
  const text = bytes.toString();
  return bytes.equals(Buffer.from(text)) ? text : bytes;
}

/** @type {(place: any) => place is import('node:stream').Writable} */
const isNodeStream = (place) => typeof place?.write === 'function' && typeof place?.on === 'function';

/** @type {(place: any) => place is WritableStream} */
const isWebStream = (place) => typeof place?.getWriter === 'function';

/** @type {(place: Slot | Destination) => place is Slot} */
const isSlot = (place) => typeof place !== 'function' && !isNodeStream(place) && !isWebStream(place);

/** @type {(place: Slot | Destination) => place is NamedFile} */
const isFile = (place) => typeof place === 'object' && isSlot(place);

/** @type {(name: string, choice: any, fd: number) => Slot | Destination} */
function readPlace(name, choice, fd) {
  if (choice === 'pipe' || choice === 'ignore' || (choice === 'stdout' && fd === 2)) return choice;
  if (choice === 'open' && fd === 0) return 'pipe';
  if (choice === 'inherit') return fd;
  if (typeof choice === 'number') {
    checkInteger(name, choice, 0, 2 ** 31 - 1);
    return choice;
  }
  if (fd > 0 && (typeof choice === 'function' || isNodeStream(choice) || isWebStream(choice)))
    return /** @type {Destination} */ (choice);
  const { file, append } = choice ?? {};
  if (file === undefined) {
    const others =
      fd === 0 ? 'or { file }. A stream goes in options.input' : '{ file, append }, a function or a writable stream';
    const words = `'pipe', 'inherit', 'ignore', ${["'open', ", '', "'stdout', "][fd]}`;
    throw invalidArgValue(name, choice, `must be ${words}a descriptor, ${others}`);
  }
  checkKeys(name, choice, ['file', 'append']);
  checkType(`${name}.append`, 'boolean', append ?? false);
  return { file: readPath(`${name}.file`, file), append: append ?? false };
}

/** @type {(name: string, choice: unknown, fd: number) => (Slot | Destination)[]} */
function readPlaces(name, choice, fd) {
  if (!Array.isArray(choice)) return [readPlace(name, choice, fd)];
  if (choice.length === 0) throw invalidArgValue(name, choice, "cannot be empty: use 'ignore'");
  checkLength(name, choice, MOST_DESTINATIONS);
  const places = Array.from(choice, (item, index) => readPlace(`${name}[${index}]`, item, fd));
  const loner = places.find((place) => place === 'ignore' || place === 'stdout');
  if (loner && places.some((place) => place !== loner))
    throw invalidArgValue(name, choice, `cannot have '${loner}' beside another destination`);
  return places;
}

/**
 * The same for all names of one file, whether or not it exists yet.
 * @param {string} name Its bytes, as Latin-1.
 * @returns {string}
 */
function identityOf(name, links = 0) {
  const bytesOf = (/** @type {string} */ text) => Buffer.from(text, 'latin1');
  const inodeOf = (/** @type {fs.BigIntStats} */ { dev, ino }) => `${dev}:${ino}`;
  try {
    const status = fs.statSync(bytesOf(name), { bigint: true, throwIfNoEntry: false });
    if (status) return status.ino > 0 ? inodeOf(status) : name;
    const folder = path.dirname(name);
    if (links < MOST_LINKS && fs.lstatSync(bytesOf(name), { throwIfNoEntry: false })) {
      const target = fs.readlinkSync(bytesOf(name), 'latin1');
      return identityOf(path.isAbsolute(target) ? target : `${folder}/${target}`, links + 1);
    }
    return `${inodeOf(fs.statSync(bytesOf(folder), { bigint: true }))}/${path.basename(name)}`;
  } catch {
    // The launch will say why it cannot be opened.
    return name;
  }
}

/** @param {Options} options */
function readOutputs({ stdio, stdout, stderr }) {
  const outputs = [
    readPlaces('options.stdout', stdout ?? stdio ?? 'pipe', 1),
    readPlaces('options.stderr', stderr ?? stdio ?? 'pipe', 2),
  ];
  const hasSeveralFiles = outputs.flat().filter(isFile).length > 1;
  /** @type {Map<string, NamedFile>} */
  const files = new Map();
  // A file that is named twice becomes one object. Opened twice, each would write over the other.
  const firstMention = (/** @type {Slot | Destination} */ place) => {
    if (!hasSeveralFiles || !isFile(place)) return place;
    const identity = identityOf(Buffer.from(place.file).toString('latin1'));
    if (!files.has(identity)) files.set(identity, place);
    return files.get(identity) ?? place;
  };
  return outputs.map((places) => [...new Set(places.map(firstMention))]);
}

/**
 * @param {Options} options
 * @param {Slot} defaultStdin
 * @returns {{ stdio: Slot[], destinations?: Destination[][], unkept: number[] }}
 */
function readStdio(options, defaultStdin) {
  const givenStdin = options.stdin ?? (options.input == null ? options.stdio : undefined) ?? defaultStdin;
  const places = [[readPlace('options.stdin', givenStdin, 0)], ...readOutputs(options)];
  let copied = [1, 2].filter((fd) => places[fd].length > 1 || !isSlot(places[fd][0]));
  const sharesFile = places[1].some((place) => isFile(place) && places[2].includes(place));
  if (sharesFile && copied.length > 0) copied = [1, 2];
  else if (sharesFile) places[2] = ['stdout'];

  const stdio = places.map(([only], fd) => (copied.includes(fd) ? 'pipe' : /** @type {Slot} */ (only)));
  const unkept = copied.filter((fd) => !places[fd].includes('pipe'));
  if (copied.length === 0) return { stdio, unkept };
  const destinations = places.map((list, fd) => (copied.includes(fd) ? list.filter((place) => place !== 'pipe') : []));
  return { stdio, destinations: /** @type {Destination[][]} */ (destinations), unkept };
}

/** @type {(file: string | Uint8Array, cwd: string | Uint8Array | undefined) => string | Uint8Array} */
function resolveFile(file, cwd) {
  if (process.platform === 'win32') {
    if (file === '/dev/null') return '\\\\.\\nul';
    return cwd ? path.resolve(`${cwd}`, `${file}`) : file;
  }
  // Not normalised: after a symbolic link, `..` is not the folder that it seems to be.
  const name = Buffer.from(file);
  if (!cwd || name.indexOf('/') === 0) return file;
  return readPath('file', Buffer.concat([Buffer.from(cwd), Buffer.from('/'), name]));
}

/**
 * As in a shell, a relative name in a redirect starts from the command's directory.
 * @type {(redirects: Redirect[], cwd: string | Uint8Array | undefined) => Redirect[]}
 */
const resolveRedirects = (redirects, cwd) =>
  redirects.map(({ fd, slot }) => ({
    fd,
    slot: slot === 'stdout' ? slot : { file: resolveFile(slot.file, cwd), append: slot.append },
  }));

module.exports = { isNodeStream, isWebStream, readPath, readStdio, resolveRedirects };
