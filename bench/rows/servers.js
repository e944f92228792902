'use strict';
// Long-lived processes that talk: IPC and HTTP.

const { onSides } = require('../harness/contenders');
const { underHttpLoad } = require('../harness/http-client');
const { IDLE, LARGE, RATE, TIME, latency, overNode, throughput } = require('./shapes');

/** @import { Row, Side } from '../harness/types' */

/** @type {Side[]} */
const SIDES = ['forkless', 'node'];

/** @type {(workload: string, rounds?: number) => Pick<Row, 'trial' | 'goals'>} */
const bulk = (workload, rounds) => ({ trial: throughput(onSides(SIDES, workload), { rounds }), goals: [overNode(1)] });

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
    // Turns alternate between two speeds, as the scheduler puts parent and child on one core or two.
    trial: { ...latency(onSides(SIDES, 'ipc.roundTrip')), rounds: 40, inPairs: true },
    ...TIME,
    goals: [overNode(0.9)],
  },
  {
    name: 'ipc-round-trip-pinned',
    title: 'The same, on one core',
    trial: latency(onSides(SIDES, 'ipc.roundTrip'), true),
    ...TIME,
    goals: [overNode()],
  },
  { name: 'ipc-burst-out', title: 'IPC, 100,000 small messages to the child', ...bulk('ipc.burstOut'), ...RATE },
  { name: 'ipc-burst-in', title: 'IPC, 100,000 small messages from the child', ...bulk('ipc.burstIn', 25), ...RATE },
  { name: 'ipc-large', title: 'IPC, one message of 64 MiB there and back', ...bulk('ipc.large', 25), ...TIME },
  http(IDLE, 2),
  http(LARGE, 20),
];
