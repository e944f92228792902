'use strict';
// `hide`, `readOnly`, `temporary` and `report`.

const fs = require('node:fs');
const { compileProgram, preloading } = require('../fixtures/compile');
const {
  builtin,
  directoryWith,
  dismiss,
  finish,
  forkless,
  hasGlibc,
  inFreshNode,
  nodeChild,
  rejectionOf,
  rootTest,
  testIf,
  until,
  watch,
} = require('../support');
const support = require('./support');

const { NOBODY, USERS, attempt, brokeredTest, confinedTest, folderOf, giveTo, landlockAbi, listen, testWith } = support;
const { run, spawn, spawnSync } = forkless;

const sh = (script, options) => run('sh', ['-c', script], { reject: false, ...options });

/** Each file's name, type, mode, owner, links and size, with more of `find`'s fields if given. */
function listing(cwd, paths = ['.'], more = '') {
  const format = ['-printf', `\n%p %M %U:%G %n %l ${more}`, '-type', 'f', '-printf', ' %s'];
  return builtin
    .execFileSync('find', [...paths, ...format], { cwd, encoding: 'utf8' })
    .split('\n')
    .sort();
}

describe.each(USERS)('as %s', (_, user) => {
  describe('hide', () => {
    confinedTest.each([[undefined], [['.']], [['.', 'secret', 'secret/key']]])('holds with read: %j', async (read) => {
      const cwd = giveTo(user, directoryWith({ 'secret/key': 'key ', token: 'token ', 'open/a': 'a ', b: 'b ' }));
      fs.symlinkSync('../secret/key', `${cwd}/open/link`);
      fs.symlinkSync('token', `${cwd}/alias`);
      const script = 'cat secret/key open/link token /proc/self/cwd/token open/a b; ls secret';
      expect((await sh(script, { ...user, cwd })).stdout).toBe('key key token token a b key\n');
      expect((await sh(script, { ...user, cwd, confine: { read, hide: ['secret', 'alias'] } })).stdout).toBe('a b ');
    });

    confinedTest('covers a path that appears later', async () => {
      const cwd = directoryWith({ 'open/a': '' });
      const child = spawn('sh', ['-c', 'read _; cat late/key open/late'], {
        ...user,
        cwd,
        confine: { hide: ['late/key'] },
      });
      fs.mkdirSync(`${cwd}/late`);
      for (const name of ['late/key', 'open/late']) fs.writeFileSync(`${cwd}/${name}`, name);
      child.stdin.end('\n');
      expect((await finish(child)).stdout).toBe('open/late');
    });

    confinedTest('of a file leaves its folder to be listed', async () => {
      const cwd = directoryWith({ token: '' });
      expect((await sh('ls', { ...user, cwd, confine: { hide: ['token'] } })).stdout).toBe('token\n');
    });
  });

  describe('readOnly', () => {
    brokeredTest.each([
      ...['create', 'append', 'mkdir', 'mkfifo', 'symlink', 'link', 'rename', 'move', 'unlink', 'rmdir', 'chmod'],
      ...['fchmod', 'chown', 'set times', 'truncate by opening to write', 'write through its descriptor'],
      ...['link through its descriptor', ...(landlockAbi >= 3 ? ['truncate', 'truncate by opening to read'] : [])],
    ])('"%s" is refused there, and works beside it', async (action) => {
      const cwd = folderOf(user);
      fs.renameSync(folderOf(user), `${cwd}/kept`);
      const before = listing(cwd, ['./kept'], '%C@');
      const options = { ...user, cwd, confine: { write: ['.'], readOnly: ['kept'] } };
      expect(await attempt(action, 'kept', options)).toMatch(/^E(ACCES|PERM|XDEV)$/);
      expect(listing(cwd, ['./kept'], '%C@')).toEqual(before);
      expect(await attempt(action, '.', options)).toBe('ok');
    });

    brokeredTest.each([
      'mv git moved',
      'rm -r git',
      'echo > git/absent',
      'ln -s config git/absent',
      'mkdir -p later/deep/hook',
      'mkdir -p new/deep/hook && mv new later',
      'ln -s git later',
      'rm link',
      'echo > target/file',
      'echo > new && mv new git/config',
      'ln git/config new',
      'echo > ../outside',
      'chmod 700 ..',
    ])('`%s` is refused', async (script) => {
      const outcome = async (confine) => {
        const cwd = `${giveTo(user, directoryWith({ 'p/git/config': '', 'p/target/file': '' }))}/p`;
        fs.symlinkSync('target', `${cwd}/link`);
        return (await sh(script, { ...user, cwd, confine })).exitCode === 0;
      };
      const readOnly = ['git/config', 'git/absent', 'later/deep/hook', 'link'];
      expect([await outcome(false), await outcome({ write: ['.', 'git'], readOnly })]).toEqual([true, false]);
    });

    brokeredTest('a FIFO that waits for its reader holds up no other call', async () => {
      const script = 'mkfifo fifo; echo through > fifo & mkdir new; echo > new/file; cat fifo';
      const options = { ...user, cwd: folderOf(user), confine: { write: ['.'], readOnly: ['file'] } };
      expect(await sh(script, options)).toMatchObject({ stdout: 'through\n', stderr: '' });
    });

    brokeredTest('threads that make and delete the same paths are never refused', async () => {
      const script = async () => {
        const { mkdir, rm, writeFile } = require('node:fs/promises');
        const codes = new Set();
        const calls = [
          () => mkdir('a'),
          () => mkdir('a/b'),
          () => writeFile('a/b/c', '', { flag: 'wx' }),
          () => rm('a', { recursive: true }),
        ];
        const repeat = async (call) => {
          for (let count = 0; count < 150; count++) await call().catch(({ code }) => codes.add(code));
        };
        await Promise.all(calls.map(repeat));
        console.log(codes.has('EEXIST'), codes.has('EACCES'));
      };
      const options = { ...user, env: {}, cwd: folderOf(user), confine: { write: ['.'], readOnly: ['file'] } };
      expect((await run(...nodeChild(script), options)).stdout).toBe('true false\n');
    });

    const PROTECTED = ['./git/hooks', './git/config', './lock'];
    const files = {
      'git/hooks/a': 'hook',
      'git/config': 'config',
      'git/objects/a': '',
      'd/b': '',
      lock: 'lock',
      c: '',
    };
    const project = () => giveTo(user, directoryWith(files));
    const env = { PATH: process.env.PATH, ...(landlockAbi < 3 && { NO_TRUNCATE: '1' }) };
    const confine = { write: ['.'], readOnly: PROTECTED };

    testWith('bwrap').each(user.uid ? [1, 2] : [3, 4])(
      'drawn changes end as they do under bubblewrap (seed %d)',
      async (seed) => {
        const [ours, theirs, words] = [project(), project(), [compileProgram('draw-file-calls'), String(seed), '1500']];
        const mounts = PROTECTED.flatMap((path) => ['--ro-bind', `${theirs}/${path}`, `${theirs}/${path}`]);
        const wrapped = ['--ro-bind', '/', '/', '--bind', theirs, theirs, ...mounts, '--cap-drop', 'ALL', ...words];
        const expected = (await run('bwrap', wrapped, { ...user, env, cwd: theirs })).stdout.split('\n');
        expect(expected.filter((line) => line.endsWith('worked')).length).toBeGreaterThan(100);
        expect((await run(words[0], words.slice(1), { ...user, env, cwd: ours, confine })).stdout.split('\n')).toEqual(
          expected,
        );
        expect(listing(ours)).toEqual(listing(theirs));
      },
    );

    brokeredTest('a protected path never changes while another thread swaps links', async () => {
      const cwd = project();
      const before = listing(cwd, PROTECTED, '%C@ %i');
      await run(compileProgram('draw-file-calls'), ['5', '2000', 'swap'], { ...user, env, cwd, confine });
      expect(listing(cwd, PROTECTED, '%C@ %i')).toEqual(before);
    });
  });

  describe('temporary', () => {
    brokeredTest('is private and writable, and goes whatever is in it, with no link followed', async () => {
      const outside = folderOf(user);
      const script = `cd $TMPDIR && echo $TMPDIR $TMP $TEMP $XDG_RUNTIME_DIR $(stat -c '%a %u' .) && ln -s ${outside} link &&
        mkdir -p 0/0/1 1 ${'d/'.repeat(100)} && touch 0/0/1/file && chmod 0 0/0/1 0/0 0 .`;
      // In a folder that only this process may change.
      const program = async ({ run }, ...args) => ({ ...(await run(...args)) });
      const args = ['sh', ['-c', script], { ...user, confine: { temporary: true } }];
      const { stdout, exitCode } = await inFreshNode(program, {
        args,
        env: { ...process.env, TMPDIR: directoryWith() },
      });
      const [folder] = stdout.split(' ');
      expect([exitCode, stdout]).toEqual([0, `${`${folder} `.repeat(4)}700 ${user.uid ?? process.getuid()}\n`]);
      await until(() => !fs.existsSync(folder));
      expect(fs.readdirSync(outside)).toHaveLength(3);
    });
  });

  testWith('/usr/bin/python3')("C's tmpfile gets a file in the temporary folder, though it asks for /tmp", async () => {
    const script = `
import ctypes, os
libc = ctypes.CDLL(None)
libc.tmpfile.restype = ctypes.c_void_p
file = libc.tmpfile()
print(file and os.readlink(f'/proc/self/fd/{libc.fileno(ctypes.c_void_p(file))}').startswith(os.environ['TMPDIR']))`;
    const ask = (confine) => run('/usr/bin/python3', ['-Bc', script], { ...user, cwd: '/', confine });
    expect((await ask({ temporary: true })).stdout).toBe('True\n');
    expect(await ask({ temporary: true, report: true })).toMatchObject({ stdout: 'True\n', denied: [] });
    const { stdout, denied } = await ask({ report: true });
    expect([stdout, denied[0].target]).toEqual(['None\n', '/tmp']);
  });

  brokeredTest.each([{ temporary: true }, { readOnly: ['spare'] }])(
    'with %j, a folder in `write` can be set-group-ID, and nothing else',
    async (more) => {
      const [cwd, outside] = [folderOf(user), folderOf(user)];
      const attempts = ['chmod g+s folder', 'chmod go-rx folder', 'cp -a folder copy'];
      const refused = ['chmod g+s file', 'chmod u+s folder', `chmod g+s ${outside}/folder`];
      const script = [...attempts, ...refused].map((it) => `${it} && echo "${it}"`).join(';');
      const { stdout } = await sh(script, { ...user, cwd, confine: { write: ['.'], ...more } });
      expect(stdout).toBe(`${attempts.join('\n')}\n`);
      expect(fs.statSync(`${cwd}/copy`).mode & 0o7777).toBe(0o2700);
    },
  );

  brokeredTest('a move into a folder that cannot itself be replaced is no denial', async () => {
    const confine = { write: ['.'], readOnly: ['folder/a'], temporary: true, report: true };
    const result = await sh('mv file folder && mv spare $TMPDIR', { ...user, cwd: folderOf(user), confine });
    expect(result).toMatchObject({ exitCode: 0, denied: [] });
  });

  brokeredTest('report lists each refused write and connection once, and nothing else', async () => {
    const [cwd, outside] = [folderOf(user), folderOf(user)];
    const { port } = (await listen(0, '127.0.0.1')).address();
    const script = `echo > new; echo > /dev/null; echo > /dev/stdout; mkdir -p ${outside}/folder; rm -f ${outside}/absent
      echo > file; echo > file; mkdir ${outside}/new; mv spare ${outside}/spare; ${compileProgram('attempt')} connect ${port}`;
    for (const network of [false, 'local']) {
      const { denied } = await sh(script, {
        ...user,
        cwd,
        confine: { write: ['.'], readOnly: ['file'], network, report: true },
      });
      expect(denied).toEqual([
        ...[`${cwd}/file`, `${outside}/new`, `${outside}/spare`].map((target) => ({ operation: 'write', target })),
        { operation: 'connect', target: `127.0.0.1:${port}` },
      ]);
    }
  });
});

