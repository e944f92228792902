'use strict';

const fs = require('node:fs');
const { pathToFileURL } = require('node:url');
const { directoryWith, forkless, rejectionOf, testIf, watch } = require('../support');
const { USERS, attempt, confinedTest, folderOf, landlockAbi } = require('./support');

const { pipeline, run, spawnSync } = forkless;

const CHANGES = ['create', 'append', 'mkdir', 'mkfifo', 'symlink', 'link', 'rename', 'unlink', 'rmdir'];
const TRUNCATIONS = [
  'truncate',
  'truncate by opening to write',
  'truncate by opening to read',
  'truncate by opening for neither',
  'truncate by openat2',
];

const snapshot = (folder) =>
  fs.readdirSync(folder, { recursive: true }).map((name) => {
    const { mode, size, ctimeMs } = fs.lstatSync(`${folder}/${name}`);
    return [name, mode, size, ctimeMs];
  });

describe.each(USERS)('as %s', (_, user) => {
  /** The action must work unconfined, or its refusal would show nothing. */
  async function expectRefused(action, confine, { mayBeMissing = false } = {}) {
    const unconfined = await attempt(action, folderOf(user), user);
    if (!mayBeMissing) expect(unconfined).toBe('ok');
    const folder = folderOf(user);
    const before = snapshot(folder);
    expect(await attempt(action, folder, { ...user, confine })).toMatch(/^E(ACCES|PERM|NOSYS|NOTSUP|XDEV)$/);
    expect(snapshot(folder)).toEqual(before);
  }

  confinedTest.each([...CHANGES, 'move', ...TRUNCATIONS])('%s is refused outside `write`', async (action) => {
    await expectRefused(action, true);
    await expectRefused(action, { write: [folderOf(user)] });
  });

  testIf(landlockAbi >= 3).each([...CHANGES, 'move', ...TRUNCATIONS, 'chmod', 'chown', 'set times'])(
    '%s works inside `write`',
    async (action) => {
      const folder = folderOf(user);
      const expected = action.endsWith('openat2') && landlockAbi < 5 ? 'ENOSYS' : 'ok';
      expect(await attempt(action, folder, { ...user, confine: { write: [folder] } })).toBe(expected);
    },
  );

  confinedTest.each(['chmod', 'fchmod', 'chown', 'set times'])('%s is refused with no `write`', (action) =>
    expectRefused(action, true),
  );

  confinedTest('the set-user-ID bit is always refused', () =>
    expectRefused('set-user-ID bit', { write: [folderOf(user)] }),
  );

  confinedTest.each([
    'set-group-ID bit',
    'create set-user-ID',
    'create set-group-ID',
    'create unnamed set-user-ID',
    'mknod set-user-ID',
  ])('%s is refused even inside `write`', async (action) => {
    const folder = folderOf(user);
    expect(await attempt(action, folder, { ...user, confine: { write: [folder] } })).toBe('EPERM');
    expect(await attempt(action, folder, user)).toBe('ok');
  });

  confinedTest('another terminal cannot be read or set up, unless it is listed', async () => {
    const other = forkless.spawn('sh', ['-c', 'tty; exec sleep 60'], { ...user, pty: true });
    try {
      const [terminal] = await watch(other.stdout)(/\/dev\/pts\/\d+(?=\s)/);
      const options = { ...user, detached: true, reject: false };
      const outcomes = async (confine) => [
        await attempt('open to read', terminal, { ...options, confine }),
        (await run('stty', ['-F', terminal, '-echo'], { ...options, confine })).exitCode,
      ];
      expect(await outcomes(false)).toEqual(['ok', 0]);
      for (const confine of [true, { read: ['/'] }, { read: ['/dev'] }, { hide: ['/absent'] }])
        expect(await outcomes(confine)).toEqual(['EACCES', 1]);
      expect(await outcomes({ write: ['/dev/pts'] })).toEqual(['ok', 0]);
    } finally {
      other.kill('SIGKILL');
    }
  });

  confinedTest.each(['setxattr', 'setxattrat', 'set flags'])('%s is always refused, where it exists', (action) =>
    expectRefused(action, { write: [folderOf(user)] }, { mayBeMissing: true }),
  );

  confinedTest('fchmodat2 is refused with no `write`, where it exists', () =>
    expectRefused('fchmodat2', true, { mayBeMissing: true }),
  );

  confinedTest.each(['link here', 'move here'])('"%s" cannot bring a file into `write`', async (action) => {
    const [cwd, file] = [folderOf(user), `${folderOf(user)}/file`];
    expect(await attempt(action, file, { ...user, cwd, confine: { write: ['.'] } })).toMatch(/EXDEV|EACCES/);
    expect(await attempt(action, file, { ...user, cwd })).toBe('ok');
  });

  confinedTest('a symbolic link in `write` does not lead out of it', async () => {
    const folder = folderOf(user);
    fs.symlinkSync(folderOf(user), `${folder}/out`);
    expect(await attempt('append', `${folder}/out`, { ...user, confine: { write: [folder] } })).toBe('EACCES');
  });

  confinedTest('a file in `write` can be written, and its neighbours cannot', async () => {
    const folder = folderOf(user);
    const options = { ...user, confine: { write: [`${folder}/file`] } };
    expect(await attempt('truncate by opening to write', folder, options)).toBe('ok');
    expect(await attempt('create', folder, options)).toBe('EACCES');
  });

  confinedTest.each(['read', 'list'])('%s works everywhere until `read` is given', async (action) => {
    const [listed, writable, other] = [folderOf(user), folderOf(user), folderOf(user)];
    const options = { ...user, confine: { read: [listed], write: [writable] } };
    expect(await attempt(action, other, { ...user, confine: true })).toBe('ok');
    expect(await attempt(action, listed, options)).toBe('ok');
    expect(await attempt(action, writable, options)).toBe('ok');
    expect(await attempt(action, other, options)).toBe('EACCES');
    expect(await attempt(action, other, { ...user, confine: { read: [] } })).toBe('EACCES');
    expect(await attempt('append', listed, options)).toBe('EACCES');
  });

  confinedTest('its own stdio and /dev/null open by name', async () => {
    const script = 'cat /dev/stdin > /dev/stdout; echo err > /dev/stderr; echo > /dev/null';
    const options = { ...user, input: 'in', confine: { read: [] } };
    expect(await run('sh', ['-c', script], options)).toMatchObject({ stdout: 'in', stderr: 'err\n' });

    const [input, output] = [`${folderOf(user)}/file`, `${folderOf(user)}/spare`];
    await run('sh', ['-c', script], { ...options, input: undefined, stdin: { file: input }, stdout: { file: output } });
    expect(fs.readFileSync(output, 'utf8')).toBe('content');
  });

  confinedTest('a file that is its stdin cannot be opened again to write', async () => {
    const options = { ...user, stdin: { file: `${folderOf(user)}/file` } };
    expect(await attempt('open to write', '/dev/stdin', options)).toBe('ok');
    expect(await attempt('open to write', '/dev/stdin', { ...options, confine: true })).toBe('EACCES');
  });
});

