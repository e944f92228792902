'use strict';
// Where a job's descriptors lead: its pipes, the pipes between its stages, and the files that it names.

const fs = require('node:fs');
const { codeIn, unsupported } = require('./system');

/** @import { Launch } from '../../command/description' */
/** @import { Failure, NamedFile } from '../../command/types' */
/** @import { Pipe } from './types' */

/**
 * A pipe that passes through this process: the job's own at descriptor `fd`, or the one that follows the stage `after`.
 * @typedef {{ fd: number } | { after: number }} Channel
 * @typedef {{ named: NamedFile, isRead: boolean, blame: Omit<Failure, 'errno'> }} File
 * @typedef {'ignore' | number | Channel | File} Route
 */

/**
 * @typedef {object} Routes
 * @property {Route[][]} stages By stage and descriptor number.
 * @property {File[]} files As in `sh`, each is opened even if a later redirection replaces it.
 * @property {Channel[]} shared Those that one stage writes to by two descriptors.
 */

/** @type {Map<unknown, number>} */
const OWN_DESCRIPTORS = new Map(
  ['stdin', 'stdout', 'stderr'].flatMap((name, fd) => [
    [`/dev/${name}`, fd],
    [`/dev/fd/${fd}`, fd],
  ]),
);

/**
 * @param {Route} route
 * @returns {route is Channel}
 */
const isChannel = (route) => typeof route === 'object' && !('named' in route);

/**
 * Works out where each descriptor of each stage leads, after the pipeline's pipes and the stage's redirections.
 * @param {Launch} launch
 * @returns {Routes}
 */
function findRoutes({ commands, stdio }) {
  /** @type {File[]} */
  const files = [];
  /** @type {(named: NamedFile, fd: number, blame: File['blame']) => File} */
  const toFile = (named, fd, blame) => files[files.push({ named, isRead: fd === 0, blame }) - 1];

  /** @type {Route[]} */
  const outer = [];
  for (const [fd, slot] of stdio.entries()) {
    if (typeof slot === 'object') outer.push(toFile(slot, fd, { step: 'File', item: fd, stage: 0 }));
    else if (slot === 'stdout') outer.push(outer[1]);
    else outer.push(slot === 'pipe' || slot === 'ipc' ? { fd } : slot);
  }

  const between = commands.slice(1).map((_, after) => ({ after }));
  const stages = commands.map(({ redirects = [] }, stage) => {
    const own = [between[stage - 1] ?? outer[0], between[stage] ?? outer[1], ...outer.slice(2)];
    for (const [item, { fd, slot }] of redirects.entries()) {
      if (slot === 'stdout') own[fd] = own[1];
      // These names mean the stage's descriptors, which we would not get by opening them ourselves.
      else own[fd] = own[OWN_DESCRIPTORS.get(slot.file) ?? -1] ?? toFile(slot, fd, { step: 'Redirect', item, stage });
    }
    return own;
  });
  const shared = new Set(
    stages.flatMap(([, output, errors]) => (output === errors && isChannel(output) ? output : [])),
  );
  return { stages, files, shared: [...shared] };
}

/**
 * The pipe between two stages, whose bytes pass through this process. Handing on the stream itself would be quicker,
 * but it is a socket: its writer would get ECONNRESET in place of SIGPIPE.
 * @param {Pipe[]} sources None when the writer's output was redirected.
 * @param {Pipe | undefined} sink Nothing when the reader's input was.
 * @param {() => void} onBroken Called when the writer has written and there is no reader. The sources are then closed.
 */
function relay(sources, sink, onBroken) {
  const open = new Set(sources);
  const resume = () => open.forEach((source) => source.resume());
  const breakOff = () => {
    if (open.size > 0) onBroken();
    open.forEach((source) => source.destroy());
    open.clear();
  };
  sink?.on('drain', resume).on('close', resume).on('error', breakOff);
  for (const source of sources) {
    source.on('close', () => open.delete(source) && open.size === 0 && sink?.end());
    source.on('data', (bytes) => {
      if (!sink?.writable) breakOff();
      else if (!sink.write(bytes)) source.pause();
    });
  }
  if (sources.length === 0) sink?.end();
  resume();
}

/** Linux's, which Node does not list. It opens a folder that we may enter but not read. */
const O_PATH = 0o10000000;

