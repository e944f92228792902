// The drop-in. Each type is the one in the user's @types/node, with our options and fields added.

import type * as node from 'node:child_process';
import { ChildProcess as NodeChildProcess } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import type { Bytes } from './bytes';
import type { Denial } from './confine';
import type { EndedBy, LaunchError, LaunchOptions, Snapshot, SyncLaunchOptions, Usage } from './launch';

// A name declared below takes the place of Node's.
export type * from 'node:child_process';

type Args = readonly string[];
type Maybe<Value> = Value | null | undefined;

interface ChildEvents {
  spawn: [];
  error: [error: LaunchError];
  message: [message: node.Serializable, handle: node.SendHandle];
  disconnect: [];
  exit: [code: number | null, signal: NodeJS.Signals | null];
  close: [code: number | null, signal: NodeJS.Signals | null];
}

export declare class ChildProcess extends NodeChildProcess {
  /** `null` until the child has exited, and always on the `'node'` backend. */
  readonly usage: Usage | null;
  /** Why this package ended the child. `null` if it did not. */
  readonly endedBy: EndedBy;
  /** What `confine` has refused so far. Only with `report: true`. */
  readonly denied: Denial[] | undefined;
  /** What the child and its descendants are doing now. It rejects on the `'node'` backend. */
  snapshot(): Promise<Snapshot>;
  /** Changes the size of the child's `pty`, and throws if it has none. */
  resize(columns: number, rows: number): void;

  on<Name extends keyof ChildEvents>(event: Name, listener: (...args: ChildEvents[Name]) => void): this;
  on(event: string | symbol, listener: (...args: any[]) => void): this;
  once<Name extends keyof ChildEvents>(event: Name, listener: (...args: ChildEvents[Name]) => void): this;
  once(event: string | symbol, listener: (...args: any[]) => void): this;
}

export interface ChildProcessByStdio<
  In extends Writable | null,
  Out extends Readable | null,
  Err extends Readable | null,
> extends ChildProcess {
  stdin: In;
  stdout: Out;
  stderr: Err;
  readonly stdio: node.ChildProcessByStdio<In, Out, Err>['stdio'];
}

export interface ChildProcessWithoutNullStreams extends ChildProcessByStdio<Writable, Readable, Readable> {}

// spawn and fork

type Slot = node.StdioPipe | node.StdioNull;
// `any` gives `any`, or this `spawn` could not be assigned where Node's is wanted.
type IfPiped<Choice, Stream> = unknown extends Choice ? any : Choice extends node.StdioPipe ? Stream : null;
type ChildWith<In, Out, Err> = ChildProcessByStdio<
  IfPiped<In, Writable>,
  IfPiped<Out, Readable>,
  IfPiped<Err, Readable>
>;

export interface SpawnOptions extends node.SpawnOptions, LaunchOptions {}
export interface SpawnOptionsWithoutStdio extends node.SpawnOptionsWithoutStdio, LaunchOptions {}
export interface SpawnOptionsWithStdioTuple<In extends Slot, Out extends Slot, Err extends Slot>
  extends node.SpawnOptionsWithStdioTuple<In, Out, Err>, LaunchOptions {}
export interface ForkOptions extends node.ForkOptions, LaunchOptions {}

type PtyOptions<Pty, In, Out, Err> = Omit<SpawnOptions, 'stdio'> & {
  pty: Pty;
  stdio?: node.StdioPipeNamed | [In, Out, Err] | undefined;
};
// A terminal shows stderr on stdout.
type ChildOnPty<Pty, In, Out, Err> = ChildWith<In, Out, Pty extends false | undefined ? Err : 'ignore'>;

/** Starts a program and returns at once. */
export declare function spawn<
  Pty extends LaunchOptions['pty'],
  In extends Slot = 'pipe',
  Out extends Slot = 'pipe',
  Err extends Slot = 'pipe',
>(file: string, options: PtyOptions<Pty, In, Out, Err>): ChildOnPty<Pty, In, Out, Err>;
export declare function spawn<
  Pty extends LaunchOptions['pty'],
  In extends Slot = 'pipe',
  Out extends Slot = 'pipe',
  Err extends Slot = 'pipe',
