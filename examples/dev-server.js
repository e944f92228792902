'use strict';
// Starts a server, finds the port that it listens on, fetches a page, and stops it with all that it started.
// node examples/dev-server.js PROGRAM [ARGUMENT...]

const { $, backend } = require('forkless');

/** @param {import('forkless').RunPromise} server */
async function portOf(server) {
  // Only the native backend can look inside a command. Elsewhere the server has to print its address.
  if (backend !== 'native') return /:(\d+)/.exec(await server.waitFor(/http:\S+:\d/))?.[1];
  for (;;) {
    const [port] = (await server.snapshot()).ports;
    if (port) return port;
    const { state, stderr } = await server.read({ timeout: 50 });
    if (state === 'exited') throw new Error(`The server exited before it listened. ${stderr}`);
  }
}

async function main() {
  // From Node 24, `await using server = ...` takes the place of `try` and `finally`.
  const options = { preferLocal: true, timeout: 60_000, dieWithParent: /** @type {const} */ ('SIGTERM') };
  const server = $(options)`${process.argv.slice(2)}`;
  try {
    const response = await fetch(`http://localhost:${await portOf(server)}/`);
    console.log(await response.text());
  } finally {
    await server[Symbol.asyncDispose]();
  }
}

void main();
