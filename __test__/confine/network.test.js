'use strict';

const dgram = require('node:dgram');
const { once } = require('node:events');
const fs = require('node:fs');
const { directoryWith } = require('../support');
const { USERS, attempt, confinedTest, listen } = require('./support');

const SERVERS = {
  async TCP() {
    const server = await listen(0, '127.0.0.1');
    return [server, 'TCP', server.address().port];
  },
  async UDP() {
    const server = dgram.createSocket('udp4').bind(0, '127.0.0.1');
    await once(server, 'listening');
    return [server, 'UDP', server.address().port];
  },
  async 'a Unix socket'() {
    const path = `${directoryWith()}/socket`;
    const server = await listen(path);
    fs.chmodSync(path, 0o777);
    return [server, 'Unix socket', path];
  },
  async 'an abstract Unix socket'() {
    // It fills the address, since versions of Node differ in how they pad a shorter name.
    const name = directoryWith().padEnd(107, '-');
    return [await listen(`\0${name}`), 'Unix socket', `@${name}`];
  },
};

describe.each(USERS)('as %s', (_, user) => {
  confinedTest.each(Object.keys(SERVERS))('%s is reached only with `network`', async (kind) => {
    const [server, action, target] = await SERVERS[kind]();
    try {
      expect(await attempt(action, target, user)).toBe('ok');
      expect(await attempt(action, target, { ...user, confine: { write: [directoryWith()] } })).toBe('EPERM');
      expect(await attempt(action, target, { ...user, confine: { network: true } })).toBe('ok');
    } finally {
      server.close();
    }
  });

  confinedTest.each(['stream pair', 'packet pair'])('a %s works', async (action) => {
    expect(await attempt(action, '', { ...user, confine: true })).toBe('ok');
  });

  confinedTest.each(['datagram pair', 'raw pair'])('a %s, which can send anywhere, needs `network`', async (action) => {
    expect(await attempt(action, '', { ...user, confine: true })).toBe('EPERM');
    expect(await attempt(action, '', { ...user, confine: { network: true } })).toBe('ok');
  });
});
