'use strict';
// A short run of the model-based test. index.js says how to make a long one.

const { builtin, finish, forkless, linuxTest } = require('../support');

const COUNT = 250;

linuxTest(
  `${COUNT} drawn scenarios keep the rules of ending`,
  async () => {
    const { code, stdout, stderr } = await finish(builtin.spawn(process.execPath, [__dirname, '--count', `${COUNT}`]));
    const summary = new RegExp(
      `^(\\d+) passed and 0 failed on the ${forkless.backend} backend.* failures, (\\d+) lost`,
    );
    expect(stderr + stdout).toMatch(summary);
    const [, passed, escaped] = summary.exec(stdout).map(Number);
    expect(passed + escaped).toBe(COUNT);
    expect(code).toBe(0);
  },
  300_000,
);
