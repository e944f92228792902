// `run`, `pipeline` and `$`.

import type { Bytes } from './bytes';
import type { LaunchOptions, Usage } from './launch';

/** A signal that Node has no name for is given by its number, as in `'SIG34'`. */
type EndingSignal = NodeJS.Signals | `SIG${number}`;

/** A number is a descriptor of this process. A relative `file` starts from this process's directory. */
export type RunStdio = 'pipe' | 'inherit' | 'ignore' | number | { file: string | URL; append?: boolean | undefined };

export type RunInput =
  | string
  | ArrayBufferView
  | ArrayBufferLike
  | NodeJS.ReadableStream
  | AsyncIterable<string | Uint8Array>
  | { getReader(): unknown };

export interface RunOptions extends LaunchOptions {
  cwd?: string | URL | undefined;
  /** The whole environment, in place of this process's. */
  env?: NodeJS.ProcessEnv | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  /** Joins the words with spaces, unquoted, and gives them to a shell. */
  shell?: boolean | string | undefined;
  /** Without it, stdin is empty. */
  input?: RunInput | undefined;
  /** @default 'utf8' */
  encoding?: BufferEncoding | 'buffer' | null | undefined;
  /** In bytes, for each of stdout and stderr. The default is 256 MiB. */
  maxBuffer?: number | undefined;
  /** Milliseconds from the call. */
  timeout?: number | undefined;
  signal?: AbortSignal | undefined;
  /** @default 'SIGTERM' */
  killSignal?: NodeJS.Signals | number | undefined;
  /** On by default when there is a `timeout` or a `signal`. */
  killTree?: boolean | undefined;
  /** Milliseconds from the first terminating signal to `SIGKILL`. @default 5000 */
  killAfter?: number | undefined;
  /** With `false`, a failure resolves to a result that has an `error`. Bad arguments reject all the same. */
  reject?: boolean | undefined;
  stdin?: RunStdio | undefined;
  stdout?: RunStdio | undefined;
  /** `'stdout'` sends both to one place, in the order in which they were written. */
  stderr?: RunStdio | 'stdout' | undefined;
}

export interface RunOptionsWithStringEncoding extends RunOptions {
  encoding?: BufferEncoding | undefined;
}

export interface RunOptionsWithBufferEncoding extends RunOptions {
  encoding: 'buffer' | null;
}

export interface Stage {
  /** For people to read. */
  command: string;
  exitCode: number | null;
  signal: EndingSignal | null;
  /** `null` if it never started, and always on the `'node'` backend. */
  usage: Usage | null;
}

interface Outcome<Output> extends Stage {
  /** Not trimmed. Empty if it was not piped, or its lines were iterated. */
  stdout: Output;
  stderr: Output;
  timedOut: boolean;
  durationMs: number;
}

export interface RunResult<Output = string> extends Outcome<Output> {
  /** What would have been thrown, had `reject` not been `false`. Not enumerable. */
  error?: RunError<Output>;
}

/** `exitCode` and `signal` are those of the last stage that failed, or else of the last stage. */
export interface PipelineResult<Output = string> extends RunResult<Output> {
  stages: Stage[];
}

/** A command that failed, with its output so far. */
export declare class RunError<Output = string | Bytes> extends Error {
  /** Such as `'ENOENT'`, `'ABORT_ERR'` or `'ERR_CHILD_PROCESS_STDIO_MAXBUFFER'`. Absent for an exit or a timeout. */
  code?: string;
  errno?: number;
  /** A sentence that names the cause, when the command could not be started. */
  reason?: string;
  /** The reason for an abort, or the error of the `input` stream. */
  cause?: unknown;
  /** Only from `pipeline`. */
  stages?: Stage[];
}
export interface RunError<Output = string | Bytes> extends Outcome<Output> {}

/** Await it for the result, or iterate over it for the lines of stdout. Leaving the loop early ends the command. */
export interface RunPromise<Output = string, Result = RunResult<Output>>
  extends Promise<Result>, AsyncIterable<Output> {
  /** Sends `killSignal` by default. Returns `false` once the promise has settled. */
  kill(signal?: NodeJS.Signals | number): boolean;
  /** Ends the command and waits for it. */
  [Symbol.asyncDispose](): Promise<void>;
}

export type PipelinePromise<Output = string> = RunPromise<Output, PipelineResult<Output>>;

type Words = readonly string[];

/** Runs a program and collects its output. A failure rejects with a `RunError`. */
export declare function run(file: string, options?: RunOptionsWithStringEncoding): RunPromise;
export declare function run(file: string, options: RunOptionsWithBufferEncoding): RunPromise<Bytes>;
export declare function run(file: string, options?: RunOptions): RunPromise<string | Bytes>;
export declare function run(file: string, args?: Words, options?: RunOptionsWithStringEncoding): RunPromise;
export declare function run(
  file: string,
  args: Words | undefined,
  options: RunOptionsWithBufferEncoding,
): RunPromise<Bytes>;
export declare function run(file: string, args?: Words, options?: RunOptions): RunPromise<string | Bytes>;

/** Joins each stage's stdout to the next one's stdin. A stage is a program, then its arguments. */
export declare function pipeline(stages: readonly Words[], options?: RunOptionsWithStringEncoding): PipelinePromise;
export declare function pipeline(
  stages: readonly Words[],
  options: RunOptionsWithBufferEncoding,
): PipelinePromise<Bytes>;
export declare function pipeline(stages: readonly Words[], options?: RunOptions): PipelinePromise<string | Bytes>;

type Word = string | number | bigint | boolean;

export interface TagOptions extends RunOptions {
  /** `$` starts no shell. */
  shell?: false | undefined;
}

export interface Tag<Output = string> {
  /** Each value is exactly one argument, and an array is several. */
  (template: TemplateStringsArray, ...values: readonly (Word | readonly Word[])[]): RunPromise<Output>;
  /** Gives a tag with these options on top of the present ones. */
  (options: TagOptions & { encoding?: never }): Tag<Output>;
  (options: TagOptions & { encoding: BufferEncoding }): Tag<string>;
  (options: TagOptions & { encoding: 'buffer' | null }): Tag<Bytes>;
  (options: TagOptions): Tag<string | Bytes>;
}

/** `run` as a template: ``$`git checkout ${branch}` ``. It never starts a shell. */
export declare const $: Tag;

// Keeps the helper types above private.
export {};
