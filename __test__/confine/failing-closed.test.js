'use strict';

const fs = require('node:fs');
const { constants } = require('node:os');
const { compileProgram, preloading } = require('../fixtures/compile');
const {
  directoryWith,
  forkless,
  inFreshNode,
  programArguments,
  rejectionOf,
  root,
  testIf,
  thrownBy,
} = require('../support');
const { brokeredTest, confinedTest, folderOf, landlockAbi, readOutcomes } = require('./support');

const { run, spawnSync } = forkless;

/** Why each launcher failed, and whether the command ran all the same. */
async function launchEach({ run, spawn, spawnSync }, cwd, more) {
  const launches = [
    (...args) => Promise.reject(spawnSync(...args).error),
    (...args) => require('node:events').once(spawn(...args), 'close'),
    run,
  ];
  const errors = [];
  for (const launch of launches) {
    const attempt = async () => launch('touch', ['ran'], { cwd, confine: { write: [cwd], ...more } });
    await attempt().catch((error) => errors.push(`${error?.code}: ${error?.reason}`));
  }
  return { errors, files: require('node:fs').readdirSync(cwd), unconfined: spawnSync('true').status };
}

confinedTest.each([
  ['landlock_create_ruleset', 'ENOSYS', /^ENOSYS: confine needs Landlock, of Linux 5\.13/],
  ['landlock_create_ruleset', 'ENOTSUP', /^ENOTSUP: confine needs Landlock, which is turned off/],
  ['landlock_create_ruleset', 'EPERM', /^EPERM: confine needs Landlock/],
  ['landlock_add_rule', 'EPERM', /^EPERM: .*confine/],
  ['landlock_restrict_self', 'EPERM', /^EPERM: confine needs Landlock/],
  ['seccomp', 'EINVAL', /^EINVAL: confine needs a seccomp filter/],
  ['capset', 'EPERM', /^EPERM: confine could not drop/],
  ['close_range', 'ENOSYS', /^ENOSYS: confine could not drop/],
])('when %s answers %s, nothing runs and the error says why', async (call, code, reason) => {
  const through = [compileProgram('refuse-calls'), String(constants.errno[code]), call];
  expect(await inFreshNode(launchEach, { args: [directoryWith()], through })).toEqual({
    errors: Array(3).fill(expect.stringMatching(reason)),
    files: [],
    unconfined: 0,
  });
});

brokeredTest.each([
  ['pidfd_getfd', 'EPERM', { network: 'local' }, /^EPERM: confine.network needs pidfd_getfd/],
  ['seccomp', 'EINVAL', { readOnly: ['a'] }, /^EINVAL: .*confine needs a/],
  ['close_range', 'ENOSYS', { temporary: true }, /^ENOSYS: .*needs a broker/],
])('when %s answers %s, nothing runs with %j', async (call, code, more, reason) => {
  const through = [compileProgram('refuse-calls'), String(constants.errno[code]), call];
  expect(await inFreshNode(launchEach, { args: [directoryWith(), more], through })).toMatchObject({
    errors: Array(3).fill(expect.stringMatching(reason)),
    files: [],
  });
});

brokeredTest("readOnly works without the calls that Docker's profile refuses", async () => {
  const through = [compileProgram('refuse-calls'), String(constants.errno.EPERM), 'pidfd_getfd,unshare'];
  const program = ({ spawnSync }, cwd) =>
    `${spawnSync('umask 077; touch a b; stat -c "%n %a" *', { cwd, shell: true, confine: { write: ['.'], readOnly: ['a'] } }).stdout}`;
  expect(await inFreshNode(program, { args: [directoryWith()], through })).toBe('b 600\n');
});

brokeredTest.each([
  [{ network: 'local' }, { report: true }, /^ENOSYS: .*as another such confine does/],
  [{ temporary: true }, { temporary: true }, /^EBUSY: .*one seccomp listener/],
  [{ readOnly: ['a'] }, {}, /^ENOTSUP: .*inside a confine with readOnly/],
])('inside a confine with %j, one with %j does not run', async (outer, inner, reason) => {
  const cwd = directoryWith();
  const options = { cwd, confine: { write: ['.'], ...outer } };
  const { stdout } = await run(process.execPath, programArguments(launchEach, [cwd, inner]), options);
  expect(JSON.parse(stdout)).toMatchObject({ errors: Array(3).fill(expect.stringMatching(reason)), files: [] });
});

