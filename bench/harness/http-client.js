'use strict';
// The load on workloads/http.js. Plain sockets leave more of the cores to the server than node:http would.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const { ratePerSecond } = require('../workloads/timing');
const { startWorker } = require('./worker');

const CONNECTIONS = 30;
const SILENCE_LIMIT_MS = 30_000;

/** @param {number} port */
async function connect(port) {
  const socket = net.connect({ host: '127.0.0.1', port, timeout: SILENCE_LIMIT_MS }).setEncoding('latin1');
  socket.on('timeout', () => socket.destroy(new Error('The server stopped answering')));
  await once(socket, 'connect');
  const chunks = socket[Symbol.asyncIterator]();
  let sent = 0;
  return {
    async request() {
      const url = `/${sent++}`;
      socket.write(`GET ${url} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
      let response = '';
      while (!/\r\n\r\n.*\n/.test(response)) {
        const chunk = await chunks.next();
        assert(!chunk.done, 'The server closed the connection');
        response += chunk.value;
      }
      assert(response.endsWith(`\r\n\r\n${url}\n`), response);
    },
    close: () => socket.destroy(),
  };
}

/**
 * @param {import('./types').Job} job
 * @returns {import('./types').Contender}
 */
const underHttpLoad = (job) => ({
  async start() {
    const server = await startWorker(job);
    const port = await server.sample();
    return {
      async sample() {
        const clients = await Promise.all(Array.from({ length: CONNECTIONS }, () => connect(port)));
        return ratePerSecond(clients.map(({ request }) => request)).finally(() =>
          clients.forEach(({ close }) => close()),
        );
      },
      stop: server.stop,
    };
  },
});

module.exports = { underHttpLoad };
