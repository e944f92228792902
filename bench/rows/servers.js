'use strict';
// Long-lived processes that talk: IPC and HTTP.

const { onSides } = require('../harness/contenders');
const { underHttpLoad } = require('../harness/http-client');
const { IDLE, LARGE, RATE, TIME, latency, overNode, throughput } = require('./shapes');

/** @import { Row, Side } from '../harness/types' */

/** @type {Side[]} */
const SIDES = ['forkless', 'node'];

/** @param {string} workload */
const bulk = (workload) => ({ trial: throughput(onSides(SIDES, workload)), goals: [overNode(1)] });

/**
 * @param {import('./shapes').NamedParent} parent
 * @param {number} times
 * @returns {Row}
 */
const http = ({ name, title, holds }, times) => ({
  name: `http-${name}`,
  title: `HTTP server that spawns for each request, ${title}`,
  trial: throughput(onSides(SIDES, 'http.serve', { parent: holds, host: underHttpLoad }), { warmUpRounds: 2 }),
  ...RATE,
  goals: [overNode(times)],
});

/** @type {Row[]} */
module.exports = [
  {
    name: 'ipc-round-trip',
    title: 'IPC round trip',
    trial: latency(onSides(SIDES, 'ipc.roundTrip'), true),
    ...TIME,
    goals: [overNode(0.9)],
  },
  {
    name: 'ipc-round-trip-unpinned',
    title: 'The same, not pinned',
    trial: latency(onSides(SIDES, 'ipc.roundTrip')),
    ...TIME,
    goals: [overNode()],
  },
  { name: 'ipc-burst-out', title: 'IPC, 100,000 small messages to the child', ...bulk('ipc.burstOut'), ...RATE },
  { name: 'ipc-burst-in', title: 'IPC, 100,000 small messages from the child', ...bulk('ipc.burstIn'), ...RATE },
  { name: 'ipc-large', title: 'IPC, one message of 64 MiB there and back', ...bulk('ipc.large'), ...TIME },
  http(IDLE, 2),
  http(LARGE, 20),
];
