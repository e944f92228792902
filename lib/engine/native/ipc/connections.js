'use strict';
// A server's `close` and `getConnections` cover the connections that it has sent to another process.
// This asks the child about ours, and answers it about its own.

/** @import { Socket } from 'node:net' */
/** @import { Child } from '../../child' */

const EventEmitter = require('node:events');
const { coded } = require('../../../node-compat/errors');
const { servers } = require('../../../node-compat/internals');

/** @typedef {(error: Error | null, count?: number) => void} Callback */

class Connections {
  #child;
  #tell;
  /** The keys of our servers that know about this child. */
  #lenders = new Set();
  /** The open sockets from each of the child's servers. @type {Map<unknown, { open: number, isAwaited: boolean }>} */
  #borrowed = new Map();

  /**
   * @param {Child} child
   * @param {(message: object) => void} tell
   */
  constructor(child, tell) {
    this.#child = child;
    this.#tell = tell;
  }

  /**
   * @param {object} server One of ours, whose connection is going to the child.
   * @param {boolean} keepsOwnCopy
   * @returns {string} The key by which both sides know the server.
   */
  lend(server, keepsOwnCopy) {
    const key = servers.keyOf(server);
    if (!this.#lenders.has(key)) {
      this.#lenders.add(key);
      const tally = Object.assign(new EventEmitter(), {
        close: (/** @type {Callback} */ callback) =>
          this.#ask(key, 'NODE_SOCKET_NOTIFY_CLOSE', 'NODE_SOCKET_ALL_CLOSED', callback),
        getConnections: (/** @type {Callback} */ callback) =>
          this.#ask(key, 'NODE_SOCKET_GET_COUNT', 'NODE_SOCKET_COUNT', callback),
      });
      this.#child.once('exit', () => tally.emit('exit', tally));
      servers.addTally(server, tally);
    }
    if (!keepsOwnCopy) servers.forgetConnection(server);
    return key;
  }

  /** @type {(key: unknown, socket: Socket) => void} */
  borrow(key, socket) {
    const sockets = this.#borrowed.get(key) ?? { open: 0, isAwaited: false };
    this.#borrowed.set(key, sockets);
    sockets.open += 1;
    socket.once('close', () => {
      sockets.open -= 1;
      this.#reportIfAllClosed(key);
    });
  }

  /** @param {{ cmd: string, key?: unknown }} question */
  answer({ cmd, key }) {
    const sockets = this.#borrowed.get(key);
    if (!sockets) return;
    if (cmd === 'NODE_SOCKET_GET_COUNT') this.#tell({ cmd: 'NODE_SOCKET_COUNT', key, count: sockets.open });
    if (cmd === 'NODE_SOCKET_NOTIFY_CLOSE') sockets.isAwaited = true;
    this.#reportIfAllClosed(key);
  }

  /** @param {unknown} key */
  #reportIfAllClosed(key) {
    const sockets = this.#borrowed.get(key);
    if (!sockets?.isAwaited || sockets.open > 0) return;
    sockets.isAwaited = false;
    this.#tell({ cmd: 'NODE_SOCKET_ALL_CLOSED', key });
  }

  /** @type {(key: string, question: string, reply: string, callback: Callback) => void} */
  #ask(key, question, reply, callback) {
    const child = this.#child;
    /** @type {Callback} */
    const conclude = (...result) => {
      child.off('internalMessage', onMessage).off('disconnect', giveUp);
      callback(...result);
    };
    const giveUp = () => conclude(coded(Error, 'ERR_CHILD_CLOSED_BEFORE_REPLY', 'Child closed before reply received'));
    const onMessage = (/** @type {any} */ message) =>
      message.cmd === reply && message.key === key && conclude(null, message.count);
    if (!child.connected) return giveUp();
    child.on('internalMessage', onMessage).on('disconnect', giveUp);
    this.#tell({ cmd: question, key });
  }
}

module.exports = { Connections };
