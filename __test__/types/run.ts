import { createReadStream, createWriteStream } from 'node:fs';
import {
  $,
  RunError,
  pipeline,
  run,
  runSync,
  supports,
  type EndedBy,
  type PipelinePromise,
  type RunOptions,
  type RunOptionsWithStringEncoding,
  type RunPromise,
  type RunResult,
  type Stage,
  type Tag,
  type Usage,
} from 'forkless';
import { type Bytes, typeOf } from './expect';

declare const anyOptions: RunOptions;
declare const files: string[];

export async function results() {
  typeOf((await run('ls')).stdout).is<string>();
  typeOf((await run('ls', { timeout: 1, stderr: 'stdout' })).stdout).is<string>();
  typeOf((await run('ls', files, { encoding: 'hex' })).stderr).is<string>();
  typeOf((await run('ls', { encoding: 'buffer' })).stdout).is<Bytes>();
  typeOf((await run('ls', files, { encoding: null })).stdout).is<Bytes>();
  typeOf((await run('ls', files, anyOptions)).stdout).is<string | Bytes>();
  typeOf((await run('ls')).usage).is<Usage | null>();
  typeOf((await run('ls', { reject: false })).error).is<RunError<string> | undefined>();
  await run('cat', { input: createReadStream('a'), stdout: { file: 'b', append: true }, stderr: 2 });
  await run('cat', { input: new Blob(['a']).stream() });
  // @ts-expect-error Only a pipeline has stages.
  void (await run('ls')).stages;
  // @ts-expect-error A misspelt option.
  await run('ls', [], { timeOut: 1 });
  // @ts-expect-error Only stderr can follow stdout.
  await run('ls', { stdout: 'stdout' });
}

export async function lines() {
  for await (const line of run('ls')) typeOf(line).is<string>();
  for await (const line of run('ls', { encoding: 'buffer' })) typeOf(line).is<Bytes>();
  for await (const line of pipeline([['ls'], ['sort']])) typeOf(line).is<string>();
  await using server = run('sleep', ['9']);
  typeOf(server.kill('SIGINT')).is<boolean>();
}

export async function pipelines() {
  const stages = [['cat', ...files], ['wc']];
  typeOf((await pipeline(stages)).stages).is<Stage[]>();
  typeOf((await pipeline([['ls']] as const, { encoding: 'buffer' })).stdout).is<Bytes>();
  // @ts-expect-error A stage is an array of words.
  await pipeline(['ls', 'wc']);
}

export async function templates() {
  typeOf((await $`git add ${files} ${1} ${'a'}`).stdout).is<string>();
  typeOf((await $({ cwd: '/' })`ls`).stdout).is<string>();
  typeOf((await $({ encoding: 'buffer' })({ cwd: '/' })`ls`).stdout).is<Bytes>();
  typeOf((await $({ encoding: 'buffer' })({ encoding: 'utf8' })`ls`).stdout).is<string>();
  // @ts-expect-error Not a word.
  await $`ls ${undefined}`;
  // @ts-expect-error Not a word.
  await $`ls ${{}}`;
  // @ts-expect-error Not a template.
  $('ls');
  // @ts-expect-error It starts no shell.
  $({ shell: true });
}

export async function destinations() {
  await run('ls', { stdout: (line) => typeOf(line).is<string>(), stderr: ['pipe', 'inherit', { file: 'log' }] });
  await run('ls', files, { encoding: 'buffer', stdout: ['pipe', (line) => typeOf(line).is<Bytes>()] });
  await run('ls', { stdout: createWriteStream('a'), stderr: [process.stderr, new WritableStream()] });
  await pipeline([['ls']], { stdout: async (line) => typeOf(line).is<string>(), delimiter: ['\r', '\n'] });
  await $({ stdout: (line) => typeOf(line).is<string>() })`ls`;
  await $({ encoding: 'buffer' })({ stderr: (line) => typeOf(line).is<Bytes>() })`ls`;
  // @ts-expect-error A line is not a number.
  await run('ls', { stdout: (line: number) => line });
  // @ts-expect-error Only stdout and stderr have destinations.
  await run('ls', { stdin: () => {} });
}