/** Nothing once it has been removed. */
function workingDirectory() {
  try {
    return process.cwd();
  } catch {
    return undefined;
  }
}

/** @param {string | Uint8Array} name @returns {string | Buffer} A string, unless that would be another name. */
function plainName(name) {
  if (typeof name === 'string') return name;
  const bytes = Buffer.from(name);
  return require('node:buffer').isUtf8(bytes) ? bytes.toString() : bytes;
}

/**
 * Node takes a child's directory as text. Linux alone can name one by a descriptor, and Windows has no such names.
 * @param {Launch} launch
 */
function checkNames({ cwd, commands, stdio }) {
  const isOdd = (/** @type {string | Uint8Array | undefined} */ name) => typeof plainName(name ?? '') !== 'string';
  if (process.platform !== 'linux' && isOdd(cwd)) throw unsupported("A 'cwd' that is not UTF-8");
  if (process.platform !== 'win32') return;
  const slots = [...stdio, ...commands.flatMap(({ redirects = [] }) => redirects.map(({ slot }) => slot))];
  if (slots.some((slot) => typeof slot === 'object' && isOdd(slot.file)))
    throw unsupported("A 'file' that is not UTF-8");
}

/**
 * @param {string | Uint8Array} given
 * @param {string | undefined} base The working directory when the launch was described.
 * @returns {string | Buffer} A name that means the same from the present directory.
 */
function relocate(given, base) {
  const name = plainName(given);
  if (base === undefined || base === workingDirectory()) return name;
  if (process.platform === 'win32') return require('node:path').resolve(base, `${name}`);
  // Joined, not resolved: a `..` after a link is for the kernel to follow.
  return `${name}`.startsWith('/') ? name : plainName(Buffer.concat([Buffer.from(`${base}/`), Buffer.from(name)]));
}

/** What a launch opens on its way. All of it is closed once the children have their copies. */
class OpenFiles {
  /** @type {number[]} */
  #descriptors = [];
  #base;

  /** @param {string | undefined} base See `relocate`. */
  constructor(base) {
    this.#base = base;
  }

  /** @param {File} file */
  open({ named, isRead }) {
    const { O_APPEND, O_CREAT, O_NOCTTY = 0, O_NONBLOCK = 0, O_RDONLY, O_TRUNC, O_WRONLY } = fs.constants;
    const access = isRead ? O_RDONLY : O_WRONLY | O_CREAT | (named.append ? O_APPEND : O_TRUNC);
    // Non-blocking, or a FIFO with no peer would hold up the event loop.
    return this.#open(relocate(named.file, this.#base), access | O_NOCTTY | O_NONBLOCK);
  }

  /** @param {Launch['cwd']} cwd @returns {string | undefined} What to give Node for it. */
  directory(cwd) {
    const name = relocate(cwd ?? '', this.#base);
    if (typeof name === 'string') return name || undefined;
    return `/proc/self/fd/${this.#open(name, O_PATH | fs.constants.O_DIRECTORY)}`;
  }

  close() {
    for (const fd of this.#descriptors.splice(0)) fs.closeSync(fd);
  }

  /** @param {string | Buffer} name @param {number} flags */
  #open(name, flags) {
    const fd = fs.openSync(name, flags);
    this.#descriptors.push(fd);
    return fd;
  }
}

/** A closed number could be taken by a pipe that the launch makes, and pass for open. @param {Launch['stdio']} stdio */
function checkDescriptorsAreOpen(stdio) {
  for (const slot of stdio) if (typeof slot === 'number' && slot > 2) fs.fstatSync(slot);
}

/** Node leaks the pipes of a launch that runs out of descriptors, so find out first. @param {number} count */
function checkSpareDescriptors(count) {
  const { devNull } = require('node:os');
  const spares = [];
  try {
    while (spares.length < count) spares.push(fs.openSync(devNull, 'r'));
  } catch (error) {
    if (/^E[MN]FILE$/.test(codeIn(error))) throw error;
  } finally {
    spares.forEach((fd) => fs.closeSync(fd));
  }
}

module.exports = {
  OpenFiles,
  checkDescriptorsAreOpen,
  checkNames,
  checkSpareDescriptors,
  findRoutes,
  isChannel,
  relay,
  workingDirectory,
};