confinedTest.each([
  ['a/secret', 'a'],
  ['.', 'a'],
])('hiding %s while writing %s is an error that names both', async (hidden, written) => {
  const confine = { write: ['/dev/null', written], hide: ['/absent', hidden] };
  const { reason } = await rejectionOf(run('true', { cwd: directoryWith({ 'a/b': '' }), confine }));
  expect(reason).toContain(`"${hidden}" in confine.hide overlaps "${written}" in confine.write`);
});

rootTest("the broker has the command's ids and groups, and no capability", async () => {
  const cwd = directoryWith({ 'private/open/a': '', 'shared/a': '', roots: '' });
  fs.chmodSync(`${cwd}/private`, 0o700);
  fs.chownSync(`${cwd}/shared`, 0, 1234);
  for (const [name, mode] of [
    ['private/open', 0o777],
    ['shared', 0o770],
    ['.', 0o1777],
  ])
    fs.chmodSync(`${cwd}/${name}`, mode);
  const confine = { write: ['.'], readOnly: ['private/open/a', 'shared/a'] };
  const attempts = [
    'touch private/open/b',
    'echo > roots',
    'rm -f roots',
    'chmod 777 roots',
    'touch shared/b',
    'touch b',
    'chown 0 b',
  ];
  const script = attempts.map((it) => `(${it}) && echo "${it}"`).join(';');
  const options = { cwd, confine, uid: NOBODY, gid: NOBODY };
  expect((await sh(script, options)).stdout).toBe('touch b\n');
  expect((await sh(script, { ...options, groups: [1234] })).stdout).toBe('touch shared/b\ntouch b\n');
  expect((await sh('mknod null c 1 3 || echo > b || echo refused', { cwd, confine })).stdout).toBe('refused\n');
});

