'use strict';
// The order of the soak run's launches.

const { backend } = require('../..');
const { CONTROL } = require('./control');
const { DROP_IN } = require('./drop-in');
const { RUN } = require('./run');
const { TALKING } = require('./talking');

const KINDS = Object.entries({ ...DROP_IN, ...RUN, ...CONTROL, ...TALKING })
  .filter(([, { needsAddon }]) => !needsAddon || backend === 'native')
  .map(([name, kind]) => ({ name, starts: 1, ...kind }));

/** Each kind as often as its weight, spread evenly among the others. */
const CYCLE = KINDS.flatMap((kind, index) =>
  Array.from({ length: kind.weight }, (_, turn) => ({ kind, place: (turn + index / KINDS.length) / kind.weight })),
)
  .sort((a, b) => a.place - b.place)
  .map(({ kind }) => kind);

/**
 * Every kind comes once first, so that what it sets up for good is there by the early readings.
 * @param {number} call From 0.
 */
const kindOf = (call) => KINDS[call] ?? CYCLE[call % CYCLE.length];

module.exports = { KINDS, kindOf };
