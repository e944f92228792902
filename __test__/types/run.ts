import { createReadStream } from 'node:fs';
import { $, RunError, pipeline, run, type RunOptions, type Stage, type Usage } from 'forkless';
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

export function errors(error: unknown) {
  if (!(error instanceof RunError)) return;
  typeOf(error.exitCode).is<number | null>();
  typeOf(error.timedOut).is<boolean>();
  typeOf(error.code).is<string | undefined>();
  typeOf(error.reason).is<string | undefined>();
  typeOf(error.message).is<string>();
}
