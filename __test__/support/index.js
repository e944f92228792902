'use strict';

const builtin = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const forkless = require('../..');

const root = path.join(__dirname, '..', '..');
const isNative = forkless.backend === 'native';
const isLinux = process.platform === 'linux';
const isWindows = process.platform === 'win32';
const testIf = (condition) => (condition ? test : test.skip);

/** For `describe.each`: a case that Node must pass too, which proves the expected value right. */
const LAUNCHERS = [
  ['node:child_process', builtin],
  ['forkless', forkless],
];

/** A `timeout` that leaves a shell the time to print first, even on a machine that stalls. */
const TIME_TO_START = 1500;

const fixture = (name) => path.join(__dirname, '..', 'fixtures', name);

const directories = [];
// Windows keeps a folder for a moment after the last process in it has ended.
afterAll(() => directories.forEach((folder) => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 })));

/** A new directory with these files. One that starts with `#!` is executable. */
function directoryWith(files = {}) {
  const directory = fs.realpathSync.native(fs.mkdtempSync(path.join(os.tmpdir(), 'forkless-')));
  directories.push(directory);
  fs.chmodSync(directory, 0o755);
  for (const [name, entry] of Object.entries(files)) {
    const [text, mode = text.startsWith('#!') ? 0o755 : 0o644] = [entry].flat();
    fs.mkdirSync(path.dirname(path.join(directory, name)), { recursive: true });
    // A program is written by a child: had we the file open, a concurrent launch could make running it ETXTBSY.
    if (isLinux && mode & 0o111)
      builtin.execFileSync('sh', ['-c', 'cat > "$0"', path.join(directory, name)], { input: text });
    else fs.writeFileSync(path.join(directory, name), text);
    fs.chmodSync(path.join(directory, name), mode);
  }
  return directory;
}

/** Unlike `events.once`, an `error` event does not end the wait. */
const event = (emitter, name) => new Promise((resolve) => emitter.once(name, (...values) => resolve(values)));

// A test that timed out leaves its child, which would slow the rest and keep Jest from exiting.
const unfinished = new Set();
afterEach(() => {
  for (const child of unfinished) child.kill('SIGKILL');
  unfinished.clear();
});

/** Reads a child to its `close`. */
async function finish(child) {
  if (child.pid > 1) unfinished.add(child);
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text));
  const [code, signal] = await once(child, 'close');
  unfinished.delete(child);
  return { code, signal, ...output };
}

/** `await shown(/text/)` waits until the stream has shown a match, after the previous one. */
function watch(stream) {
  let unread = '';
  stream.setEncoding('utf8').on('data', (text) => (unread += text));
  return async function shown(pattern) {
    while (!pattern.test(unread)) await once(stream, 'data');
    const match = pattern.exec(unread);
    unread = unread.slice(match.index + match[0].length);
    return match;
  };
}

/** For what has no event to wait on, such as the end of a process that is not our child. */
async function until(condition) {
  const deadline = Date.now() + 30_000;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`never came true: ${condition}`);
    await pause(1);
  }
}

/** A zombie is not. */
function isRunning(pid) {
  try {
    if (isLinux) return !/\) [ZX] /.test(fs.readFileSync(`/proc/${pid}/stat`, 'latin1'));
    if (isWindows) return pid > 1 && process.kill(pid, 0);
    return /^\s*[^Z\s]/.test(builtin.execFileSync('ps', ['-o', 'state=', '-p', `${pid}`], { encoding: 'latin1' }));
  } catch {
    return false;
  }
}

/** Ends a process that a test started and has finished with. */
function dismiss(pid) {
  expect(pid).toBeGreaterThan(1);
  if (isRunning(pid)) process.kill(pid, 'SIGKILL');
}

/**
 * The words of a command that runs on every system: a stage of `pipeline`, or a value in `$`.
 * A string is the script, with `args` from `process.argv[1]` on. A function is called with `args`, which travel as JSON.
 */
function nodeCommand(script, ...args) {
  if (typeof script === 'string') return [process.execPath, '-e', script, '--', ...args];
  return [process.execPath, '-e', `(${script})(...${JSON.stringify(args)})`];
}

/** The same as a file and its arguments: `run(...nodeChild('console.log(1)'), options)`. */
function nodeChild(script, ...args) {
  const [file, ...words] = nodeCommand(script, ...args);
  return [file, words];
}

/** The arguments with which Node calls `program(forkless, ...args)`, and prints its result as JSON. */
function programArguments(program, args = []) {
  const call = `(${program})(require(${JSON.stringify(root)}), ...${JSON.stringify(args)})`;
  return [
    '-e',
    `Promise.resolve(${call}).then((result) => result === undefined || console.log(JSON.stringify(result)))`,
  ];
}

/** Runs a function in a Node of its own, outside Jest's sandbox. `through` is a command to start Node with. */
async function inFreshNode(program, { args, flags = [], through = [], ...options } = {}) {
  const [file, ...words] = [...through, process.execPath, ...flags, ...programArguments(program, args)];
  const { code, signal, stdout, stderr } = await finish(builtin.spawn(file, words, { cwd: root, ...options }));
  if (code !== 0) throw new Error(`the program ended with ${signal ?? code}:\n${stderr}`);
  return stdout === '' ? undefined : JSON.parse(stdout);
}

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error(`nothing was thrown by ${action}`);
}

const rejectionOf = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`resolved with ${JSON.stringify(value)}`)),
    (error) => error,
  );

const NOBODY = 65534;
const isRoot = process.getuid?.() === 0;

/** For `describe.each`: a name, and the options that make the child that user. */
const USERS = isRoot
  ? [
      ['root', {}],
      ['an ordinary user', { uid: NOBODY, gid: NOBODY }],
    ]
  : [['an ordinary user', {}]];

module.exports = {
  LAUNCHERS,
  NOBODY,
  TIME_TO_START,
  USERS,
  builtin,
  directoryWith,
  dismiss,
  event,
  finish,
  fixture,
  forkless,
  hasGlibc: isLinux && /\/libc(\.so\.6|-2\.\d+\.so)/.test(fs.readFileSync('/proc/self/maps', 'utf8')),
  inFreshNode,
  isLinux,
  isNative,
  isRoot,
  isRunning,
  isWindows,
  linuxTest: testIf(isLinux),
  nativeTest: testIf(isNative),
  nodeChild,
  nodeCommand,
  nodeMajor: Number.parseInt(process.versions.node, 10),
  posixTest: testIf(!isWindows),
  programArguments,
  rejectionOf,
  root,
  rootTest: testIf(isNative && isRoot),
  testIf,
  thrownBy,
  until,
  watch,
  windowsTest: testIf(isWindows),
};
