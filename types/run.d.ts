// `run`, `runSync`, `pipeline` and `$`.

import type { Writable } from 'node:stream';
import type { Bytes } from './bytes';
import type { ForkOptions, SpawnOptions } from './child-process';
import type { Denial } from './confine';
import type { EndedBy, LaunchOptions, Snapshot, Usage } from './launch';

/** A signal that Node has no name for is given by its number, as in `'SIG34'`. */
type EndingSignal = NodeJS.Signals | `SIG${number}`;

/** Bytes are the name as they stand. */
type FileName = string | URL | Uint8Array;

/** A number is a descriptor of this process. A relative `file` starts from this process's directory. */
export type RunStdio = 'pipe' | 'inherit' | 'ignore' | number | { file: FileName; append?: boolean | undefined };

/**
 * A function gets each line, and the next waits for a promise that it returns. A slow stream holds the command back,
 * and is never ended. If either fails, so does the command.
 */
type Destination<Line> = RunStdio | LineTaker<Line> | NodeJS.WritableStream | { getWriter(): unknown };

// As a method, so that options for one encoding still count as `RunOptions`.
type LineTaker<Line> = { take(line: Line): unknown }['take'];

/** One destination or several. `'pipe'` among them keeps the output in the result. */
type Destinations<Line> = Destination<Line> | readonly Exclude<Destination<Line>, 'ignore'>[];

export type RunInput =
  | string
  | ArrayBufferView
  | ArrayBufferLike
  | NodeJS.ReadableStream
  | AsyncIterable<string | Uint8Array>
  | { getReader(): unknown };

export interface RunOptions<Line = string | Bytes> extends LaunchOptions {
  cwd?: FileName | undefined;
  /** The whole environment, in place of this process's. */
  env?: NodeJS.ProcessEnv | undefined;
  /** `env` is added to this process's environment. @default false */
  extendEnv?: boolean | undefined;
  /** Puts `node_modules/.bin` of `cwd`, and of each folder above it, first on the child's `PATH`. */
  preferLocal?: boolean | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  /** Joins the words with spaces, unquoted, and gives them to a shell. */
  shell?: boolean | string | undefined;
  /** A session of its own, so that the command cannot reach this process's terminal. */
  detached?: boolean | undefined;
  windowsHide?: boolean | undefined;
  windowsVerbatimArguments?: boolean | undefined;
  /** Without it, stdin is empty. A running command stands for the bytes of its stdout. */
  input?: RunInput | undefined;
  /** @default 'utf8' */
  encoding?: BufferEncoding | 'buffer' | null | undefined;
  /** What ends a line. The default is LF or CRLF. */
  delimiter?: string | readonly string[] | undefined;
  /** In bytes, for each of stdout and stderr. The default is 256 MiB. */
  maxBuffer?: ForEachStream<number> | undefined;
  /** Past `maxBuffer`: end the command, or let it go on and keep that part of its output. @default 'kill' */
  overflow?: ForEachStream<'kill' | Window> | undefined;
  /** Text that stands where `overflow` dropped output. */
  overflowMarker?: string | undefined;
  /** Takes one line end off the result's `stdout` and `stderr`. @default false */
  stripFinalNewline?: boolean | undefined;
  /** Milliseconds from the call. */
  timeout?: number | undefined;
  /** Milliseconds with no output on any piped stream. It ends the command as `timeout` does. */
  idleTimeout?: number | undefined;
  /** What to do when the command has exited and a descendant lives on. @default 'wait' */
  leftovers?: 'wait' | 'kill' | 'leave' | undefined;
  signal?: AbortSignal | undefined;
  /** @default 'SIGTERM' */
  killSignal?: NodeJS.Signals | number | undefined;
  /** On by default when there is a `timeout`, an `idleTimeout` or a `signal`. */
  killTree?: boolean | undefined;
  /** Milliseconds from the first terminating signal to `SIGKILL`. @default 5000 */
  killAfter?: number | undefined;
  /** With `false`, a failure resolves to a result that has an `error`. Bad arguments reject all the same. */
  reject?: boolean | undefined;
  /** For each of the three streams that is not set on its own. */
  stdio?: 'inherit' | 'ignore' | 'pipe' | undefined;
  /** With `'open'`, the promise has a writable `stdin`, and the command's stdin stays open until that is ended. */
  stdin?: RunStdio | 'open' | undefined;
  stdout?: Destinations<Line> | undefined;
  /** `'stdout'` sends both to one place, in the order in which they were written. */
  stderr?: Destinations<Line> | 'stdout' | undefined;
}

export interface RunOptionsWithStringEncoding extends RunOptions<string> {
  encoding?: BufferEncoding | undefined;
}

