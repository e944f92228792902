'use strict';
// `limits`, `nice` and `umask`, which Node cannot set between `fork` and `exec`. So the child is `sh`, which sets
// them and becomes `env`, which repairs the environment and becomes the program. The pid is the same throughout.

const fs = require('node:fs');
const { listEnvironment } = require('../../command/environment');
const { debug } = require('../../node-compat/debug');
const { errnoOf } = require('../../node-compat/errors');
const builtin = require('./builtin');
const { SHELL, codeIn, spawnArguments, systemPath, unsupported } = require('./system');

/** @import { Command, Launch } from '../../command/description' */
/** @import { Control, Failure } from '../../command/types' */

/** The exit codes of `rehearse`'s shell. A limit that was refused gives the last, plus its index. */
const NICE_STATUS = 98;
const PROGRAM_STATUS = 99;
const FIRST_LIMIT_STATUS = 100;

const DEFAULT_PATH = '/bin:/usr/bin';
/** How long a chain of `#!` scripts Linux follows. */
const MOST_INTERPRETERS = 4;

/** The variables that `dash`, `bash`, `zsh` and `ash` set, obey or warn about, and those that would act on `sh` itself as it is loaded. */
const SHELLS_OWN = new RegExp(
  `^(${[
    '_|BASH\\w*|COMP_\\w+|DIRSTACK|ENV|EPOCH\\w+|E?UID|EXECIGNORE|FUNCNAME|FUNCNEST|GROUPS|HIST\\w+|IFS|LINENO',
    'MAILCHECK|OLDPWD|OPT(ARG|ERR|IND)|PIPESTATUS|POSIXLY_CORRECT|POSIX_PEDANTIC|PPID|PS[0-4]|PWD|S?RANDOM|SECONDS',
    'SHELLOPTS|SHLVL|TMOUT|COLUMNS|LINES|LANG|LC_\\w+|(DY)?LD_\\w+',
    'CPUTYPE|E?GID|HOST|KEYBOARD_HACK|KEYTIMEOUT|LISTMAX|LOGNAME|MACHTYPE|MODULE_PATH|(READ)?NULLCMD|OSTYPE|SAVEHIST',
    'SPROMPT|TIMEFMT|TMPPREFIX|TRY_BLOCK_\\w+|TTY(IDLE)?|USERNAME|VENDOR|WORDCHARS|ZSH_\\w+',
  ].join('|')})=`,
);

/** The variables that a shell adds by itself. */
const ADDED = ['PWD', 'OLDPWD', 'SHLVL', 'LOGNAME', '_'];

/**
 * A shell drops names that are not identifiers, resets its own variables and obeys some, so those go round it, as
 * arguments of `env`. The rest stay in the environment, because every user of the machine can read arguments.
 * @param {string} pair
 */
const survivesShell = (pair) => /^[A-Za-z_]\w*=/.test(pair) && !SHELLS_OWN.test(pair);

/** Rounded down, so that a limit is never looser than asked. @param {number} value */
const inUnits = (value, unit = 1) => (value === Infinity ? 'unlimited' : `${Math.floor(value / unit)}`);

/**
 * `zsh` sets the hard limit only when it is told to.
 * @param {string} letter
 * @param {string} value
 */
const ulimit = (letter, value) => `ulimit -${letter} ${value} && ulimit -H -${letter} ${value}`;

/** @param {string} letter */
const kibibytes = (letter) => (/** @type {number} */ bytes) => ulimit(letter, inUnits(bytes, 1024));

/**
 * POSIX counts these in blocks of 512 bytes. Before version 4, which is what macOS has, `bash` counts in 1024.
 * @param {string} letter
 */
const blocks = (letter) => (/** @type {number} */ bytes) =>
  `case \${BASH_VERSION-} in [1-3].*) ${kibibytes(letter)(bytes)} ;; *) ${ulimit(letter, inUnits(bytes, 512))} ;; esac`;