confinedTest('a folder that is its stdin opens nothing below it', async () => {
  const folder = folderOf();
  const stdin = fs.openSync(folder);
  expect(await attempt('read', folder, { stdin, confine: { read: [] } })).toBe('EACCES');
  fs.closeSync(stdin);
});

confinedTest('a path may be relative to cwd, a URL, or bytes', async () => {
  const cwd = folderOf();
  const bytes = Buffer.from(`${cwd}/\xff`, 'latin1');
  fs.writeFileSync(bytes, '');
  const confine = { write: ['file', pathToFileURL(`${cwd}/spare`), bytes] };
  await run('sh', ['-c', `echo > file && echo > spare && echo > "$(printf '\\377')"`], { cwd, confine });
  expect([`${cwd}/file`, `${cwd}/spare`, bytes].map((file) => fs.readFileSync(file, 'utf8'))).toEqual(
    Array(3).fill('\n'),
  );
});

confinedTest('the program itself can be read, wherever PATH finds it, but not its neighbours', async () => {
  const folder = directoryWith({ tool: '#!/bin/sh\necho ran; cat "$0.secret"', 'tool.secret': 'secret' });
  const options = { env: { PATH: `/no/such/place:${folder}:/usr/bin:/bin` }, confine: { read: [] }, reject: false };
  expect(await run('tool', options)).toMatchObject({ stdout: 'ran\n', exitCode: 1 });
});

confinedTest('an interpreter that may not be read is named', async () => {
  const interpreter = `${directoryWith({ interpreter: '#!/bin/sh\n' })}/interpreter`;
  const script = `${directoryWith({ script: `#!${interpreter}\n` })}/script`;
  const { reason } = await rejectionOf(run(script, { confine: { read: [] } }));
  expect(reason).toContain(interpreter);
  expect(reason).toContain('confine.read');
  expect(spawnSync(script, { confine: { read: [interpreter] } }).status).toBe(0);
});

confinedTest('every command of a pipeline is confined', async () => {
  const cwd = directoryWith();
  const commands = ['a', 'b'].map((name) => ['sh', '-c', `cat; true > ${name} || echo ${name} refused`]);
  expect((await pipeline(commands, { cwd, confine: true })).stdout).toBe('a refused\nb refused\n');
});
