'use strict';
// Two connected sockets. Node's 'pipe' cannot be given to a child at two descriptor numbers, but one of these can.

const { once } = require('node:events');

/** @typedef {{ reader: import('node:net').Socket, writer: import('node:net').Socket }} SocketPair */

/** Some systems cut a longer path short without a word, which would put the socket outside its folder. */
const LONGEST_PATH_BYTES = 100;

/** @returns {Promise<SocketPair | undefined>} Nothing on Windows, or without a usable temporary folder. */
async function openSocketPair() {
  if (process.platform === 'win32') return undefined;
  const fs = process.getBuiltinModule('node:fs');
  const net = process.getBuiltinModule('node:net');
  const server = net.createServer({ pauseOnConnect: true });
  let folder, writer;
  try {
    // Only our own user can enter it.
    folder = fs.mkdtempSync(`${process.getBuiltinModule('node:os').tmpdir()}/forkless-`);
    const path = `${folder}/s`;
    if (Buffer.byteLength(path) > LONGEST_PATH_BYTES) return undefined;
    await once(server.listen({ path, exclusive: true }), 'listening');
    writer = net.connect(path);
    // Short of descriptors, a server drops the connection and tells nobody.
    writer.on('error', () => {}).once('close', () => server.emit('error', new Error('not accepted')));
    const [reader] = await once(server, 'connection');
    return { reader, writer };
  } catch {
    writer?.destroy();
    return undefined;
  } finally {
    server.on('error', () => {}).close();
    if (folder) await fs.promises.rm(folder, { recursive: true, force: true }).catch(() => {});
  }
}

module.exports = { openSocketPair };