export interface RunOptionsWithBufferEncoding extends RunOptions<Bytes> {
  encoding: 'buffer' | null;
}

type Window = 'head' | 'tail' | 'ends';

type ForEachStream<Value> = Value | { stdout?: Value | undefined; stderr?: Value | undefined };

type Overflow = RunOptions['overflow'];

/** A result that has `droppedBytes` for certain, if `overflow` says so. */
type Counted<Result, Choice> = [Choice] extends [Window | { stdout: Window } | { stderr: Window }]
  ? Result & { droppedBytes: { stdout: number; stderr: number } }
  : Result;

/** Leaves out all that needs the event loop. */
type Blocking<Options> = Omit<Options, 'delimiter' | 'input' | 'pty' | 'signal' | 'stderr' | 'stdin' | 'stdout'> & {
  stdin?: RunStdio | undefined;
  input?: string | ArrayBufferView | ArrayBufferLike | undefined;
  stdout?: RunStdio | undefined;
  stderr?: RunStdio | 'stdout' | undefined;
};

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
  /** Whether `timeout` or `idleTimeout` ended it. */
  timedOut: boolean;
  durationMs: number;
  /** Only when `overflow` is `'head'`, `'tail'` or `'ends'`. */
  droppedBytes?: { stdout: number; stderr: number };
  /** Only with `confine.report`: what the command was refused. */
  denied?: Denial[];
  /** Why this package ended the command. Not enumerable. */
  endedBy: EndedBy;
  /** The command's working directory, as an absolute path. Not enumerable. */
  cwd: string;
}

export interface RunResult<Output = string> extends Outcome<Output> {
  /** What would have been thrown, had `reject` not been `false`. Not enumerable. */
  error?: RunError<Output>;
  /** Stdout, less the last line end: what `$` takes a result for. */
  toString(): string;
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
  /** The reason for an abort, or the error of the `input` or of a destination. */
  cause?: unknown;
  /** Only from `pipeline`, and from `$` with a `|`. */
  stages?: Stage[];
}
export interface RunError<Output = string | Bytes> extends Outcome<Output> {}

export interface WaitForOptions {
  /** Milliseconds after which this wait rejects. The command runs on. */
  timeout?: number | undefined;
  /** Passes over the output that came before the call, but not over the answer to a write just before it. */
  next?: boolean | undefined;
  /** Also matches a line that has not ended, such as a prompt. */
  partial?: boolean | undefined;
}

export interface ReadResult<Output = string> {
  stdout: Output;
  stderr: Output;
  /** `'waiting'` is for input, and `'running'` is what a timeout gives. The `'node'` backend never says `'waiting'`. */
  state: 'exited' | 'waiting' | 'running';
  /** What `overflow` dropped since the last read. */
  droppedBytes: { stdout: number; stderr: number };
}

/** Await it for the result, or iterate over it for the lines of stdout. Leaving the loop early ends its tree. */
export interface RunPromise<Output = string, Result = RunResult<Output>>
  extends Promise<Result>, AsyncIterable<Output> {
  /** Sends `killSignal` by default. Returns `false` once the promise has settled. */
  kill(signal?: NodeJS.Signals | number): boolean;
  /** Resolves once the command is running. For a pipeline, `pid` is the last stage's. */
  started(): Promise<{ pid: number }>;
  /** The first line of stdout or stderr, past or future, that has this string or matches. Rejects if the command ends first. */
  waitFor(pattern: string | RegExp, options?: WaitForOptions): Promise<Output>;
  /** Only with `stdin: 'open'`; otherwise it is `null`. Once the command has gone, writes fail through their callbacks. */
  readonly stdin: Writable;
  /**
   * The output since the last read, as soon as the command has exited or waits for input, or else at the timeout. What
   * it returns leaves the result. It rejects only if the command could not start.
   */
  read(options?: { timeout?: number | undefined }): Promise<ReadResult<Output>>;
  /** Needs the native backend. */
  snapshot(): Promise<Snapshot>;
  /** Changes the size of the `pty`. */
  resize(columns: number, rows: number): void;
  /** Ends the command's tree and waits for it. */
  [Symbol.asyncDispose](): Promise<void>;
}

export type PipelinePromise<Output = string> = RunPromise<Output, PipelineResult<Output>>;

type Words = readonly string[];

type TextOptions<Choice> = RunOptionsWithStringEncoding & { overflow?: Choice };
type BytesOptions<Choice> = RunOptionsWithBufferEncoding & { overflow?: Choice };
type Running<Output, Choice, Result = RunResult<Output>> = RunPromise<Output, Counted<Result, Choice>>;

