'use strict';

const fs = require('node:fs');
const path = require('node:path');
const fc = require('fast-check');
const { builtin, directoryWith, event, forkless } = require('../support');

// Says who it is, what it was given, and what kind of file each descriptor is. Then it writes to all of them.
// A subshell, since a pipeline or a group would have the shell itself hold other descriptors meanwhile.
const report = (name) => `(
  printf '%s|' ${name} "$0" "$PWD" "$@"
  /usr/bin/env
  for fd in 0 1 2 3 4 5; do echo "$fd $(/bin/readlink /proc/$$/fd/$fd | /usr/bin/tr -d 0-9)"; done
) > "$REPORT"
for fd in 1 2 3 4 5; do [ -S /proc/$$/fd/$fd ] && echo "to $fd" >&$fd; done
exit 7
`;

const base = directoryWith({
  'first/tool': `#!/bin/sh\n${report('first')}`,
  'second/tool': `#!/bin/sh\n${report('second')}`,
  'bare/tool': [report('bare'), 0o755],
  'plain/tool': 'no execute bit',
  'folder/tool/inside': '',
  'broken/tool': '#!/no/such/interpreter\n',
  shared: '',
});
const REPORT = path.join(base, 'report');
const sharedFile = fs.openSync(path.join(base, 'shared'), 'r+');
afterAll(() => fs.closeSync(sharedFile));

const places = ['first', 'second', 'bare', 'plain', 'folder', 'broken', 'missing', 'shared'];
const text = fc.string({ unit: fc.constantFrom(...'a B=\'"$\\\n*é😀', '\ud800'), maxLength: 6 });
const launch = fc.record({
  file: fc.oneof(
    { weight: 4, arbitrary: fc.constant('tool') },
    fc.constantFrom('./tool', '../bare/tool', `${base}/second/tool`, 'other'),
  ),
  args: fc.array(fc.oneof(text, fc.integer(), fc.constant(null)), { maxLength: 3 }),
  cwd: fc.constantFrom(...['first', 'first', 'bare', 'plain', 'missing'].map((place) => path.join(base, place))),
  PATH: fc.option(
    fc
      .array(fc.constantFrom('', '.', '../second', ...places.map((place) => path.join(base, place))), { maxLength: 4 })
      .map((list) => list.join(':')),
    { nil: undefined },
  ),
  env: fc.dictionary(
    fc.constantFrom('A', 'b_1', 'É', '9'),
    fc.oneof(text, fc.integer(), fc.constantFrom(undefined, null, true)),
  ),
  stdio: fc.oneof(
    fc.constantFrom('pipe', 'ignore', 'overlapped', undefined),
    fc
      .sparseArray(
        fc.constantFrom('pipe', 'ignore', 'overlapped', null, undefined, -1, sharedFile, { fd: sharedFile }),
        { maxLength: 6 },
      )
      // Node's spawnSync aborts the process on a list of nothing but holes.
      .filter((list) => list.length < 3 || list.some(() => true)),
  ),
});

const describeError = (error) => error && { ...error, reason: undefined, timedOut: undefined, message: error.message };

async function observe(start, { file, args, cwd, PATH, env, stdio }) {
  fs.rmSync(REPORT, { force: true });
  const options = { cwd, env: { ...env, PATH, REPORT }, stdio: Array.isArray(stdio) ? stdio.slice() : stdio };
  const outcome = await start(file, args, options).catch((error) => ({ thrown: describeError(error) }));
  return { outcome, report: fs.existsSync(REPORT) && fs.readFileSync(REPORT, 'utf8') };
}

const withSpawn =
  ({ spawn }) =>
  async (...args) => {
    const child = spawn(...args);
    const events = [];
    child.on('error', (error) => events.push(describeError(error))).on('exit', (...status) => events.push(status));
    const output = child.stdio.map((stream) => stream && '');
    child.stdio.forEach((stream, fd) => stream?.on('data', (bytes) => (output[fd] += bytes)));
    return { closed: await event(child, 'close'), events, output };
  };

const withSpawnSync =
  ({ spawnSync }) =>
  async (file, args, options) => {
    // Node's spawnSync aborts the process on 'overlapped'.
    const plain = (choice) => (choice === 'overlapped' ? 'pipe' : choice);
    const stdio = Array.isArray(options.stdio) ? options.stdio.map(plain) : plain(options.stdio);
    const result = spawnSync(file, args, { ...options, stdio, encoding: 'utf8' });
    return { ...result, pid: result.pid > 0, error: describeError(result.error) };
  };

test.each([
  ['spawn', withSpawn],
  ['spawnSync', withSpawnSync],
])('%s does what Node does for any stdio, environment, arguments and PATH', async (_, starter) => {
  let launched = 0;
  const agree = async (description) => {
    const expected = await observe(starter(builtin), description);
    expect(await observe(starter(forkless), description)).toEqual(expected);
    if (expected.report) launched += 1;
  };
  await fc.assert(fc.asyncProperty(launch, agree), { seed: 2, numRuns: 150 });
  expect(launched).toBeGreaterThan(30);
});