brokeredTest("the broker opens nothing of the host's own in /proc", async () => {
  // The second oldest thread is one of Node's. The newest may be an earlier broker, about to end.
  const [, thread] = builtin.execFileSync('ls', ['-U', `/proc/${process.pid}/task`], { encoding: 'utf8' }).split('\n');
  const name = `/proc/${thread}/comm`;
  const confine = { write: ['/proc'], readOnly: ['/proc/sys'] };
  expect([await attempt('open to write', name), await attempt('open to write', name, { confine })]).toEqual([
    'ok',
    'EACCES',
  ]);
});

testIf(landlockAbi >= 3)('the broker keeps to limits.fileBytes', async () => {
  const options = { cwd: folderOf(), limits: { fileBytes: 100 }, confine: { write: ['.'], readOnly: ['spare'] } };
  await run('perl', ['-e', 'truncate "file", $_ for 50, 200'], options);
  expect(fs.statSync(`${options.cwd}/file`).size).toBe(50);
});

brokeredTest('the temporary folder stays while an orphan lives', async () => {
  const child = spawn('sh', ['-c', '(read _ <&3; touch $TMPDIR/a && echo $TMPDIR) &'], {
    stdio: ['ignore', 'pipe', 'ignore', 'pipe'],
    confine: { temporary: true },
  });
  const shown = watch(child.stdout);
  child.on('exit', () => child.stdio[3].end('\n'));
  const [, folder] = await shown(/(.+)\n/);
  await until(() => !fs.existsSync(folder));
});

