'use strict';
// The Node backend's decisions, as tables. Nothing is launched.

process.env.FORKLESS_BACKEND = 'node';
const { signals } = require('node:os').constants;
const fc = require('fast-check');
const { decide } = require('../../lib/engine/node/signalling');
const { Store } = require('../../lib/engine/node/store');
const { posixTest } = require('../support');

const mask = (...names) => names.reduce((bits, name) => bits | (1 << (signals[`SIG${name}`] - 1)), 0);
const member = {
  pid: 9,
  parent: 8,
  started: '100',
  isRunning: true,
  isNewborn: false,
  ticks: 0,
  caught: 0,
  blocked: 0,
};
const shell = { caught: mask('CHLD') };
const handler = { caught: mask('TERM') };

posixTest.each([
  ['that has gone', 'TERM', undefined, {}, 'skip'],
  ["whose pid is another's", 'KILL', { started: '101' }, {}, 'skip'],
  ['with no handler', 'TERM', {}, { hasChildren: true }, 'send'],
  ['that is a sleeping shell', 'TERM', { ...shell, isRunning: false }, {}, 'send'],
  ['that is a running shell', 'TERM', shell, {}, 'stop and send'],
  ['that is a running shell', 'USR1', shell, {}, 'send'],
  ['that is a shell whose parent would notice', 'TERM', shell, { isParentWatching: true }, 'send'],
  ['that is a shell with a handler for SIGCONT', 'TERM', { caught: mask('CHLD', 'CONT') }, {}, 'send'],
  ['that is a shell with SIGCONT blocked', 'TERM', { ...shell, blocked: mask('CONT') }, {}, 'wait'],
  ['that is a shell with the signal blocked', 'TERM', { ...shell, blocked: mask('TERM') }, {}, 'wait'],
  ['that is a shell with all blocked', 'KILL', { ...shell, blocked: -1 }, {}, 'stop and send'],
  ['that works on with the signal blocked', 'TERM', { ...shell, blocked: -1, ticks: 31 }, {}, 'send'],
  ['that worked on during a stop', 'TERM', { ...shell, blocked: -1, ticks: 31 }, { hasTriedStop: true }, 'wait'],
  ['that has kept us waiting', 'TERM', { ...shell, blocked: -1 }, { waitedMs: 1001 }, 'send'],
  ['with a handler and no children', 'TERM', handler, {}, 'send'],
  ['with a handler and children', 'TERM', handler, { hasChildren: true }, 'stop and send'],
  ['that may wait for SIGCONT', 'TERM', { ...handler, blocked: mask('CONT') }, { hasChildren: true }, 'send'],
  ['with children', 'KILL', {}, { hasChildren: true }, 'stop and send'],
  ["with its parent's handler", 'TERM', { ...handler, isNewborn: true }, { isParentWatching: true }, 'wait'],
  ["with its parent's handler", 'KILL', { ...handler, isNewborn: true }, {}, 'send'],
])('a member %s, for SIG%s', (_, name, changes, situation, expected) => {
  const row = changes && { ...member, ...changes };
  const usual = { row, hasChildren: false, isParentWatching: false, waitedMs: 0 };
  expect(decide(member, signals[`SIG${name}`], { ...usual, ...situation })).toBe(expected);
});

test('a window keeps the two ends, while a reader that follows at any pace gets every byte', () => {
  const steps = fc.array(fc.tuple(fc.uint8Array({ minLength: 1 }), fc.boolean()));
  const property = fc.property(steps, fc.nat(20), fc.nat(20), (writes, head, tail) => {
    const store = new Store({ window: { head, tail }, isFollowed: true });
    const seen = [];
    const catchUp = () => {
      while (store.unread > 0) {
        const { offset, bytes } = store.read(store.follower);
        seen.push(bytes);
        store.follower = offset + bytes.length;
      }
    };
    for (const [bytes, isRead] of writes) {
      store.append(bytes, true);
      if (isRead) catchUp();
    }
    catchUp();
    const whole = Buffer.concat(writes.map(([bytes]) => bytes));
    const dropped = Math.max(whole.length - head - tail, 0);
    expect(Buffer.concat(seen)).toEqual(whole);
    expect(store.kept()).toEqual({
      bytes: Buffer.concat([whole.subarray(0, head), whole.subarray(head + dropped)]),
      layout: { offset: 0, head: Math.min(head, whole.length), dropped },
    });
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a read jumps over a gap, and a window starts again where it is discarded', () => {
  const store = new Store({ window: { head: 2, tail: 2 } });
  store.append(Buffer.from('abcdefg'), true);
  expect(store.read(2)).toEqual({ offset: 5, bytes: Buffer.from('fg') });
  store.discard(7);
  store.append(Buffer.from('hijkl'), true);
  expect(store.kept()).toEqual({ bytes: Buffer.from('hikl'), layout: { offset: 7, head: 2, dropped: 1 } });
});
