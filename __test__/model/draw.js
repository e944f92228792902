'use strict';
// Draws a scenario from a seed: a launcher, its options, a tree and an ending. A scenario is plain JSON.

const { openingOf, textOf } = require('./tree');

/** A time that no scenario lives to see. */
const NEVER = 600_000;
/** Enough lines to fill any pipe. */
const FLOOD = 30_000;

const FAMILIES = {
  spawn: ['spawn'],
  exec: ['exec', 'execFile'],
  sync: ['spawnSync', 'execSync', 'execFileSync'],
  run: ['run', 'run', '$', 'pipeline', '$pipeline'],
  runSync: ['runSync', '$.sync'],
};

const ENDINGS = {
  spawn: ['exit', 'kill', 'kill', 'abort', 'timeout'],
  exec: ['exit', 'kill', 'abort', 'timeout', 'maxBuffer'],
  sync: ['exit', 'timeout', 'maxBuffer'],
  run: ['exit', 'exit', 'exit', 'kill', 'abort', 'timeout', 'idleTimeout', 'maxBuffer', 'break', 'dispose', 'throw'],
  runSync: ['exit', 'exit', 'timeout', 'idleTimeout', 'maxBuffer'],
};

/** The host exits straight after it has asked for the ending, asks in an `exit` handler, or dies without asking. */
const DEPARTURES = ['exit', 'exit handler', 'dieWithParent'];

/** A counter, put through an integer hash, so that neighbouring seeds give unrelated scenarios. */
function diceFrom(seed) {
  const hash = (value) => {
    for (let round = 0; round < 3; round++) value = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) + 0x297a2d39;
    return (value ^ (value >>> 16)) >>> 0;
  };
  let counter = hash(seed);
  const below = (limit) => Math.floor((hash(counter++) / 2 ** 32) * limit);
  return { below, pick: (list) => list[below(list.length)], percent: (share) => below(100) < share };
}

/** Whom the ending reaches: 'tree' or 'child'. */
function reachOf({ family, ending, options }) {
  const isImplied =
    family.startsWith('run') && ['abort', 'timeout', 'idleTimeout', 'break', 'dispose'].includes(ending);
  return (options.killTree ?? isImplied) ? 'tree' : 'child';
}

function drawEnding({ pick, percent, below }, scenario) {
  const { family, ending, options } = scenario;
  // The design leaves open whom a failed destination ends when `killTree` is not given.
  options.killTree = pick(ending === 'throw' ? [true, true, false] : [true, true, true, false, undefined, undefined]);
  options.killAfter = pick([NEVER, NEVER, NEVER, below(40), below(40), 'Infinity', undefined]);
  // As in Node, an aborted `exec` gets SIGTERM whatever its `killSignal`.
  if (ending !== 'exit' && !(family === 'exec' && ending === 'abort') && percent(30))
    options.killSignal = pick(['SIGHUP', 'SIGUSR2', 'SIGKILL']);
  if (percent(6)) options.dieWithParent = pick([true, 'SIGTERM']);

  const isRequested = ending === 'kill' || ending === 'abort';
  // An early ending races the tree's start.
  if ((isRequested || ending === 'dispose' || ending === 'timeout') && percent(20)) scenario.earlyBy = below(6);
  if (ending === 'timeout' || ending === 'idleTimeout') options[ending] = 1 + (scenario.earlyBy ?? 80 + below(80));
  if (ending === 'exit' && percent(30))
    options[family.startsWith('run') ? pick(['timeout', 'idleTimeout']) : 'timeout'] = NEVER;

  if (isRequested && percent(25)) {
    scenario.departure = pick(DEPARTURES);
    options.killAfter = NEVER;
    options.dieWithParent = scenario.departure === 'dieWithParent' ? pick([true, 'SIGTERM', 'SIGHUP']) : undefined;
    if (options.dieWithParent) {
      options.killTree ??= true;
      options.killSignal = scenario.earlyBy = undefined;
    }
  }
  if (isRequested && scenario.earlyBy === undefined && !scenario.departure) scenario.nudges = pick([0, 0, 1, 2]);
}