>(file: string, args: Args | undefined, options: PtyOptions<Pty, In, Out, Err>): ChildOnPty<Pty, In, Out, Err>;
export declare function spawn(file: string, options?: SpawnOptionsWithoutStdio): ChildProcessWithoutNullStreams;
export declare function spawn<In extends Slot, Out extends Slot, Err extends Slot>(
  file: string,
  options: SpawnOptionsWithStdioTuple<In, Out, Err>,
): ChildWith<In, Out, Err>;
export declare function spawn(file: string, options: SpawnOptions): ChildProcess;
export declare function spawn(
  file: string,
  args?: Args,
  options?: SpawnOptionsWithoutStdio,
): ChildProcessWithoutNullStreams;
export declare function spawn<In extends Slot, Out extends Slot, Err extends Slot>(
  file: string,
  args: Args,
  options: SpawnOptionsWithStdioTuple<In, Out, Err>,
): ChildWith<In, Out, Err>;
export declare function spawn(file: string, args: Args, options: SpawnOptions): ChildProcess;

/** Runs a module in another Node, with a channel for messages. */
export declare function fork(module: string | URL, options?: ForkOptions): ChildProcess;
export declare function fork(module: string | URL, args?: Args, options?: ForkOptions): ChildProcess;

// exec and execFile

/** Not enumerable. */
interface Ending {
  /** Why this package ended the child. `null` if it did not. */
  readonly endedBy?: EndedBy;
  /** What `confine` refused. Only with `report: true`. */
  readonly denied?: Denial[] | undefined;
}

export type ExecException = node.ExecException & Pick<LaunchError, 'reason'> & Ending;
export type ExecFileException = node.ExecFileException & Pick<LaunchError, 'reason'> & Ending;

export interface PromiseWithChild<Value> extends node.PromiseWithChild<Value> {
  child: ChildProcess;
}

type Done<Failure, Output> = (error: Failure | null, stdout: Output, stderr: Output) => void;
type Promised<Output> = PromiseWithChild<{ stdout: Output; stderr: Output }>;

export interface ExecOptions extends node.ExecOptions, LaunchOptions {
  encoding?: Maybe<string>;
}
export interface ExecOptionsWithStringEncoding extends ExecOptions {
  encoding?: BufferEncoding | undefined;
}
export interface ExecOptionsWithBufferEncoding extends ExecOptions {
  encoding: 'buffer' | null;
}

/** Runs a script in a shell and collects its output. */
export declare function exec(script: string, done?: Done<ExecException, string>): ChildProcess;
export declare function exec(
  script: string,
  options: ExecOptionsWithBufferEncoding,
  done?: Done<ExecException, Bytes>,
): ChildProcess;
export declare function exec(
  script: string,
  options: ExecOptionsWithStringEncoding,
  done?: Done<ExecException, string>,
): ChildProcess;
export declare function exec(
  script: string,
  options: Maybe<ExecOptions>,
  done?: Done<ExecException, string | Bytes>,
): ChildProcess;
export declare namespace exec {
  function __promisify__(script: string, options?: ExecOptionsWithStringEncoding): Promised<string>;
  function __promisify__(script: string, options: ExecOptionsWithBufferEncoding): Promised<Bytes>;
  function __promisify__(script: string, options: Maybe<ExecOptions>): Promised<string | Bytes>;
}

export interface ExecFileOptions extends node.ExecFileOptions, LaunchOptions {
  encoding?: Maybe<string>;
}
export interface ExecFileOptionsWithStringEncoding extends ExecFileOptions {
  encoding?: BufferEncoding | undefined;
}
export interface ExecFileOptionsWithBufferEncoding extends ExecFileOptions {
  encoding: 'buffer' | null;
}

type FileDone<Output> = Done<ExecFileException, Output>;

/** Runs a program and collects its output. */
export declare function execFile(file: string, done?: FileDone<string>): ChildProcess;
export declare function execFile(file: string, args: Maybe<Args>, done?: FileDone<string>): ChildProcess;
export declare function execFile(
  file: string,
  options: ExecFileOptionsWithBufferEncoding,
  done?: FileDone<Bytes>,
): ChildProcess;
export declare function execFile(
  file: string,
  options: ExecFileOptionsWithStringEncoding,
  done?: FileDone<string>,
): ChildProcess;
export declare function execFile(
  file: string,
  options: Maybe<ExecFileOptions>,
  done?: Maybe<FileDone<string | Bytes>>,
): ChildProcess;
export declare function execFile(
  file: string,
  args: Maybe<Args>,
  options: ExecFileOptionsWithBufferEncoding,
  done?: FileDone<Bytes>,
): ChildProcess;
export declare function execFile(
  file: string,
  args: Maybe<Args>,
  options: ExecFileOptionsWithStringEncoding,
  done?: FileDone<string>,
): ChildProcess;
export declare function execFile(
  file: string,
  args: Maybe<Args>,
  options: Maybe<ExecFileOptions>,
  done?: Maybe<FileDone<string | Bytes>>,
): ChildProcess;
export declare namespace execFile {
  function __promisify__(
    file: string,
    args?: Maybe<Args>,
    options?: ExecFileOptionsWithStringEncoding,
  ): Promised<string>;
  function __promisify__(file: string, options: ExecFileOptionsWithStringEncoding): Promised<string>;
  function __promisify__(file: string, options: ExecFileOptionsWithBufferEncoding): Promised<Bytes>;
  function __promisify__(file: string, options: Maybe<ExecFileOptions>): Promised<string | Bytes>;
  function __promisify__(file: string, args: Maybe<Args>, options: ExecFileOptionsWithBufferEncoding): Promised<Bytes>;
  function __promisify__(file: string, args: Maybe<Args>, options: Maybe<ExecFileOptions>): Promised<string | Bytes>;
}

