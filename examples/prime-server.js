'use strict';
// An HTTP server that stays responsive by giving a long computation to a forked child.
// node examples/prime-server.js [REQUESTS], then GET /10000000 for the number of primes below that.

const { createServer } = require('node:http');
const { fork } = require('forkless');

let requestsLeft = Number(process.argv[2] ?? Infinity);

const server = createServer((request, response) => {
  const child = fork(require.resolve('./count-primes.js'), { timeout: 60_000 });
  child.send(Number(request.url?.slice(1)));
  child.on('message', (count) => response.end(`${count}\n`));
  child.on('error', console.error).on('close', () => response.writableEnded || response.writeHead(500).end());
  if (--requestsLeft === 0) server.close();
});
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${Object(server.address()).port}/`));