function drawRunOptions({ pick, percent, below }, scenario) {
  const { family, launcher, ending, options } = scenario;
  const mayLeave = ending === 'exit' || (reachOf(scenario) === 'tree' && !scenario.departure);
  if (mayLeave && percent(ending === 'exit' ? 70 : 20))
    options.leftovers = pick(options.killTree === false ? ['wait', 'leave'] : ['wait', 'kill', 'kill', 'leave']);
  if (percent(15)) options.detached = true;
  if (launcher.endsWith('pipeline')) scenario.isFirstStage = ending === 'exit' && !options.leftovers && percent(60);

  const destinations = family === 'run' ? ['function', 'stream', 'web stream', 'file'] : ['file'];
  const draw = () => pick([['pipe'], ['pipe'], [pick(destinations)], ['pipe', pick(destinations)]]);
  const to = (scenario.destinations = { stdout: draw(), stderr: draw() });
  if (family === 'runSync') for (const list of Object.values(to)) list.length = 1;
  if (family === 'run' && percent(12)) to.stdout = ['loop'];
  if (ending === 'break') to.stdout = ['loop'];
  if (ending === 'throw') to.stdout = [pick(['function', 'stream', 'web stream'])];
  if (ending === 'maxBuffer' || (options.idleTimeout && to.stdout[0] === 'file')) to.stdout = ['pipe'];
  if (scenario.departure) to.stdout = to.stderr = ['pipe'];

  if (family === 'run' && !scenario.departure) {
    scenario.asksPid = percent(25);
    if (to.stdout[0] === 'pipe' && percent(25)) scenario.waitsFor = pick(['string', 'expression', 'nothing']);
  }
  const hasLines = scenario.waitsFor || [...to.stdout, ...to.stderr].some((kind) => /function|loop/.test(kind));
  if (hasLines && percent(30)) scenario.delimiter = options.delimiter = pick(['\0', '\r']);
  if (family === 'run' && !scenario.departure && percent(20)) options.stdin = 'open';
  if (ending === 'maxBuffer' || to.stdout[0] !== 'pipe') return;

  const overflow = () => pick(['head', 'tail', 'ends']);
  const size = () => 2 * (32 + below(pick([20, 5000])));
  if (percent(30)) {
    const forEach = (drawOne, streams) => Object.fromEntries(streams.map((name) => [name, drawOne()]));
    const streams = pick([undefined, undefined, ['stdout'], ['stdout', 'stderr']]);
    options.overflow = streams ? forEach(overflow, streams) : overflow();
    options.maxBuffer = streams ? forEach(size, streams) : size();
    if (percent(40)) options.overflowMarker = '[…]';
  } else if (family === 'run' && !scenario.departure && !hasLines && to.stderr[0] === 'pipe' && percent(40)) {
    scenario.readsEvery = pick([1, 20, NEVER]);
  } else if (scenario.delimiter === '\n' && percent(25)) {
    options.stripFinalNewline = true;
  }
}

function drawMembers({ pick, percent, below }, scenario, isNative) {
  const { launcher, ending, options } = scenario;
  const { killAfter = scenario.family.startsWith('run') ? 5000 : 'Infinity' } = options;
  const isEnded = ending !== 'exit' || options.leftovers === 'kill';
  const waitsForPipes = ending === 'exit' && (options.leftovers ?? 'wait') === 'wait';
  // The Node backend follows parent ids, so it loses a process whose parent has exited.
  const allowsOrphans = isNative || ending === 'exit';
  const lines = () => pick([0, 1, 1, 2, 5, 5, 300, percent(40) ? FLOOD : 1]);

  const members = [];
  for (let index = 0, count = 1 + below(6); index < count; index++) {
    const parent = index === 0 ? -1 : below(index);
    const link = pick(
      index === 0 ? ['fork', 'shell'] : ['fork', 'shell', 'session', allowsOrphans ? 'daemon' : 'fork'],
    );
    const isQuiet = index > 0 && (members[parent].isQuiet || percent(20));
    let life = index > 0 && allowsOrphans && percent(15) ? 'brief' : 'lasting';
    if (ending === 'exit' && index === 0) life = 'brief';
    else if (waitsForPipes && !isQuiet) life = pick(['brief', 'trailing']);

    // One that ignores its signal must be killed soon, or not be waited for.
    const isChild = index === 0 && link !== 'shell';
    const isAwaited =
      isChild || options.leftovers === 'kill' || (killAfter !== 'Infinity' && reachOf(scenario) === 'tree');
    const mayIgnore = !isEnded || !isAwaited || killAfter < 100 || scenario.departure;
    const manner = pick(['dies', 'dies', 'logs', 'slow', 'delegates', mayIgnore ? 'ignores' : 'slow']);
    const [fd, opening] = index === 0 ? [1, 1 + lines()] : [pick([1, 1, 2]), lines()];
    const code = scenario.isFirstStage ? 0 : pick([0, 0, 3]);
    members.push({ parent, link, life, manner, fd, isQuiet, opening, flood: 0, farewell: lines(), code });
  }
  // A silent first stage, which an ending has to reach too.
  if (launcher.endsWith('pipeline') && !scenario.isFirstStage) {
    const life = ending === 'exit' ? 'brief' : 'lasting';
    members.push({ ...members[0], link: 'fork', life, manner: 'dies', opening: 0, farewell: 0, code: 0 });
  }
  scenario.members = members;
}

/** Sets `maxBuffer` above all else that the tree can print, and has the first member print past it. */
function addFlood({ below }, scenario) {
  const { members, options } = scenario;
  const farewells = members.map((_, index) => textOf(scenario, index, 'farewell'));
  options.maxBuffer = Buffer.byteLength([openingOf(scenario, 1), openingOf(scenario, 2), ...farewells].join('')) + 64;
  members[0].flood = Math.ceil(options.maxBuffer / 7) + below(FLOOD);
}

function draw(seed, backend) {
  const dice = diceFrom(seed);
  const family = dice.pick(['spawn', 'spawn', 'exec', 'exec', 'sync', 'run', 'run', 'run', 'run', 'run', 'runSync']);
  const [launcher, ending] = [FAMILIES, ENDINGS].map((choices) => dice.pick(choices[family]));
  const scenario = { seed, family, launcher, ending, options: {}, delimiter: '\n' };
  drawEnding(dice, scenario);
  if (family.startsWith('run')) drawRunOptions(dice, scenario);
  else if (family !== 'spawn') scenario.options.maxBuffer = 2 ** 26;
  drawMembers(dice, scenario, backend === 'native');
  if (ending === 'maxBuffer') addFlood(dice, scenario);
  return JSON.parse(JSON.stringify(scenario));
}

module.exports = { draw, reachOf };
