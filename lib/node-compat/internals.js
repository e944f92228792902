'use strict';
// Every use of Node's underscore properties and hidden symbols. Sharing a socket with a child has no public API.

/**
 * libuv's handle behind a socket, server or terminal. `cluster` sends these bare.
 * @typedef {{ fd: number, close(): void, [member: string]: any }} RawHandle
 */

const RAW_HANDLE_KINDS = ['Pipe', 'TCP', 'TTY', 'UDP'];

/** @type {(holder: object, description: string) => symbol} */
const hiddenSymbol = (holder, description) =>
  /** @type {symbol} */ (Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === description));

/** @type {(value: any) => string | undefined} */
const rawHandleKind = (value) =>
  typeof value?.getAsyncId === 'function'
    ? RAW_HANDLE_KINDS.find((kind) => kind === value.constructor.name)
    : undefined;

/** @type {(holder: any) => RawHandle | undefined} */
const rawHandleOf = (holder) => [holder, holder.handle, holder._handle].find(rawHandleKind);

/** @type {(socket: any) => RawHandle | undefined} */
const rawHandleOfDatagram = (socket) => socket[hiddenSymbol(socket, 'state symbol')].handle;

/**
 * Stops us from taking bytes that are now the child's, in a way that `resume()` undoes.
 * @param {any} stream
 */
function stopReading(stream) {
  const handle = rawHandleOf(stream);
  if (handle?.readStop) Object.assign(handle, { reading: false }).readStop();
  if (!stream._readableState) return;
  stream.pause();
  stream._readableState.reading = false;
}

/**
 * Leaves the socket without its handle, and deaf to whatever the handle still reads.
 * @type {(socket: any) => RawHandle}
 */
function takeRawHandle(socket) {
  const handle = socket._handle;
  socket._handle = null;
  socket.setTimeout(0);
  // Bytes that arrive from now on are for whoever gets the handle.
  Object.assign(handle, { reading: false, onread() {} }).readStop();
  if (socket.parser) releaseHttpState(socket);
  return handle;
}

/** @param {any} socket */
function releaseHttpState(socket) {
  const { HTTPParser, freeParser } = /** @type {any} */ (process.getBuiltinModule('_http_common'));
  if (!(socket.parser instanceof HTTPParser)) return;
  freeParser(socket.parser, null, socket);
  socket._httpMessage?.detachSocket(socket);
}

/** @type {(fd: number) => RawHandle} */
const openStreamHandle = (fd) => takeRawHandle(new (require('node:net').Socket)({ fd, readable: false }));

/** @type {(fd: number) => RawHandle} */
function openDatagramHandle(fd) {
  const handle = /** @type {RawHandle} */ (rawHandleOfDatagram(require('node:dgram').createSocket('udp4')));
  const errno = handle.open(fd);
  if (errno === 0) return handle;
  handle.close();
  throw new Error(`not a datagram socket: error ${-errno}`);
}

/** @type {(handle: unknown) => import('node:net').Socket} */
const socketAround = (handle) => new (require('node:net').Socket)(/** @type {object} */ ({ handle }));

/**
 * A socket on a child's pipe, for a process that may launch but has no `--allow-net`. Node's own launchers work there,
 * but Node 26 refuses `new Socket({ fd })`. libuv's terminal handle takes any stream, and reads and writes it alike.
 * @param {number} fd
 * @param {object} options
 */
function socketOfChild(fd, options) {
  const terminal = /** @type {any} */ (new (require('node:tty').ReadStream)(fd));
  const handle = terminal._handle;
  terminal._handle = null;
  return new (require('node:net').Socket)(/** @type {object} */ ({ ...options, handle, fd: undefined }));
}

/**
 * Puts a new socket in the state of one that has been open since its child's launch, with no event emitted.
 * @param {any} socket
 * @param {object} past
 * @param {import('node:string_decoder').StringDecoder} [past.decoder] It may hold the start of a character.
 * @param {number} past.bytesRead
 * @param {boolean} past.hasGivenData
 * @param {boolean} past.isFlowing
 * @param {boolean} past.hasEnded
 * @param {boolean} past.isDestroyed
 */
function catchUp(socket, { decoder, bytesRead, hasGivenData, isFlowing, hasEnded, isDestroyed }) {
  const { _readableState: reading, _writableState: writing } = socket;
  if (decoder) Object.assign(reading, { decoder, encoding: Reflect.get(decoder, 'encoding') });
  if (isFlowing) reading.flowing = true;
  reading.dataEmitted = hasGivenData;
  if (bytesRead > 0) {
    const get = () => bytesRead + Reflect.get(Object.getPrototypeOf(socket), 'bytesRead', socket);
    Object.defineProperty(socket, 'bytesRead', { get, configurable: true });
  }
  if (hasEnded) {
    Object.assign(reading, { ended: true, endEmitted: true });
    Object.assign(writing, { ending: true, ended: true, finished: true });
    // The socket's own listener is its only one yet, and makes a later write fail with EPIPE.
    socket.emit('end');
  }
  if (!isDestroyed) return;
  for (const state of [reading, writing]) Object.assign(state, { destroyed: true, closed: true, closeEmitted: true });
}

/** For the `net.BoundSocket` of newer versions. @param {RawHandle} handle */
function boundSocketAround(handle) {
  const bound = new /** @type {any} */ (require('node:net'))._TransferredBoundSocket();
  bound[hiddenSymbol(Object.getPrototypeOf(bound), 'messaging_deserialize_symbol')]({ handle });
  return bound;
}

/** How a `net.Server` keeps count of the connections that it has given to children. */
const servers = {
  /** @type {(server: any) => string} */
  keyOf: (server) => server._connectionKey,
  /** @type {(server: any, tally: object) => void} */
  addTally: (server, tally) => server._setupWorker(tally),
  /** @type {(server: any) => void} */
  forgetConnection: (server) => void server._connections--,
};

/** The script of `node -e` or `node -p`. @returns {string | undefined} */
const evalScript = () => /** @type {any} */ (process)._eval;

module.exports = {
  boundSocketAround,
  catchUp,
  evalScript,
  openDatagramHandle,
  openStreamHandle,
  rawHandleKind,
  rawHandleOf,
  rawHandleOfDatagram,
  servers,
  socketAround,
  socketOfChild,
  stopReading,
  takeRawHandle,
};
