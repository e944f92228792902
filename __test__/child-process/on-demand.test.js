'use strict';
// A child's streams are made when they are first touched. Whenever that is, the program must see what it sees on Node.

const { AsyncLocalStorage } = require('node:async_hooks');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { setImmediate: turn } = require('node:timers/promises');
const { inspect } = require('node:util');
const fc = require('fast-check');
const { LAUNCHERS, builtin, directoryWith, event, forkless, inFreshNode, nativeTest, until } = require('../support');

const STATE = [
  ...['readable', 'readableEnded', 'readableFlowing', 'readableLength', 'readableEncoding', 'readableDidRead'],
  ...['readableAborted', 'writable', 'writableEnded', 'writableFinished', 'destroyed', 'closed', 'errored'],
  ...['bytesRead', 'bytesWritten', 'readyState', 'pending'],
];
const EVENTS = ['end', 'finish', 'close', 'error', 'resume', 'pause'];

const WAYS = {
  look() {},
  listen: (stream, log) => stream.on('data', (chunk) => log.data.push(chunk)),
  decode: (stream, log) => WAYS.listen(stream.setEncoding('utf8'), log),
  pull: (stream, log) => stream.on('readable', () => log.data.push(stream.read() ?? '')),
  destroy: (stream) => stream.destroy(),
  write: (stream, log) => stream.writable || stream.write('late', (error) => log.events.push(error.code)),
};

/** As `printf` takes them. The last two are the halves of one character. */
const TEXTS = ['', '', 'plain', 'a\\360\\237', '\\230\\200z'];

const touch = fc.record({
  when: fc.constantFrom('never', 'at once', 'at spawn', 'midway', 'at exit', 'after exit', 'at close', 'after close'),
  way: fc.constantFrom(...Object.keys(WAYS)),
  through: fc.constantFrom('name', 'name', 'name', 'stdio'),
});
const slot = fc.record({
  isPiped: fc.constantFrom(true, true, true, false),
  first: fc.constantFrom(...TEXTS),
  second: fc.constantFrom(...TEXTS),
  // Whether the pipe ends before the child does, or after it, in the hands of a descendant.
  outlasts: fc.boolean(),
  touch,
});
const scenario = fc.record({
  launcher: fc.constantFrom('spawn', 'spawn', 'exec', 'execFile'),
  encoding: fc.constantFrom('utf8', 'utf8', 'buffer', 'base64'),
  status: fc.constantFrom(0, 3),
  slots: fc.tuple(slot, slot, slot, slot),
});

/** Lets the loop take in all that has happened so far. */
async function settle() {
  for (let count = 0; count < 6; count++) await turn();
}

const base = directoryWith();
let gates = 0;

/** A point in the child's script at which it waits for the test, so that the order of events is no race. */
function makeGate() {
  const file = path.join(base, `gate-${gates++}`);
  return {
    script: `: > ${file}.reached; until [ -e ${file} ] || [ ! -d ${base} ]; do sleep 0.001; done`,
    reached: () => until(() => fs.existsSync(`${file}.reached`)).then(settle),
    open: () => fs.writeFileSync(file, ''),
  };
}

async function observe(library, { launcher, encoding, status, slots: drawn }) {
  const slots = launcher === 'spawn' ? drawn : drawn.slice(0, 3).map((each) => ({ ...each, isPiped: true }));
  const forOutputs = (command) =>
    slots.map((each, fd) => (fd > 0 && each.isPiped && command(each, fd)) || ':').join(';');
  const [midway, beforeExit, afterExit] = [makeGate(), makeGate(), makeGate()];
  const script = `trap '' PIPE
    ${forOutputs(({ first }, fd) => `(printf '${first}' >&${fd} 2>&-)`)}
    ${midway.script}
    ${forOutputs(({ second, outlasts }, fd) => !outlasts && `(printf '${second}' >&${fd} 2>&-); exec ${fd}>&-`)}
    { ${afterExit.script}; ${forOutputs(({ second, outlasts }, fd) => outlasts && `(printf '${second}' >&${fd} 2>&-)`)}; } &
    ${beforeExit.script}
    exit ${status}`;

  const order = [];
  const done = (error, ...outputs) => order.push(['callback', error?.code, ...outputs.map((each) => inspect(each))]);
  const stdio = slots.map(({ isPiped }) => (isPiped ? 'pipe' : 'ignore'));
  const child = {
    spawn: () => library.spawn('sh', ['-c', script], { stdio }),
    exec: () => library.exec(script, { encoding }, done),
    execFile: () => library.execFile('sh', ['-c', script], { encoding }, done),
  }[launcher]();

  const logs = slots.map(() => ({ data: [], events: [] }));
  const stateOf = (stream) => stream && Object.fromEntries(STATE.map((name) => [name, stream[name]]));
  function touchAll(moment) {
    order.push(moment);
    for (const [fd, { when, way, through }] of slots.map((each) => each.touch).entries()) {
      if (when !== moment) continue;
      const stream = through === 'name' && fd < 3 ? child[['stdin', 'stdout', 'stderr'][fd]] : child.stdio[fd];
      if (!stream) continue;
      // At `close`, Node's streams may be a step away from their final state.
      const isRacing = moment === 'at close' && (fd === 0 || slots[fd].outlasts);
      if (!isRacing) logs[fd].state = stateOf(stream);
      for (const name of EVENTS) stream.on(name, () => (isRacing && name === 'close') || logs[fd].events.push(name));
      WAYS[way](stream, logs[fd]);
    }
  }

  touchAll('at once');
  const [exited, closed] = [event(child, 'exit'), event(child, 'close')];
  for (const name of ['spawn', 'exit', 'close']) child.on(name, () => touchAll(`at ${name}`));
  await midway.reached();
  touchAll('midway');
  await settle();
  midway.open();
  await beforeExit.reached();
  beforeExit.open();
  await exited.then(settle);
  touchAll('after exit');
  await settle();
  afterExit.open();
  await closed.then(settle);
  touchAll('after close');
  await settle();
  const streams = logs.map(({ data, ...log }, fd) => ({
    ...log,
    data: data.map((chunk) => (typeof chunk === 'string' ? chunk : chunk.toString('hex'))).join(''),
    last: stateOf(child.stdio[fd]),
  }));
  return { order, streams };
}

