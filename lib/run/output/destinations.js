'use strict';
// Makes a reader for each destination of `stdout` and `stderr`, and opens the files among them.

/** @import { Writable } from 'node:stream' */
/** @import { NamedFile } from '../../command/types' */
/** @import { Plan } from '../plan' */
/** @import { Command, Destination } from '../types' */
/** @import { Stream } from './stream' */

const fs = require('node:fs');
const { invalidArgValue } = require('../../node-compat/errors');
const { setTimeout } = require('../../node-compat/timers');
const { STREAM_NAMES, launchProblem } = require('../failure');
const { isNodeStream, isWebStream } = require('../stdio');
const { FunctionReader } = require('./readers');
const { NodeStreamWriter, WebStreamWriter, isLockedByOthers } = require('./writers');

/** @typedef {{ stream: Writable, close(): void, needsFirstWrite?: boolean }} Opened */

/** Queued calls hold their files too. Past this many, they would take the descriptors that the launches need. */
const MOST_OPEN_FILES = 16;
/** A write waits this long for a free descriptor, as a launch does, and tries at these intervals. */
const SHORTAGE = { waitMs: 5000, retryMs: 5 };

let openFiles = 0;

/** @param {any} error */
const isShortage = (error) => error?.code === 'EMFILE' || error?.code === 'ENFILE';

/** It leaves the descriptor open, unless it is destroyed. @param {number} fd */
const streamTo = (fd) => fs.createWriteStream('', { fd, autoClose: false }).on('error', () => {});

/**
 * A file that is open only during each write.
 * @param {Buffer} name
 * @param {number} flags
 * @param {boolean} wasOpened Otherwise it has yet to be created and emptied, even if the command writes nothing.
 * @returns {Opened}
 */
function reopenedFile(name, flags, wasOpened) {
  const { O_APPEND, O_TRUNC } = fs.constants;
  const isAbsolute = require('node:path').isAbsolute(`${name}`);
  const file = isAbsolute ? name : Buffer.concat([Buffer.from(`${process.cwd()}/`), name]);
  /** @param {Buffer} chunk @param {(error: Error | null) => void} callback */
  function write(chunk, callback, waitedMs = 0) {
    const flag = /** @type {any} */ (wasOpened ? (flags & ~O_TRUNC) | O_APPEND : flags);
    fs.writeFile(file, chunk, { flag }, (error) => {
      if (isShortage(error) && waitedMs < SHORTAGE.waitMs)
        return void setTimeout(write, SHORTAGE.retryMs, chunk, callback, waitedMs + SHORTAGE.retryMs);
      wasOpened = true;
      callback(error);
    });
  }
  const stream = new (require('node:stream').Writable)({ write: (chunk, _, callback) => write(chunk, callback) });
  return { stream: stream.on('error', () => {}), close() {}, needsFirstWrite: !wasOpened };
}

/** @param {NamedFile} named @returns {Opened} */
function openFile({ file, append }) {
  const { O_APPEND, O_CREAT, O_NOCTTY = 0, O_NONBLOCK = 0, O_TRUNC, O_WRONLY } = fs.constants;
  // Without O_NONBLOCK, a FIFO that nobody reads would block the event loop here.
  const flags = O_WRONLY | O_CREAT | O_NOCTTY | O_NONBLOCK | (append ? O_APPEND : O_TRUNC);
  const name = Buffer.from(file);
  let fd;
  try {
    fd = fs.openSync(name, flags);
  } catch (error) {
    if (isShortage(error)) return reopenedFile(name, flags, false);
    throw error;
  }
  const status = fs.fstatSync(fd);
  if (status.isFIFO()) {
    const socket = new (require('node:net').Socket)({ fd, readable: false }).on('error', () => {});
    return { stream: socket, close: () => socket.destroy() };
  }
  if (openFiles >= MOST_OPEN_FILES && (status.isFile() || status.isCharacterDevice())) {
    fs.closeSync(fd);
    return reopenedFile(name, flags, true);
  }
  openFiles += 1;
  const stream = streamTo(fd);
  const close = () => {
    openFiles -= 1;
    // A write that is under way still needs its descriptor, and `destroy` waits for it.
    if (stream.writableLength > 0 && !stream.errored) stream.destroy();
    else fs.closeSync(fd);
  };
  return { stream, close };
}

/** @type {(fd: number) => Opened} */
const openDescriptor = (fd) => ({
  stream: fd === 1 ? process.stdout : fd === 2 ? process.stderr : streamTo(fd),
  close() {},
});

/**
 * @param {Destination[][]} destinations By descriptor number.
 * @param {Stream[]} outputs Stdout, then stderr.
 * @param {Plan} plan
 * @param {Command} command
 * @returns {() => void} Closes the files.
 */
function openDestinations(destinations, outputs, plan, command) {
  /** @type {Map<Destination, Opened>} */
  const opened = new Map();
  const closeFiles = () => opened.forEach(({ close }, place) => opened.delete(place) && close());
  const places = destinations.flatMap((list, fd) => list.map((place) => ({ place, fd })));

  for (const { place, fd } of places) {
    if (isWebStream(place) && isLockedByOthers(place))
      throw invalidArgValue(`options.${STREAM_NAMES[fd]}`, place, 'is a stream that is locked');
  }
  for (const { place, fd } of places) {
    if (typeof place === 'function' || isNodeStream(place) || isWebStream(place) || opened.has(place)) continue;
    try {
      opened.set(place, typeof place === 'number' ? openDescriptor(place) : openFile(place));
    } catch (error) {
      const { errno } = /** @type {NodeJS.ErrnoException} */ (error);
      closeFiles();
      if (!errno) throw error;
      const launch = { ...plan.launch, stdio: plan.launch.stdio.with(fd, place) };
      command.interrupt(launchProblem({ errno, step: 'File', item: fd, stage: 0 }, { launch }), 'child');
      return closeFiles;
    }
  }

  const unopened = [...opened.values()].filter(({ needsFirstWrite }) => needsFirstWrite).map(({ stream }) => stream);
  for (const [index, output] of outputs.entries()) {
    // 'inherit' and `process.stdout` are one destination.
    for (const place of new Set(destinations[index + 1].map((given) => opened.get(given)?.stream ?? given))) {
      if (typeof place === 'function') output.add((source) => new FunctionReader(source, plan, place));
      else if (isWebStream(place)) output.add((source) => new WebStreamWriter(source, place));
      else if (isNodeStream(place)) {
        const writer = output.add((source) => new NodeStreamWriter(source, place));
        writer.checkOpen();
        if (unopened.includes(place)) writer.write(Buffer.alloc(0));
      }
    }
  }
  return closeFiles;
}

module.exports = { openDestinations };
