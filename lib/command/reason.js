'use strict';
// Says in a sentence why a launch failed. An error number alone does not: ENOENT has three common causes.

const fs = require('node:fs');
const paths = require('node:path');
const { getSystemErrorMap } = require('node:util');
const { blameOnWindows } = require('./windows/command');

/** @import { Launch } from './description' */

/** @param {number} errno */
function describeErrno(errno) {
  const [code, text] = getSystemErrorMap().get(errno) ?? ['', `error ${-errno}`];
  return { code, text };
}

/** @type {Record<string, string>} */
const SHORTAGES = {
  EMFILE: 'This process has reached its limit of open descriptors.',
  ENFILE: 'The system has reached its limit of open files.',
  EAGAIN: 'The limit on the number of processes has been reached.',
  ENOMEM: 'The system is out of memory.',
  E2BIG: 'The argument list is too long: with the environment, it exceeds what the kernel accepts.',
};

const NEEDS_BROKER = 'With readOnly, temporary, report or a local network, confine needs a broker';

const LONGEST_SHOWN = 500;

const STREAMS = ['stdin', 'stdout', 'stderr'];

/** What was being done at each step of src/process/launch/error.rs. @type {Record<string, (launch: Launch, item: number, stage: number) => string>} */
const ATTEMPTS = {
  Descriptors: () => "The child's stdio could not be set up",
  File: ({ stdio }, item) => `The file ${show(Object(stdio[item]).file)} could not be opened for ${STREAMS[item]}`,
  Redirect({ commands }, item, stage) {
    const { fd, slot } = /** @type {import('./types').Redirect[]} */ (commands[stage].redirects)[item];
    return `The file ${show(Object(slot).file)} could not be opened for the ${STREAMS[fd]} of ${show(commands[stage].file)}`;
  },
  Terminal: () => "The child's session or terminal could not be set up",
  Tree: () => "killTree needs /proc, and the child's tree could not be tracked",
  Watcher: () => 'The watcher for dieWithParent could not be started',
  Limit: ({ control }, item) =>
    `The kernel refused limits.${control?.limits?.[item].name} = ${control?.limits?.[item].value}`,
  Nice: ({ control }) => `The kernel refused nice = ${control?.nice}`,
  Groups: ({ control }) => `The kernel refused groups = [${control?.groups}]`,
  Gid: ({ gid }) => `The kernel refused gid = ${gid}`,
  Uid: ({ uid }) => `The kernel refused uid = ${uid}`,
  ConfineRead: ({ control }, item) =>
    `The path ${show(control?.confine?.read?.[item])} in confine.read could not be opened`,
  ConfineWrite: ({ control }, item) =>
    `The path ${show(control?.confine?.write[item])} in confine.write could not be opened`,
  ConfineHide: ({ control }, item) =>
    `The path ${show(control?.confine?.hide[item])} in confine.hide could not be resolved`,
  ConfineReadOnly: ({ control }, item) =>
    `The path ${show(control?.confine?.readOnly[item])} in confine.readOnly could not be resolved`,
  ConfineConnect({ control }, item) {
    const network = control?.confine?.network;
    const paths = typeof network === 'object' ? network.connect.filter((peer) => typeof peer !== 'number') : [];
    return `The path ${show(paths[item])} in confine.network.connect could not be resolved`;
  },
  // Two indexes in one number, as src/process/launch/confine/ruleset.rs packs them.
  ConfineOverlap: ({ control }, item) =>
    `The path ${show(control?.confine?.hide[item >> 16])} in confine.hide overlaps ${show(control?.confine?.write[item & 0xffff])} in confine.write, and what can be written can be read`,
  Temporary: () => `The folder for confine.temporary could not be made in ${show(require('node:os').tmpdir())}`,
  Proxy: () => 'The proxy for confine.network.hosts could not listen on 127.0.0.1',
  Broker: () => `${NEEDS_BROKER}, which could not be started`,
  BrokerFilter: () => `${NEEDS_BROKER}, and so seccomp user notification as of Linux 5.19, which the kernel refused`,
  BrokerMemory: () =>
    "These keys of confine need /proc and the right to read the command's memory, which kernel.yama.ptrace_scope can deny",
  BrokerSockets: () =>
    'confine.network needs pidfd_getfd on the command. In Docker, or for a command with another uid, that takes CAP_SYS_PTRACE',
  Landlock: () => 'confine needs Landlock, which the kernel or a seccomp filter around this process refused',
  Privileges: () => "confine could not drop the child's privileges and inherited descriptors",
  Seccomp: () => 'confine needs a seccomp filter, which the kernel refused',
};

/** Where a step gives an error number a meaning of its own. @type {Record<string, string>} */
const SPECIAL_CASES = {
  'Landlock ENOSYS':
    'confine needs Landlock, of Linux 5.13 or later. This kernel lacks it, or a seccomp filter around this process hides it.',
  'Landlock ENOTSUP':
    "confine needs Landlock, which is turned off: add it to the kernel's lsm= boot parameter. It is also off inside a confine with readOnly.",
  'Broker ENOSYS': `${NEEDS_BROKER}, but a seccomp filter around this process hides a call that it needs, as another such confine does.`,
  'BrokerFilter EBUSY': `${NEEDS_BROKER}, but this process already has the one seccomp listener that Linux allows: it runs under WSL 2, a container manager or another such confine.`,
  'Landlock E2BIG':
    'confine cannot be applied, since Landlock allows only 16 rulesets inside one another, and each confine takes one or two.',
};