export async function overflow() {
  type Dropped = { stdout: number; stderr: number };
  typeOf((await run('ls', { overflow: 'tail' })).droppedBytes.stdout).is<number>();
  typeOf((await run('ls', files, { overflow: 'ends', encoding: 'buffer' })).droppedBytes.stderr).is<number>();
  typeOf((await pipeline([['ls']], { overflow: 'head' })).droppedBytes.stdout).is<number>();
  typeOf((await $({ overflow: 'tail' })({ cwd: '/' })`ls`).droppedBytes.stdout).is<number>();
  typeOf(runSync('ls', { overflow: 'tail' }).droppedBytes.stdout).is<number>();
  typeOf($({ overflow: 'tail' }).sync`ls`.droppedBytes.stdout).is<number>();
  typeOf((await run('ls')).droppedBytes).is<Dropped | undefined>();
  typeOf((await run('ls', { overflow: 'kill' })).droppedBytes).is<Dropped | undefined>();
  typeOf((await $({ cwd: '/' })`ls`).droppedBytes).is<Dropped | undefined>();
  // @ts-expect-error No such choice.
  await run('ls', { overflow: 'middle' });
}

export async function servers() {
  await using server = $({ preferLocal: true, detached: true, idleTimeout: 1, leftovers: 'kill' })`vite`;
  typeOf(await server.started()).is<{ pid: number }>();
  typeOf(await server.waitFor(/Local:/)).is<string>();
  typeOf(await run('ls', { encoding: 'buffer' }).waitFor('a')).is<Bytes>();
  await $`git log ${await $`git branch`} | head > ${new URL('file:///log')}`;
  // @ts-expect-error Not awaited.
  await $`git log ${$`git branch`}`;
}

export function blocking() {
  typeOf(runSync('ls').stdout).is<string>();
  typeOf(runSync('ls', files, { encoding: 'buffer', input: 'a', timeout: 1 }).stdout).is<Bytes>();
  typeOf($.sync`ls | wc`.stages).is<Stage[] | undefined>();
  typeOf($.sync({ encoding: 'buffer' })`ls`.stdout).is<Bytes>();
  typeOf($({ encoding: 'buffer' }).sync`ls`.stdout).is<Bytes>();
  // @ts-expect-error It needs the event loop.
  runSync('ls', { signal: AbortSignal.abort() });
  // @ts-expect-error So does a function.
  runSync('ls', { stdout: () => {} });
}

export function namedTypes(text: RunOptionsWithStringEncoding) {
  const options: RunOptions = text;
  const running: RunPromise[] = [run('ls'), run('ls', text), $`ls`, run('ls', { overflow: 'tail' })];
  const piped: PipelinePromise = pipeline([['ls']]);
  const tags: Tag[] = [$, $({ cwd: '/' }), $({ overflow: 'tail' })];
  return [options, running, piped, tags];
}

export function errors(error: unknown) {
  if (!(error instanceof RunError)) return;
  typeOf(error.exitCode).is<number | null>();
  typeOf(error.timedOut).is<boolean>();
  typeOf(error.code).is<string | undefined>();
  typeOf(error.reason).is<string | undefined>();
  typeOf(error.message).is<string>();
}

/** A wrapper that returns text takes the options that give text. */
export const wrapper = (options?: RunOptionsWithStringEncoding): Promise<RunResult> => run('ls', options);

export async function talking() {
  const job = run('sh', { stdin: 'open', maxBuffer: { stdout: 1 }, overflow: { stdout: 'tail' }, overflowMarker: '…' });
  job.stdin.write('ls\n');
  typeOf((await job.read({ timeout: 1 })).state).is<'exited' | 'waiting' | 'running'>();
  typeOf((await run('sh', { encoding: 'buffer' }).read()).stdout).is<Bytes>();
  typeOf(await job.waitFor('$', { next: true, partial: true, timeout: 1 })).is<string>();
  typeOf((await job.snapshot()).ports).is<number[]>();
  typeOf((await job).droppedBytes.stdout).is<number>();
  typeOf((await run('cat', { input: job, stdio: 'inherit', dieWithParent: 'SIGTERM' })).endedBy).is<EndedBy>();
  typeOf(supports({ pty: true, confine: true })).is<boolean>();
  // @ts-expect-error Nothing could write to it.
  runSync('sh', { stdin: 'open' });
}
