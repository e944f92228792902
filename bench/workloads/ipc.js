'use strict';
// Messages to and from a forked child, in the default JSON serialization.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { MEBIBYTE } = require('./parent');
const { childProcessOf } = require('./sides');
const { secondsSince, typical } = require('./timing');

/** @import { ChildProcess } from 'node:child_process' */
/** @import { Sample, Side } from '../harness/types' */

const BURST = 100_000;

/**
 * @param {ChildProcess} child
 * @param {object} message
 */
async function ask(child, message) {
  child.send(message);
  return (await once(child, 'message'))[0];
}

/**
 * @param {ChildProcess} child
 * @param {string} echo
 */
async function timeEcho(child, echo) {
  const start = performance.now();
  const reply = await ask(child, { echo });
  const ms = performance.now() - start;
  assert(reply.echo === echo, 'The reply differs from the message');
  return { ms };
}

/** @param {(child: ChildProcess) => Promise<Sample>} measure */
const withChild = (measure) => async (/** @type {Side} */ side) => {
  const child = childProcessOf(side).fork(require.resolve('./ipc-child'));
  await timeEcho(child, 'ready');
  return () => measure(child);
};

const roundTrip = withChild((child) => typical(() => timeEcho(child, 'ping')));

const large = withChild((child) => timeEcho(child, Buffer.alloc(64 * MEBIBYTE, 'large').toString()));

const burstOut = withChild(async (child) => {
  const start = performance.now();
  for (let index = 0; index < BURST; index++) child.send({ index });
  assert.deepEqual(await ask(child, { report: true }), { counted: BURST });
  return { perSecond: BURST / secondsSince(start) };
});

const burstIn = withChild(async (child) => {
  const start = performance.now();
  let received = 0;
  await new Promise((resolve) => {
    child.on('message', (/** @type {{ index: number }} */ { index }) => {
      assert.equal(index, received);
      if (++received === BURST) resolve(undefined);
    });
    child.send({ burst: BURST });
  });
  child.removeAllListeners('message');
  return { perSecond: BURST / secondsSince(start) };
});

module.exports = { burstIn, burstOut, large, roundTrip };
