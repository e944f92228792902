'use strict';
// Turns the servers and sockets that travel with a message into descriptors, and back.

/** @import { RawHandle } from '../../../node-compat/internals' */
/** @import { Connections } from './connections' */

const { coded } = require('../../../node-compat/errors');
const internals = require('../../../node-compat/internals');

/**
 * The message that carries a handle, as it is on the wire.
 * @typedef {{ cmd: 'NODE_HANDLE', type: string, msg: unknown, key?: string, dgramType?: any }} Envelope
 */

/**
 * @typedef {object} Parcel
 * @property {RawHandle | undefined} raw Nothing for a handle that is already closed.
 * @property {boolean} [isOursToClose] Once the child has it.
 * @property {object} [labels] More fields for the envelope.
 */

/**
 * @typedef {object} Kind
 * @property {(handle: any) => boolean} matches
 * @property {(handle: any, keepOpen: boolean, connections: Connections) => Parcel} pack
 * @property {(raw: RawHandle, deliver: (handle: unknown) => void, envelope: Envelope, connections: Connections) => void} unpack
 */

const net = () => process.getBuiltinModule('node:net');
const dgram = () => process.getBuiltinModule('node:dgram');

/** @type {Omit<Kind, 'matches'>} */
const BARE = { pack: (raw) => ({ raw }), unpack: (raw, deliver) => deliver(raw) };

/** By their names on the wire. @type {Record<string, Kind>} */
const KINDS = {
  'net.Socket': {
    matches: (handle) => handle instanceof net().Socket,
    pack(socket, keepOpen, connections) {
      const raw = internals.rawHandleOf(socket);
      if (!raw) return { raw };
      const labels = socket.server && { key: connections.lend(socket.server, keepOpen) };
      return { raw: keepOpen ? raw : internals.takeRawHandle(socket), isOursToClose: !keepOpen, labels };
    },
    unpack(raw, deliver, { key }, connections) {
      const socket = internals.socketAround(raw);
      if (key) connections.borrow(key, socket);
      deliver(socket);
    },
  },
  'net.Server': {
    matches: (handle) => handle instanceof net().Server,
    pack: (server) => ({ raw: internals.rawHandleOf(server) }),
    unpack(raw, deliver) {
      const server = new (net().Server)().listen(raw, () => deliver(server));
    },
  },
  'net.BoundSocket': {
    matches: (handle) => 'BoundSocket' in net() && handle instanceof Object(net()).BoundSocket && !handle.isPipe,
    pack: (bound, keepOpen) => ({
      raw: internals.takeRawHandle(internals.socketAround(bound)),
      isOursToClose: !keepOpen,
    }),
    unpack: (raw, deliver) => deliver(internals.boundSocketAround(raw)),
  },
  'net.Native': { ...BARE, matches: (handle) => ['TCP', 'Pipe'].includes(internals.rawHandleKind(handle) ?? '') },
  'dgram.Socket': {
    matches: (handle) => handle instanceof dgram().Socket,
    pack: (socket) => ({ raw: internals.rawHandleOfDatagram(socket), labels: { dgramType: socket.type } }),
    unpack(raw, deliver, { dgramType }) {
      const socket = dgram().createSocket(dgramType === 'udp6' ? 'udp6' : 'udp4');
      socket.bind(raw, () => deliver(socket));
    },
  },
  'dgram.Native': { ...BARE, matches: (handle) => internals.rawHandleKind(handle) === 'UDP' },
};

/** @param {unknown} handle */
function typeOfHandle(handle) {
  const type = Object.keys(KINDS).find((name) => KINDS[name].matches(handle));
  if (!type) throw coded(TypeError, 'ERR_INVALID_HANDLE_TYPE', 'This handle type cannot be sent');
  return type;
}

/**
 * Throws, leaving `fd` open, unless it is what the envelope says.
 * @type {(envelope: Envelope, fd: number) => RawHandle}
 */
function openRawHandle({ type }, fd) {
  if (!Object.hasOwn(KINDS, type)) throw new Error('unknown handle type');
  return type.startsWith('dgram.') ? internals.openDatagramHandle(fd) : internals.openStreamHandle(fd);
}

module.exports = { KINDS, openRawHandle, typeOfHandle };
