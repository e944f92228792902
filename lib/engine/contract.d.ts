// The one contract between the API and a backend. Error numbers are negative, as libuv has them.

import type { Writable } from 'node:stream';
import type { Denial } from '../../types/confine';
import type { Snapshot } from '../../types/launch';
import type { Launch } from '../command/description';
import type { Failure, Rules, Scope, Size, Usage } from '../command/types';
import type { Child, Output, SpawnOptions } from './child';

/** It checks its own arguments, as Node's does. */
export type Launcher = (file: unknown, args?: unknown, options?: unknown, callback?: unknown) => unknown;

export type LauncherName = 'spawn' | 'execFile' | 'fork' | 'spawnSync' | 'execSync' | 'execFileSync';

export interface Engine {
  name: 'native' | 'node';
  ChildProcess: new () => object;
  /** Whether `run` gets pipes rather than sockets by default. */
  hasRealPipes: boolean;
  canListProcesses(): boolean;
  /** Whether this machine can give a launch all that it asks for. No program of the caller's runs. */
  canLaunch(order: Order): boolean;

  /** Node's own launcher, for a backend that leaves it the calls that have none of our options. */
  stockLauncher?(name: LauncherName, call: unknown[]): Launcher | undefined;
  /** Launches before it returns. The child's `kill` is `signal` or `stop` of its `Stoppable`. */
  spawn(options: SpawnOptions): Child;
  /** `child[name]`, or a stand-in for it, where reading that property would make the stream. */
  outputOf?(child: Child, name: 'stdout' | 'stderr'): Output | null | undefined;
  /** Calls back once a child that is being stopped is gone and its pipes have been read, so that they may be closed. */
  afterStop(child: Child, callback: () => void): void;

  /** The listener is never called from inside this call, or from inside a method of the job. */
  startJob(order: Order, listener: (event: JobEvent) => void): Job;
  runJobSync(order: Order): Finished | Failure;
}

export interface Order {
  launch: Launch;
  rules: Rules;
  /** The engine writes these to a piped stdin. Without them, a listener gets that pipe. */
  input: Uint8Array | undefined;
  /** Whether stdout may come as `Finished.text`. */
  wantsUtf8?: boolean;
}

/**
 * The processes of one launch, behind `ChildProcess` and `run` alike. Each method is valid before the launch and after
 * the exit. `kill()` must answer at once and a blocking launcher cannot await, so none returns a promise.
 */
export interface Stoppable {
  /** Passes a signal on, as far as the launch's scope, and no more. Returns zero or an error number. */
  signal(signal: number): number;
  /**
   * Cancels a launch that still waits. Otherwise sends the signal, and `SIGKILL` after `killAfter`, as far as `scope` or
   * the launch's own, whichever is wider. Returns zero or an error number.
   */
  stop(signal: number, scope: Scope): number;
  /** Calls back once the commands have exited and all that a `stop` waits for is gone. At once, if that is so now. */
  whenGone(callback: () => void): void;
}

/** The engine alone keeps a job's output. A reader is an offset in a stream. */
export interface Job extends Stoppable {
  /** Of the last command. Before the launch there is none, and the listener then gets it as an event. */
  pid(): number | undefined;
  /** The first bytes that are held at or after `offset`. A jump in the offset is a gap, and no bytes are the end so far. */
  read(fd: number, offset: number): Chunk;
  /**
   * Holds the bytes from `offset` on whatever the window drops, reports `readable` once there are any, and holds the
   * command back while 64 KiB of them wait. With no offset, the reader has left.
   */
  follow(fd: number, offset: number | undefined): void;
  /** Takes the bytes before `offset` out of the result, and `maxBuffer` counts from there. `Infinity` takes all, for good. */
  discard(fd: number, offset: number): void;
  /** Returns zero or an error number. */
  resize?(size: Size): number;
  /** The callback gets `null` for a job that was never launched. */
  snapshot?(callback: (snapshot: Snapshot | null) => void): void;
  /**
   * Calls back once the command has taken all its input and waits for more, and all that it wrote before can be `read`.
   * There is one such watch at a time, and it keeps the event loop alive. The result cancels it.
   */
  whenWaitingForInput?(callback: () => void): () => void;
}

export interface Chunk {
  offset: number;
  bytes: Buffer;
}

/** One kind of news at a time. `finished` or `failure` is the last. */
export interface JobEvent {
  stdin?: Writable;
  pid?: number;
  /** The descriptor number of a followed stream that has new bytes. */
  readable?: number;
  finished?: Finished;
  failure?: Failure;
}

export interface Ended {
  pid: number;
  /** An error number when other code in this process took the status first. */
  code: number | null;
  signal: number | null;
  usage: Usage | null;
}

/** Where the kept bytes of a stream lie in it: they start at `offset`, and `dropped` are missing after the first `head`. */
export interface Layout {
  offset: number;
  head: number;
  dropped: number;
}

export interface Finished {
  /** One for each command, or none when the job was cancelled before its launch. */
  exits: Ended[];
  /** The kept bytes, by descriptor number. Without a window they may run past `maxBuffer`. */
  output: (Buffer | null)[];
  /** Stdout, when it could become a string without a copy. It is ASCII, and is then empty in `output`. */
  text?: string;
  /** By descriptor number. It may be absent when every stream was kept whole. */
  layouts?: (Layout | null)[];
  /** The first cause for which the job was stopped. */
  interruption?: 'timeout' | 'idle' | 'overflow' | 'requested' | 'failure' | 'memory';
  /** The descriptor number that overflowed, or the error number of the failure. */
  detail?: number;
  /** The error number for which a stop could not find or signal the descendants, which may so live on. */
  unreached?: number;
  /** Only with `confine.report`. */
  denied?: Denial[];
}