// The synchronous launchers

export interface SpawnSyncReturns<Output> extends node.SpawnSyncReturns<Output>, Ending {
  error?: LaunchError;
  /** Not enumerable. `null` if the child did not start, and always on the `'node'` backend. */
  readonly usage: Usage | null;
}

export interface SpawnSyncOptions extends node.SpawnSyncOptions, SyncLaunchOptions {}
export interface SpawnSyncOptionsWithStringEncoding
  extends node.SpawnSyncOptionsWithStringEncoding, SyncLaunchOptions {}
export interface SpawnSyncOptionsWithBufferEncoding
  extends node.SpawnSyncOptionsWithBufferEncoding, SyncLaunchOptions {}

/** Runs a program, blocks until it ends, and reports how. */
export declare function spawnSync(file: string, options: SpawnSyncOptionsWithStringEncoding): SpawnSyncReturns<string>;
export declare function spawnSync(file: string, options?: SpawnSyncOptionsWithBufferEncoding): SpawnSyncReturns<Bytes>;
export declare function spawnSync(file: string, options?: SpawnSyncOptions): SpawnSyncReturns<string | Bytes>;
export declare function spawnSync(
  file: string,
  args: Args | undefined,
  options: SpawnSyncOptionsWithStringEncoding,
): SpawnSyncReturns<string>;
export declare function spawnSync(
  file: string,
  args?: Args,
  options?: SpawnSyncOptionsWithBufferEncoding,
): SpawnSyncReturns<Bytes>;
export declare function spawnSync(
  file: string,
  args?: Args,
  options?: SpawnSyncOptions,
): SpawnSyncReturns<string | Bytes>;

export interface ExecSyncOptions extends node.ExecSyncOptions, SyncLaunchOptions {}
export interface ExecSyncOptionsWithStringEncoding extends node.ExecSyncOptionsWithStringEncoding, SyncLaunchOptions {}
export interface ExecSyncOptionsWithBufferEncoding extends node.ExecSyncOptionsWithBufferEncoding, SyncLaunchOptions {}

/** Runs a script in a shell, blocks until it ends, and returns its stdout or throws. */
export declare function execSync(script: string, options: ExecSyncOptionsWithStringEncoding): string;
export declare function execSync(script: string, options?: ExecSyncOptionsWithBufferEncoding): Bytes;
export declare function execSync(script: string, options?: ExecSyncOptions): string | Bytes;

export interface ExecFileSyncOptions extends node.ExecFileSyncOptions, SyncLaunchOptions {}
export interface ExecFileSyncOptionsWithStringEncoding
  extends node.ExecFileSyncOptionsWithStringEncoding, SyncLaunchOptions {}
export interface ExecFileSyncOptionsWithBufferEncoding
  extends node.ExecFileSyncOptionsWithBufferEncoding, SyncLaunchOptions {}

/** Runs a program, blocks until it ends, and returns its stdout or throws. */
export declare function execFileSync(file: string, options: ExecFileSyncOptionsWithStringEncoding): string;
export declare function execFileSync(file: string, options?: ExecFileSyncOptionsWithBufferEncoding): Bytes;
export declare function execFileSync(file: string, options?: ExecFileSyncOptions): string | Bytes;
export declare function execFileSync(
  file: string,
  args: Args | undefined,
  options: ExecFileSyncOptionsWithStringEncoding,
): string;
export declare function execFileSync(file: string, args?: Args, options?: ExecFileSyncOptionsWithBufferEncoding): Bytes;
export declare function execFileSync(file: string, args?: Args, options?: ExecFileSyncOptions): string | Bytes;

// Keeps the helper types above private.
export {};
