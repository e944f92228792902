'use strict';
// Makes this process as large as a busy server.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const { countDescriptors } = require('../harness/process-table');

const MEBIBYTE = 2 ** 20;

/** @type {unknown[]} */
const held = [];

/** @param {number} mebibytes */
function holdBuffers(mebibytes) {
  // Filled, because untouched pages have no page tables to copy.
  for (let i = 0; i < mebibytes; i++) held.push(Buffer.alloc(MEBIBYTE, 1));
  assert(process.memoryUsage.rss() > mebibytes * MEBIBYTE, 'The buffers are not resident');
}

/** @param {number} count */
async function holdSockets(count) {
  const address = `\0forkless-bench-${process.pid}`;
  const server = net.createServer().listen(address);
  await once(server, 'listening');
  for (let open = 0; open < count; open += 2) {
    const client = net.connect(address);
    const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    held.push(client, accepted);
  }
  assert(countDescriptors() > count, 'The sockets are not open');
}

/** @param {import('../harness/types').Parent} [parent] */
async function grow({ mebibytes, sockets } = {}) {
  if (mebibytes) holdBuffers(mebibytes);
  if (sockets) await holdSockets(sockets);
}

module.exports = { MEBIBYTE, grow };
