'use strict';
// A server on loopback that answers each request with the output of `echo <url>`.

const { once } = require('node:events');
const http = require('node:http');
const { childProcessOf } = require('./sides');

/** @param {import('../harness/types').Side} side */
async function serve(side) {
  const { spawn } = childProcessOf(side);
  const server = http.createServer((request, response) => {
    const child = spawn('/bin/echo', [String(request.url)]);
    let body = '';
    child.stdout.on('data', (chunk) => (body += chunk));
    child.on('close', () => response.end(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return () => /** @type {import('node:net').AddressInfo} */ (server.address()).port;
}

module.exports = { serve };
