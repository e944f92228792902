'use strict';

const { directoryWith, event, forkless, rejectionOf } = require('../support');

const cwd = directoryWith({
  'no-interpreter': '#!/no/such/interpreter -x\n',
  crlf: '#!/bin/sh\r\necho\r\n',
  'no-bit': ['#!/bin/sh\n', 0o644],
  'folder/file': '',
});

const CASES = [
  [
    'a program that is not on PATH',
    'no-such-program',
    [],
    {},
    'ENOENT',
    /"no-such-program" was not found in any directory of PATH/,
  ],
  ['a missing file', './absent', [], { cwd }, 'ENOENT', /"\.\/absent" does not exist/],
  [
    'a missing working directory',
    'true',
    [],
    { cwd: '/no/such/place' },
    'ENOENT',
    /working directory "\/no\/such\/place" does not exist/,
  ],
  [
    'a file as working directory',
    'true',
    [],
    { cwd: '/dev/null' },
    'ENOTDIR',
    /working directory .* is not a directory/,
  ],
  [
    'a missing interpreter',
    './no-interpreter',
    [],
    { cwd },
    'ENOENT',
    /interpreter "\/no\/such\/interpreter".* does not exist/,
  ],
  ['a carriage return on the #! line', 'crlf', [], { env: { PATH: `/nowhere:${cwd}` } }, 'ENOENT', /carriage return/],
  ['no execute bit', './no-bit', [], { cwd }, 'EACCES', /no-bit" is not executable/],
  ['a directory', './folder', [], { cwd }, 'EACCES', /folder" is a directory/],
  ['an over-long argument list', 'true', ['x'.repeat(1 << 20)], {}, 'E2BIG', /argument list is too long/],
];

const ERROR_FROM = {
  spawn: async (...args) => (await event(forkless.spawn(...args), 'error'))[0],
  execFile: async (...args) => new Promise((resolve) => forkless.execFile(...args, resolve)),
  spawnSync: async (...args) => forkless.spawnSync(...args).error,
  run: (...args) => rejectionOf(forkless.run(...args)),
};

describe.each(Object.keys(ERROR_FROM))('%s', (launcher) => {
  test.each(CASES)('names %s', async (_, file, args, options, code, reason) => {
    const error = await ERROR_FROM[launcher](file, args, options).catch((thrown) => thrown);
    expect(error).toMatchObject({ code, reason: expect.stringMatching(reason) });
  });
});