/** @type {Record<string, (value: number) => string>} */
const SETTERS = {
  // A second between the two gets the child SIGXCPU, which names the cause, before SIGKILL.
  cpuSeconds: (seconds) =>
    `{ ${ulimit('t', inUnits(seconds + 1))} && ulimit -S -t ${inUnits(seconds)}; } 2>/dev/null || { ${ulimit('t', inUnits(seconds))}; }`,
  dataBytes: kibibytes('d'),
  addressSpaceBytes: kibibytes('v'),
  stackBytes: kibibytes('s'),
  fileBytes: blocks('f'),
  coreBytes: blocks('c'),
  // The letter is `u` in `bash`, where `p` is the size of a pipe, and `p` in `dash`.
  processes: (count) =>
    `if ulimit -u >/dev/null 2>&1; then ${ulimit('u', inUnits(count))}; else ${ulimit('p', inUnits(count))}; fi`,
  openFiles: (count) => ulimit('n', inUnits(count)),
};

/**
 * Only checked numbers go into the lines, and they use no variable, since that could be one of the child's.
 * @param {Control} control
 */
function settingLines({ limits = [], umask }) {
  // In the order of `SETTERS`: the shell needs spare descriptors for its redirections, so `openFiles` is last.
  const lines = Object.entries(SETTERS).flatMap(([name, setter]) => {
    const index = limits.findIndex((limit) => limit.name === name);
    return index < 0 ? [] : `${setter(limits[index].value)} || exit ${FIRST_LIMIT_STATUS + index}`;
  });
  return umask === undefined ? lines : [`umask 0${umask.toString(8)}`, ...lines];
}