confinedTest('inside a confine that cannot list /, another still runs', async () => {
  const cwd = directoryWith();
  const confine = { write: ['.'], read: [root, process.execPath] };
  const { stdout } = await run(process.execPath, programArguments(launchEach, [cwd]), { cwd, confine });
  expect(JSON.parse(stdout).files).toEqual(['ran']);
});

testIf(landlockAbi >= 5)('a kernel that claims ABI 6 without the signal scope is taken as ABI 5', async () => {
  const program = ({ spawnSync }, file, args) => String(spawnSync(file, args, { confine: true, env: {} }).stdout);
  const args = [compileProgram('attempt'), ['create', folderOf(), 'signal', String(process.pid)]];
  const env = preloading('older-landlock', { LANDLOCK_ABI: 5, LANDLOCK_CLAIMS: 6 });
  expect(readOutcomes(await inFreshNode(program, { args, env }))).toEqual(['EACCES', 'ok']);
});

test('the portable backend refuses it', async () => {
  const env = { ...process.env, FORKLESS_BACKEND: 'node' };
  expect(await inFreshNode(launchEach, { args: [directoryWith()], env })).toMatchObject({
    errors: Array(3).fill(expect.stringMatching(/^ERR_FORKLESS_UNSUPPORTED/)),
    files: [],
  });
});

describe.each([1, 2, 3, 4, 5, 6])('with Landlock ABI %d', (abi) => {
  testIf(landlockAbi >= abi)('nothing outside `write` changes, and the inside is usable', async () => {
    const [inside, outside, hidden] = [folderOf(), folderOf(), folderOf()];
    const refused = [
      ...['create', 'append', 'mkdir', 'rename', 'move', 'unlink', 'rmdir', 'truncate', 'truncate by openat2'],
      ...['to write', 'to read', 'for neither'].map((mode) => `truncate by opening ${mode}`),
    ].map((action) => [action, outside]);
    refused.push(['read', hidden], ['link here', `${outside}/file`], ['datagram pair', '']);
    if (abi < 5) refused.push(['open for neither', `${outside}/file`]);
    const allowed = ['create', 'truncate by opening to write', 'link', 'mkdir'].map((action) => [action, inside]);

    const program = ({ spawnSync }, file, lists, options) =>
      lists.map((list) => String(spawnSync(file, list.flat(), { ...options, env: {} }).stdout));
    const lists = [refused, allowed, [['move', inside]], [['signal', String(process.pid)]]];
    const args = [compileProgram('attempt'), lists, { cwd: inside, confine: { write: [inside], read: [outside] } }];
    const env = preloading('older-landlock', { LANDLOCK_ABI: abi });
    expect((await inFreshNode(program, { args, env })).map(readOutcomes)).toEqual([
      refused.map(() => expect.stringMatching(/^E(ACCES|PERM|NOSYS|XDEV)$/)),
      allowed.map(() => 'ok'),
      [abi >= 2 ? 'ok' : 'EXDEV'],
      [abi >= 6 ? 'EPERM' : 'ok'],
    ]);
    expect(fs.readFileSync(`${outside}/file`, 'utf8')).toBe('content');
  });
});