test("output, the streams' state and the order of events are Node's, however each stream is first touched", async () => {
  const agree = async (drawn) => {
    const [actual, expected] = await Promise.all([forkless, builtin].map((library) => observe(library, drawn)));
    expect(actual).toEqual(expected);
  };
  const { STREAMS_SEED: seed = 1, STREAMS_RUNS: runs = 120 } = process.env;
  await fc.assert(fc.asyncProperty(scenario, agree), { seed: Number(seed), numRuns: Number(runs), endOnFailure: true });
}, 600_000);

describe.each(LAUNCHERS)('%s', (_, { exec, execFile, spawn }) => {
  test("the streams are own, enumerable and assignable, in Node's order", async () => {
    const child = spawn('true');
    expect(Object.keys(child).slice(-5)).toEqual(['pid', 'stdin', 'stdout', 'stderr', 'stdio']);
    child.stderr = 'mine';
    expect([child.stderr, child.stdio[2] instanceof net.Socket]).toEqual(['mine', true]);
    expect(Object.getOwnPropertyDescriptor(child, 'stderr')).toMatchObject({ enumerable: true, writable: true });
    await once(child, 'close');
  });

  test('util.inspect shows the streams', async () => {
    const child = spawn('true');
    expect(inspect(child, { depth: 0 })).toMatch(/stdin: \[Socket\],\s+stdout: \[Socket\],\s+stderr: \[Socket\]/);
    await once(child, 'close');
  });

  test("a stream's events have the async context of the launch, wherever it was first touched", async () => {
    const storage = new AsyncLocalStorage();
    const child = storage.run('launch', () => spawn('cat'));
    const heard = new Promise((resolve) =>
      storage.run('touch', () => child.stdout.on('data', () => resolve(storage.getStore()))),
    );
    await settle();
    child.stdin.end('text');
    expect(await heard).toBe('launch');
  });

  test('streams that exec has closed for maxBuffer are destroyed', async () => {
    let child;
    const error = await new Promise((resolve) => (child = exec('echo long; exec sleep 60', { maxBuffer: 2 }, resolve)));
    const { destroyed, readableAborted, bytesRead } = child.stdout;
    expect([error.code, destroyed, readableAborted, bytesRead]).toEqual([
      'ERR_CHILD_PROCESS_STDIO_MAXBUFFER',
      true,
      true,
      5,
    ]);
  });

  test('a child that failed to start has streams that have ended', async () => {
    const child = execFile('/absent');
    await event(child, 'close');
    expect([child.stdin.destroyed, child.stdout.destroyed, child.stderr.destroyed]).toEqual([true, true, true]);
  });

  test('an untouched stdin is closed at exit', async () => {
    const child = spawn('sh', ['-c', 'exec 3<&0; (cat <&3; echo outlived) &']);
    await once(child, 'exit');
    expect((await child.stdout.toArray()).join('')).toBe('outlived\n');
  });
});

nativeTest('a launch whose streams nobody touches loads neither net nor stream, and leaves no descriptor', async () => {
  async function program({ exec, execFile, spawn }) {
    const count = () => require('node:fs').readdirSync('/proc/self/fd').length;
    const [loaded, before] = [process.moduleLoadList.length, count()];
    const launches = [
      (done) => exec('seq 100000; echo text >&2', done),
      (done) => exec('exec yes', { maxBuffer: 10 }, done),
      (done) => execFile('/absent', done),
      (done) => spawn('true').on('close', done),
    ];
    for (const launch of launches) await new Promise(launch);
    await new Promise((resolve) => setTimeout(resolve));
    return [process.moduleLoadList.slice(loaded).filter((name) => / (net|stream)$/.test(name)), count() - before];
  }
  expect(await inFreshNode(program)).toEqual([[], 0]);
});
