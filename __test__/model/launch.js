'use strict';
// Launches a scenario's tree through the public API, and gives every launcher the same face.

const fs = require('node:fs');
const path = require('node:path');
const { Writable } = require('node:stream');
const { finished } = require('node:stream/promises');
const forkless = require('../..');

const { $ } = forkless;

const asShellCommand = (words) => `exec ${words.map((word) => `'${word}'`).join(' ')}`;
const event = (emitter, name) => new Promise((resolve) => emitter.once(name, (...values) => resolve(values)));

/** A failure of the command is an outcome. Any other error, such as a refused option, fails the scenario. */
function asOutcome(error) {
  if (!('stdout' in error)) throw error;
  return { ...error, error, endedBy: error.endedBy };
}

function attempt(launch) {
  try {
    return launch();
  } catch (error) {
    return asOutcome(error);
  }
}

/** `onText` sees all that arrives, and may throw. Gives the option's value, and a way to read what it got. */
function openDestination(kind, { folder, scenario }, name, onText) {
  const chunks = [];
  const read = () => Buffer.concat(chunks).toString();
  const take = (chunk) => {
    chunks.push(Buffer.from(chunk));
    onText(chunks.at(-1));
  };
  if (kind === 'function') return { value: (line) => take(line + scenario.delimiter), read };
  if (kind === 'file') {
    const file = path.join(folder, name);
    return { value: { file }, read: () => (fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '') };
  }
  // Both kinds of stream are slow, so that they hold the command back.
  const write = (chunk) => new Promise(setImmediate).then(() => take(chunk));
  if (kind === 'web stream') {
    const value = new WritableStream({ write });
    // Closing fails if the stream was left locked or was ended.
    return { value, read: () => (scenario.ending === 'throw' ? read() : value.close().then(read)) };
  }
  const value = new Writable({ highWaterMark: 1024, write: (chunk, _, done) => write(chunk).then(() => done(), done) });
  value.on('error', () => {});
  return {
    value,
    async read() {
      if (value.writableEnded) throw new Error(`${name} was ended`);
      if (!value.errored) await finished(value.end());
      return read();
    },
  };
}

function launchChild({ scenario }, words, options) {
  const [file, ...args] = words;
  if (scenario.launcher === 'spawn') {
    const child = forkless.spawn(file, args, options).on('error', () => {});
    const chunks = { stdout: [], stderr: [] };
    for (const name of Object.keys(chunks)) child[name].on('data', (chunk) => chunks[name].push(chunk));
    const settled = event(child, 'close').then(() => ({
      stdout: Buffer.concat(chunks.stdout),
      stderr: Buffer.concat(chunks.stderr),
    }));
    return { handle: child, settled };
  }
  let handle;
  const settled = new Promise((resolve) => {
    const callback = (error, stdout, stderr) => resolve({ error: error ?? undefined, stdout, stderr });
    handle =
      scenario.launcher === 'exec'
        ? forkless.exec(asShellCommand(words), options, callback)
        : forkless.execFile(file, args, options, callback);
  });
  return { handle, settled };
}

function launchBlocking({ scenario }, words, options) {
  const [file, ...args] = words;
  const piped = { ...options, stdio: 'pipe' };
  const calls = {
    spawnSync: () => forkless.spawnSync(file, args, options),
    execSync: () => ({
      status: 0,
      signal: null,
      endedBy: null,
      stdout: forkless.execSync(asShellCommand(words), piped),
    }),
    execFileSync: () => ({ status: 0, signal: null, endedBy: null, stdout: forkless.execFileSync(file, args, piped) }),
    runSync: () => forkless.runSync(file, args, options),
    '$.sync': () => $(options).sync`${words}`,
  };
  const outcome = attempt(calls[scenario.launcher]);
  // What the `exec` kind throws has the launch's own error, if any, as `error`.
  if (scenario.family === 'sync') Object.assign(outcome, { exitCode: outcome.status });
  return outcome;
}

function launchJob(tree, words, options) {
  const { launcher, isFirstStage, members } = tree.scenario;
  if (launcher === 'run') return forkless.run(words[0], words.slice(1), options);
  if (launcher === '$') return $(options)`${words}`;
  const stages = isFirstStage ? [words, ['cat']] : [tree.command(members.length - 1), words];
  return launcher === 'pipeline' ? forkless.pipeline(stages, options) : $(options)`${stages[0]} | ${stages[1]}`;
}

/** Reads stdout by `for await`. `onText` may return a promise of 'break'. */
async function iterate(job, { delimiter }, lines, onText) {
  for await (const line of job) {
    lines.push(line + delimiter);
    const pause = onText(Buffer.from(lines.at(-1)));
    if (pause && (await pause) === 'break') break;
  }
}

/** Writes to an open stdin, which no member reads, and takes the output by `read` until the command has exited. */
async function talk(job, { options, readsEvery }, reads) {
  const written = options.stdin === 'open' && new Promise((resolve) => job.stdin.write('unread\n', resolve));
  for (let state; readsEvery && state !== 'exited';) {
    // It rejects only if the launch was cancelled, and then there is no output.
    const part = await job.read({ timeout: readsEvery }).catch(() => ({ stdout: '', stderr: '', state: 'exited' }));
    if (part.state === 'waiting') throw new Error('read() took a member for one that waits for input');
    for (const name of ['stdout', 'stderr']) reads[name] += part[name];
    ({ state } = part);
  }
  await written;
}

/**
 * Gives `handle` (with `kill`), and either the `outcome` of a blocking call or a promise of it, `settled`. A child
 * process also has `exited` and `closed`. `views` lists each place that output went to: `{ name, kind, read }`.
 */
function launch(tree, signal, onText = () => {}) {
  const { scenario } = tree;
  const options = { ...scenario.options, ...(scenario.ending === 'abort' && { signal }) };
  if (options.killAfter === 'Infinity') options.killAfter = Infinity;

  const views = [];
  const lines = [];
  const reads = { stdout: '', stderr: '' };
  for (const [name, kinds] of Object.entries(scenario.destinations ?? { stdout: ['pipe'], stderr: ['pipe'] })) {
    const values = kinds.map((kind) => {
      const { value, read } =
        {
          pipe: { value: 'pipe', read: (outcome) => (outcome[name] == null ? undefined : reads[name] + outcome[name]) },
          loop: { value: 'pipe', read: () => lines.join('') },
        }[kind] ?? openDestination(kind, tree, name, name === 'stdout' ? onText : () => {});
      views.push({ name, kind, read });
      return value;
    });
    if (values.some((value) => value !== 'pipe')) options[name] = values.length > 1 ? values : values[0];
  }

  const words = tree.command();
  if (/sync/i.test(scenario.family)) return { views, outcome: launchBlocking(tree, words, options) };
  if (scenario.family !== 'run') {
    const { handle, settled } = launchChild(tree, words, options);
    return { views, handle, settled, exited: event(handle, 'exit'), closed: event(handle, 'close') };
  }
  const job = launchJob(tree, words, options);
  const settled = job.then((result) => result, asOutcome);
  const looped = scenario.destinations.stdout[0] === 'loop' ? iterate(job, scenario, lines, onText) : undefined;
  return { views, handle: job, settled, looped: looped?.catch(asOutcome), talked: talk(job, scenario, reads) };
}

/** Asks for the ending of a 'kill' or 'abort' scenario. */
function requestEnding({ ending, options }, handle, controller) {
  if (ending === 'abort') controller.abort();
  else handle.kill(options.killSignal);
}

module.exports = { launch, requestEnding };