describe('bad input', () => {
  test.each([
    ['yes', 'ERR_INVALID_ARG_TYPE', 'options.confine'],
    [0, 'ERR_INVALID_ARG_TYPE', 'options.confine'],
    [['/tmp'], 'ERR_INVALID_ARG_TYPE', 'options.confine'],
    [new Map([['read', []]]), 'ERR_INVALID_ARG_TYPE', 'options.confine'],
    [{ reed: [] }, 'ERR_INVALID_ARG_VALUE', 'options.confine.reed'],
    [{ write: '/tmp' }, 'ERR_INVALID_ARG_TYPE', 'options.confine.write'],
    [{ read: null }, 'ERR_INVALID_ARG_TYPE', 'options.confine.read'],
    [Object.create({ read: [] }), 'ERR_INVALID_ARG_VALUE', 'options.confine.read'],
    [{ read: ['/tmp', undefined] }, 'ERR_INVALID_ARG_TYPE', 'options.confine.read[1]'],
    [{ write: [''] }, 'ERR_INVALID_ARG_VALUE', 'options.confine.write[0]'],
    [{ write: ['/tmp\0confineNetwork='] }, 'ERR_INVALID_ARG_VALUE', 'options.confine.write[0]'],
    [{ network: 'false' }, 'ERR_INVALID_ARG_TYPE', 'options.confine.network'],
    [{ network: ['localhost'] }, 'ERR_INVALID_ARG_TYPE', 'options.confine.network'],
    [{ network: { host: [] } }, 'ERR_INVALID_ARG_VALUE', 'options.confine.network.host'],
    [{ network: { connect: [0] } }, 'ERR_OUT_OF_RANGE', 'options.confine.network.connect[0]'],
    [{ network: { connect: [80, 65536] } }, 'ERR_OUT_OF_RANGE', 'options.confine.network.connect[1]'],
    [{ network: { connect: ['5432'] } }, 'ERR_INVALID_ARG_VALUE', 'options.confine.network.connect[0]'],
    [{ network: { hosts: [80] } }, 'ERR_INVALID_ARG_TYPE', 'options.confine.network.hosts[0]'],
    [{ hide: '/tmp' }, 'ERR_INVALID_ARG_TYPE', 'options.confine.hide'],
    [Object.create({ hide: [] }), 'ERR_INVALID_ARG_VALUE', 'options.confine.hide'],
    [Object.create({ readOnly: [] }), 'ERR_INVALID_ARG_VALUE', 'options.confine.readOnly'],
    [{ hide: ['~/.ssh'] }, 'ERR_INVALID_ARG_VALUE', 'options.confine.hide[0]'],
    [{ readOnly: ['~a', './~', '~'] }, 'ERR_INVALID_ARG_VALUE', 'options.confine.readOnly[2]'],
    [{ temporary: '/tmp' }, 'ERR_INVALID_ARG_TYPE', 'options.confine.temporary'],
    [{ report: 1 }, 'ERR_INVALID_ARG_TYPE', 'options.confine.report'],
  ])('%j is an error that names it', (confine, code, name) => {
    expect(thrownBy(() => spawnSync('true', { confine }))).toMatchObject({
      code,
      message: expect.stringContaining(name),
    });
  });

  test('absurd sizes get a short error', () => {
    const [endless, long] = [new Array(2 ** 32 - 1), 'a'.repeat(10 ** 7)];
    for (const list of [endless, [long]]) {
      const paths = ['write', 'read', 'hide', 'readOnly'].map((key) => ({ [key]: list }));
      for (const confine of [...paths, { network: { hosts: list } }, { network: { connect: list } }])
        expect(thrownBy(() => spawnSync('true', { confine })).message).toMatch(/^.{0,30}options\.confine.{0,300}$/);
    }
  });

  test.each(
    '|*|*.|a.*.b|*.1.2.3.4|127.1|0x7f000001|01.2.3.4|a..b|a:0|a:|a:65536|u@a|http://a|[a]|[::1|::1%lo|é.test|a\n'.split(
      '|',
    ),
  )('the host %j is an error that names it', (host) => {
    expect(thrownBy(() => spawnSync('true', { confine: { network: { hosts: [host] } } }))).toMatchObject({
      code: 'ERR_INVALID_ARG_VALUE',
      message: expect.stringContaining('options.confine.network.hosts[0]'),
    });
  });

  brokeredTest('the addon takes every form of host that passes that check', () => {
    const hosts = ['A_b-1.test.', '*.a.test:080', '1a.b', '192.0.2.1:1', '::1', '[::ffff:192.0.2.1]:65535', '[::]'];
    expect(spawnSync('true', { confine: { network: { hosts } } }).status).toBe(0);
  });

  confinedTest.each(['read', 'write'])('a missing path in `%s` is named, and nothing runs', async (key) => {
    const cwd = directoryWith();
    const error = await rejectionOf(run('touch', ['ran'], { cwd, confine: { write: ['.'], [key]: ['.', 'absent'] } }));
    expect(error.code).toBe('ENOENT');
    expect(error.reason).toContain(`"absent" in confine.${key}`);
    expect(fs.readdirSync(cwd)).toEqual([]);
  });

  confinedTest('a missing cwd is blamed, not a path that starts from it', () => {
    const { error } = spawnSync('true', { cwd: '/no/such/place', confine: { write: ['.'] } });
    expect(error.reason).toMatch(/working directory .* does not exist/);
  });

  confinedTest('inherited keys allow nothing', () => {
    const cwd = directoryWith();
    expect(spawnSync('touch', ['ran'], { cwd, confine: Object.create({ write: [cwd] }) }).status).toBe(1);
  });
});

confinedTest('launches that succeed or fail leave no descriptor', async () => {
  const program = async ({ run }) => {
    const round = () =>
      Promise.allSettled([[], ['/absent']].map((read) => run('true', { cwd: '/', confine: { read } })));
    const count = () => require('node:fs').readdirSync('/proc/self/fd').length;
    await round();
    const before = count();
    for (let index = 0; index < 20; index++) await round();
    return count() - before;
  };
  expect(await inFreshNode(program)).toBeLessThanOrEqual(2);
});