/** @param {unknown} text */
function show(text) {
  const whole = toText(text);
  const quoted = JSON.stringify(whole.length > LONGEST_SHOWN ? `${whole.slice(0, LONGEST_SHOWN)}...` : whole);
  return process.platform === 'win32' ? quoted.replaceAll('\\\\', '\\') : quoted;
}

/** @param {unknown} name A string, or the bytes of a name. */
const toText = (name) =>
  ArrayBuffer.isView(name) ? Buffer.from(name.buffer, name.byteOffset, name.byteLength).toString() : `${name}`;

/** @param {string | Buffer} path */
function inspect(path) {
  try {
    return fs.statSync(path);
  } catch {
    return undefined;
  }
}

/** @param {string} path */
function readFirstLine(path) {
  const head = Buffer.alloc(256);
  const fd = fs.openSync(path, 'r');
  try {
    return head.toString('utf8', 0, fs.readSync(fd, head)).split('\n', 1)[0];
  } finally {
    fs.closeSync(fd);
  }
}

/** @type {(cwd: string | Uint8Array, code: string, text: string) => string} */
function blameDirectory(cwd, code, text) {
  const problem = { ENOENT: 'does not exist', ENOTDIR: 'is not a directory' }[code] ?? `could not be entered: ${text}`;
  return `The working directory ${show(cwd)} ${problem}.`;
}

/** @type {(path: string, code: string, cwd: string) => string | undefined} */
function blameInterpreter(path, code, cwd) {
  const interpreter = /^#![ \t]*([^ \t]+)/.exec(readFirstLine(path))?.[1];
  if (!interpreter)
    return code === 'ENOENT'
      ? `${show(path)} exists, but the dynamic loader that it was built for does not.`
      : undefined;
  if (interpreter.endsWith('\r')) {
    return `The #! line of ${show(path)} ends in a carriage return, so its interpreter ${show(interpreter)} was not found: save it with LF line endings.`;
  }
  const problem = inspect(paths.resolve(cwd, interpreter)) ? 'could not be run' : 'does not exist';
  return `The interpreter ${show(interpreter)}, named on the #! line of ${show(path)}, ${problem}.`;
}

/** @type {(file: string, launch: Launch, code: string) => string | undefined} */
function blameProgram(file, { cwd, envPairs, control }, code) {
  const directory = toText(cwd ?? '');
  const isSearchedFor = paths.basename(file) === file;
  const searchPath = envPairs
    ? envPairs
        .map(String)
        .find((pair) => /^PATH=/.test(pair))
        ?.slice(5)
    : process.env.PATH;
  const places = isSearchedFor ? (searchPath ?? '/bin:/usr/bin').split(paths.delimiter) : [''];

  for (const place of places) {
    const path = paths.resolve(directory, place, file);
    const status = inspect(path);
    if (!status) continue;
    if (code === 'EACCES' && !status.isFile())
      return `${show(path)} is ${status.isDirectory() ? 'a directory' : 'a special file'}, not a program.`;
    if (code === 'EACCES' && (status.mode & 0o111) === 0)
      return `${show(path)} is not executable: it has no execute bit.`;
    if (!status.isFile()) continue;
    const blame = blameInterpreter(path, code, directory);
    if (code !== 'EACCES' || !control?.confine?.read) return blame;
    return `${blame ?? `${show(path)} could not be run.`} An interpreter or a dynamic loader outside the system's folders must be listed in confine.read.`;
  }
  if (code !== 'ENOENT') return undefined;
  return `The program ${show(file)} ${isSearchedFor ? 'was not found in any directory of PATH' : 'does not exist'}.`;
}

/**
 * @param {import('./types').Failure} failure
 * @param {Launch} launch
 */
function explain({ errno, step, item, stage }, launch) {
  const { code, text } = describeErrno(errno);
  const { file } = launch.commands[stage];
  const { cwd } = launch;
  if (`${step} ${code}` in SPECIAL_CASES) return SPECIAL_CASES[`${step} ${code}`];
  if (code in SHORTAGES) return SHORTAGES[code];
  if (step && step in ATTEMPTS) return `${ATTEMPTS[step](launch, item, stage)}: ${text}.`;
  if (
    cwd !== undefined &&
    (step ? step === 'Directory' : !inspect(typeof cwd === 'string' ? cwd : Buffer.from(cwd))?.isDirectory())
  )
    return blameDirectory(cwd, code, text);
  try {
    const blame =
      process.platform === 'win32'
        ? blameOnWindows(launch.commands[stage], launch, code)
        : (code === 'ENOENT' || code === 'EACCES') && blameProgram(file, launch, code);
    if (blame) return blame;
  } catch {
    // The files cannot be read, so the error number is all there is to tell.
  }
  return `The program ${show(file)} could not be started: ${text}.`;
}

module.exports = { explain };