/** Runs a program and collects its output. A failure rejects with a `RunError`. */
export declare function run<O extends Overflow>(file: string, options?: TextOptions<O>): Running<string, O>;
export declare function run<O extends Overflow>(file: string, options: BytesOptions<O>): Running<Bytes, O>;
export declare function run(file: string, options?: RunOptions): RunPromise<string | Bytes>;
export declare function run<O extends Overflow>(
  file: string,
  args?: Words,
  options?: TextOptions<O>,
): Running<string, O>;
export declare function run<O extends Overflow>(
  file: string,
  args: Words | undefined,
  options: BytesOptions<O>,
): Running<Bytes, O>;
export declare function run(file: string, args?: Words, options?: RunOptions): RunPromise<string | Bytes>;

/** The same call, result and error, blocking. */
export declare function runSync<O extends Overflow>(
  file: string,
  options?: Blocking<TextOptions<O>>,
): Counted<RunResult, O>;
export declare function runSync<O extends Overflow>(
  file: string,
  options: Blocking<BytesOptions<O>>,
): Counted<RunResult<Bytes>, O>;
export declare function runSync(file: string, options?: Blocking<RunOptions>): RunResult<string | Bytes>;
export declare function runSync<O extends Overflow>(
  file: string,
  args?: Words,
  options?: Blocking<TextOptions<O>>,
): Counted<RunResult, O>;
export declare function runSync<O extends Overflow>(
  file: string,
  args: Words | undefined,
  options: Blocking<BytesOptions<O>>,
): Counted<RunResult<Bytes>, O>;
export declare function runSync(file: string, args?: Words, options?: Blocking<RunOptions>): RunResult<string | Bytes>;

/** Joins each stage's stdout to the next one's stdin. A stage is a program, then its arguments. */
export declare function pipeline<O extends Overflow>(
  stages: readonly Words[],
  options?: TextOptions<O>,
): Running<string, O, PipelineResult>;
export declare function pipeline<O extends Overflow>(
  stages: readonly Words[],
  options: BytesOptions<O>,
): Running<Bytes, O, PipelineResult<Bytes>>;
export declare function pipeline(stages: readonly Words[], options?: RunOptions): PipelinePromise<string | Bytes>;

/** A result stands for its stdout, less the last line end. */
type Word = string | number | bigint | boolean | RunResult<string | Bytes>;

/** Each is exactly one argument, and an array is several. A `URL` or bytes can only be the file of a redirect. */
type Values = readonly (Word | readonly Word[] | FileName)[];

export interface TagOptions<Line = string | Bytes> extends RunOptions<Line> {
  /** `$` starts no shell. */
  shell?: false | undefined;
}

interface TagResult<Output> extends RunResult<Output> {
  /** Only when the template has a `|`. */
  stages?: Stage[];
}

export interface Tag<Output = string, Choice = Overflow> {
  (template: TemplateStringsArray, ...values: Values): Running<Output, Choice, TagResult<Output>>;
  /** Gives a tag with these options on top of the present ones. */
  <O extends Overflow = Choice & Overflow>(
    options: TagOptions<Output> & { encoding?: never; overflow?: O },
  ): Tag<Output, O>;
  <O extends Overflow = Choice & Overflow>(
    options: TagOptions<string> & { encoding: BufferEncoding; overflow?: O },
  ): Tag<string, O>;
  <O extends Overflow = Choice & Overflow>(
    options: TagOptions<Bytes> & { encoding: 'buffer' | null; overflow?: O },
  ): Tag<Bytes, O>;
  (options: TagOptions): Tag<string | Bytes>;
  /** The same tag, blocking. */
  sync: SyncTag<Output, Choice>;
}

interface SyncTag<Output, Choice> {
  (template: TemplateStringsArray, ...values: Values): Counted<TagResult<Output>, Choice>;
  <O extends Overflow = Choice & Overflow>(
    options: Blocking<TagOptions> & { encoding?: never; overflow?: O },
  ): SyncTag<Output, O>;
  <O extends Overflow = Choice & Overflow>(
    options: Blocking<TagOptions> & { encoding: BufferEncoding; overflow?: O },
  ): SyncTag<string, O>;
  <O extends Overflow = Choice & Overflow>(
    options: Blocking<TagOptions> & { encoding: 'buffer' | null; overflow?: O },
  ): SyncTag<Bytes, O>;
  (options: Blocking<TagOptions>): SyncTag<string | Bytes, Overflow>;
}

/** `run` as a template, with pipes and redirects: ``$`git log ${branch} | head > ${file}` ``. It never starts a shell. */
export declare const $: Tag;

/** Whether a launch with these options can work on this machine. It runs no program of yours, and never throws. */
export declare function supports(options?: RunOptions | SpawnOptions | ForkOptions): boolean;

// Keeps the helper types above private.
export {};