/** @param {string} path */
function interpreterOf(path) {
  const head = Buffer.alloc(256);
  let fd;
  try {
    fd = fs.openSync(path, 'r');
    return /^#![ \t]*([^ \t\n\0\uFFFD]+)(?![^ \t\n\0])/.exec(head.toString('utf8', 0, fs.readSync(fd, head)))?.[1];
  } catch {
    // A program need not be readable.
    return undefined;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/**
 * @param {string} name
 * @param {string} cwd
 * @returns {string | undefined} The code of the error that running it would give.
 */
function obstacleTo(name, cwd, depth = 0) {
  const path = name.startsWith('/') ? name : `${cwd}/${name}`;
  try {
    if (!fs.statSync(path).isFile()) return 'EACCES';
    fs.accessSync(path, fs.constants.X_OK);
  } catch (error) {
    // The permission model may hide a file from us that the child can run.
    return /^E[A-Z]+$/.test(codeIn(error)) ? codeIn(error) : undefined;
  }
  const interpreter = interpreterOf(path);
  if (interpreter === undefined) return undefined;
  return depth > MOST_INTERPRETERS ? 'ELOOP' : obstacleTo(interpreter, cwd, depth + 1);
}

/**
 * Foresees the error of `execvp`. Behind `sh` it would only be an exit code, which the program could give as well.
 * @param {string} file
 * @param {string | undefined} searchPath
 * @param {string} cwd
 * @returns {{ path: string } | { code: string }} `path` may be relative to `cwd`.
 */
function lookUp(file, searchPath = DEFAULT_PATH, cwd = '.') {
  const isSearchedFor = !file.includes('/');
  let code = 'ENOENT';
  for (const path of isSearchedFor ? searchPath.split(':').map((folder) => `${folder || '.'}/${file}`) : [file]) {
    const obstacle = obstacleTo(path, cwd);
    if (!obstacle) return { path };
    if (!isSearchedFor || !['EACCES', 'ENOENT', 'ENOTDIR'].includes(obstacle)) return { code: obstacle };
    if (obstacle === 'EACCES') code = obstacle;
  }
  return { code };
}

/**
 * @param {string} code
 * @param {string} [step]
 * @returns {Failure}
 */
const failure = (code, step, item = 0) => ({ errno: errnoOf(code), step, item, stage: 0 });

/** @param {string} name */
function utility(name) {
  const found = lookUp(name, systemPath());
  return 'path' in found ? found.path : `/usr/bin/${name}`;
}

/**
 * Tries the settings in a shell that runs nothing, since the real one could report a refusal only as an exit code.
 * @param {Launch} launch
 * @param {number} niceStep
 * @param {string} program
 * @returns {Failure | undefined}
 */
function rehearse(launch, niceStep, program) {
  const { limits } = launch.control ?? {};
  const isAnotherUser = launch.uid != null || launch.gid != null;
  if (!limits && niceStep >= 0 && !isAnotherUser) return undefined;
  const lines = [
    // `nice` only warns of a refusal, and goes on.
    niceStep < 0 ? `[ -z "$("$1" -n ${niceStep} ${SHELL} -c : 2>&1)" ] || exit ${NICE_STATUS}` : '',
    isAnotherUser ? `[ -x "$2" ] || exit ${PROGRAM_STATUS}` : '',
    ...settingLines({ limits }),
  ];
  const command = { file: SHELL, args: ['sh', '-c', lines.join('\n'), 'sh', utility('nice'), program] };
  const setting = { ...launch, envPairs: ['LC_ALL=C'], detached: false };
  const { error, status, stderr } = builtin.spawnSync(
    ...spawnArguments(command, setting, { stdio: ['ignore', 'ignore', 'pipe'] }),
  );
  if (error) return failure(codeIn(error));
  if (status === NICE_STATUS) return failure('EACCES', 'Nice');
  if (status === PROGRAM_STATUS) return failure('EACCES');
  const item = Number(status) - FIRST_LIMIT_STATUS;
  return limits?.[item] && failure(/not permitted|hard limit/.test(`${stderr}`) ? 'EPERM' : 'EINVAL', 'Limit', item);
}

/**
 * @param {Command} command
 * @param {Launch} launch Its `cwd` is text.
 * @returns {(Command & { envPairs: string[] }) | Failure} What to launch in its place.
 */
function wrapInShell({ file, args }, launch) {
  const control = launch.control ?? {};
  const pairs = (launch.envPairs ?? listEnvironment(undefined, args)).map(String);
  const searchPath = pairs.find((pair) => pair.startsWith('PATH='))?.slice('PATH='.length);
  const found = lookUp(file, searchPath, `${launch.cwd || '.'}`);
  if ('code' in found) return failure(found.code);
  // The option is a priority, but the utility takes a step from its own.
  const niceStep = control.nice === undefined ? 0 : control.nice - require('node:os').getPriority();
  const refusal = rehearse(launch, niceStep, found.path);
  if (refusal) return refusal;

  debug?.('fallback: sh sets the limits, priority and umask of %s', file);
  const nice = (/** @type {number} */ step) => [utility('nice'), '-n', `${step}`, '--'];
  const words = [
    // `env` comes last, because macOS takes `DYLD_*` out of the environment of each of its own programs.
    ...(niceStep === 0 ? [] : nice(niceStep)),
    ...[
      utility('env'),
      ...ADDED.flatMap((name) => ['-u', name]),
      '--',
      ...pairs.filter((pair) => !survivesShell(pair)),
    ],
    // `env` would take a program with such a name for a variable or an option. `nice` does not.
    ...(file.includes('=') || file.startsWith('-') ? nice(0) : []),
    ...[file, ...args.slice(1)],
  ];
  const script = [...settingLines(control), 'exec "$@"'].join('\n');
  return { file: SHELL, args: ['sh', '-c', script, 'sh', ...words], envPairs: pairs.filter(survivesShell) };
}

/** @param {Control | undefined} control */
const needsShell = (control) => (control?.limits ?? control?.nice ?? control?.umask) !== undefined;

/**
 * POSIX gives `sh` no way to start a program under another name.
 * @param {Command} command
 * @param {Control | undefined} control
 */
function checkOwnName({ file, args }, control) {
  if (needsShell(control) && args[0] !== file)
    throw unsupported("The option 'argv0', together with 'limits', 'nice' or 'umask',");
}

module.exports = { checkOwnName, needsShell, wrapInShell };
