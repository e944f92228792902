'use strict';
// A scenario's processes, as member.c plays them: their command, what they print and what their journal says.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const LINKS = ['fork', 'shell', 'session', 'daemon'];
const LIVES = ['lasting', 'brief', 'trailing'];
const MANNERS = ['dies', 'logs', 'slow', 'delegates', 'ignores'];

/** The members read it from the environment. It survives SIGUSR1, and adds no message of its own to stderr. */
const WRAPPER = 'trap : USR1; exec 9>&2 2>/dev/null; (exec "$@" 2>&9 9>&-); exit $?';

/** How long a wait may last before it counts as a hang. */
const PATIENCE_MS = Number(process.env.MODEL_PATIENCE_MS ?? 45_000);

const MS_PER_TICK = 10;

/** The journal's clock, in milliseconds. */
const now = () => Number(process.hrtime.bigint()) / 1e6;

let uptimeAhead = -Infinity;

/** How far the clock of /proc is ahead of the journal's. Being held up makes a reading too low, so the highest counts. */
function readUptimeAhead() {
  for (let reading = 0; reading < 2; reading++) uptimeAhead = Math.max(uptimeAhead, os.uptime() * 1000 - now());
  return uptimeAhead;
}

async function waitUntil(what, condition) {
  for (const deadline = now() + PATIENCE_MS; ; await sleep(3)) {
    const isLate = now() > deadline;
    if (condition()) return;
    if (isLate) throw new Error(`never came true: ${what}`);
  }
}

/** What a member prints. `kind` is 'opening', 'flood' or 'farewell'. */
function textOf({ members, delimiter }, index, kind) {
  const letter = { opening: 'o', flood: 'x', farewell: 'f' }[kind];
  let text = '';
  for (let line = 0; line < members[index][kind]; line++) text += `${index}${letter}€${line}${delimiter}`;
  return text;
}

/** The members below `index` and itself, in the order in which they print their openings. */
const inStartingOrder = (members, index = 0) => [
  ...members.flatMap(({ parent }, child) => (parent === index ? inStartingOrder(members, child) : [])),
  index,
];

const writersTo = ({ members }, fd) =>
  inStartingOrder(members).filter((index) => members[index].fd === fd && !members[index].isQuiet);

const openingOf = (scenario, fd) =>
  writersTo(scenario, fd)
    .map((index) => textOf(scenario, index, 'opening'))
    .join('');

function describe({ parent, link, life, manner, fd, isQuiet, opening, flood, farewell, code }) {
  const choices = [LINKS.indexOf(link), LIVES.indexOf(life), MANNERS.indexOf(manner)];
  return [parent, ...choices, fd, Number(isQuiet), opening, flood, farewell, code].join();
}

class Tree {
  /** `program` is member.c, compiled. `folder` is this tree's alone. */
  constructor(scenario, program, folder) {
    Object.assign(this, { scenario, program, folder });
  }

  create() {
    fs.mkdirSync(this.folder);
    this.flag('journal');
  }

  /** Makes every member exit, with no signal sent. */
  release() {
    fs.rmSync(path.join(this.folder, 'journal'), { force: true });
  }

  flag(name) {
    fs.writeFileSync(path.join(this.folder, name), '');
  }

  /** The words that start a member which has no parent. */
  command(index = 0) {
    const { members, delimiter } = this.scenario;
    const words = [this.program, this.folder, `${delimiter.charCodeAt(0)}`, `${index}`, ...members.map(describe)];
    return members[index].link === 'shell' ? ['/bin/sh', '-c', WRAPPER, 'sh', ...words] : words;
  }

  journal() {
    const lines = fs.readFileSync(path.join(this.folder, 'journal'), 'latin1').split('\n').slice(0, -1);
    return lines.map((line) => {
      const [index, pid, what, value, time] = line.split(' ');
      return { index: Number(index), pid: Number(pid), what, value: Number(value), time: Number(time) };
    });
  }

  entries(index, what) {
    return this.journal().filter((entry) => entry.index === index && entry.what === what);
  }

  /** When the last member came up, or Infinity. */
  upAt() {
    const times = this.journal().flatMap(({ what, time }) => (what === 'up' ? [time] : []));
    return times.length === this.scenario.members.length ? Math.max(...times) : Infinity;
  }

  untilUp() {
    return waitUntil('the tree is up', () => this.upAt() < Infinity);
  }

  /** The pid that the launcher made. */
  childPid() {
    return this.entries(0, this.scenario.members[0].link === 'shell' ? 'wrapper' : 'born')[0]?.pid;
  }

  /** Every known process of the tree that has not exited, wrappers and helpers included. */
  living() {
    const lastSeen = new Map(this.journal().map(({ pid, time }) => [pid, time]));
    return [...lastSeen].filter(([pid, time]) => this.#isLiving(pid, time)).map(([pid]) => pid);
  }

  #isLiving(pid, seenAt) {
    try {
      const fields = fs.readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1).split(' ');
      const startedAt = Number(fields[19]) * MS_PER_TICK - readUptimeAhead();
      if (/[ZX]/.test(fields[0]) || startedAt > seenAt + 3 * MS_PER_TICK) return false;
      // A process that is exiting has no command line. A stranger that has reused the pid has another.
      const commandLine = fs.readFileSync(`/proc/${pid}/cmdline`, 'latin1');
      return commandLine === '' || commandLine.includes(`${this.folder}\0`);
    } catch {
      return false;
    }
  }
}

module.exports = { PATIENCE_MS, Tree, WRAPPER, now, openingOf, textOf, waitUntil, writersTo };