brokeredTest('the temporary folder goes even if the host exits straight after', async () => {
  const program = ({ execSync }) => {
    execSync('cd $TMPDIR && seq 3000 | xargs touch', { confine: { temporary: true } });
    process.exit();
  };
  const TMPDIR = directoryWith();
  await inFreshNode(program, { env: { ...process.env, TMPDIR } });
  expect(fs.readdirSync(TMPDIR)).toEqual([]);
});

testIf(landlockAbi >= 2 && hasGlibc).each(['execSync', 'run'])(
  'after %s the temporary folder goes even if the host exits before the broker has seen the end',
  async (launcher) => {
    const program = async (forkless, launcher) => {
      await forkless[launcher]('true', { confine: { temporary: true } });
      process.exit();
    };
    const TMPDIR = directoryWith();
    await inFreshNode(program, { args: [launcher], env: preloading('slow-hang-up', { TMPDIR }) });
    expect(fs.readdirSync(TMPDIR)).toEqual([]);
  },
);

brokeredTest('the exit of the host does not wait for an orphan, whose temporary folder stays', async () => {
  const program = ({ execSync }) => {
    const pid = Number(execSync('sleep 300 > /dev/null 2>&1 & echo $!', { confine: { temporary: true } }));
    return [pid, Date.now()];
  };
  const TMPDIR = directoryWith();
  const [pid, returnedAt] = await inFreshNode(program, { env: { ...process.env, TMPDIR } });
  dismiss(pid);
  // An exit that waited in vain would take ten seconds.
  expect([fs.readdirSync(TMPDIR).length, Date.now() - returnedAt < 10_000]).toEqual([1, true]);
});

brokeredTest('report reaches every kind of result, and stops at 100', async () => {
  const cwd = directoryWith();
  const [args, options] = [['-c', 'touch $(seq 150)'], { cwd, confine: { report: true } }];
  const expected = Array.from({ length: 100 }, (_, index) => ({ operation: 'write', target: `${cwd}/${index + 1}` }));
  const child = spawn('sh', args, options);
  await finish(child);
  const error = await rejectionOf(run('sh', args, options));
  expect([child.denied, error.denied, spawnSync('sh', args, options).denied]).toEqual(Array(3).fill(expected));
  expect(error.message).toContain(`${cwd}/1`);
  expect((await run('true', { confine: true })).denied).toBeUndefined();
});
