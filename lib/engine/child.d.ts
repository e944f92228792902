import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Denial } from '../../types/confine';
import type { EndedBy } from '../../types/launch';
import type { ProcessHandle } from './native/lifecycle';

/** A launcher's options, with the types that its checks establish. They are a copy, with no prototype. */
export interface Options {
  cwd?: string | Uint8Array | null;
  env?: Record<string, unknown> | null;
  uid?: number | null;
  gid?: number | null;
  shell?: boolean | string | null;
  argv0?: string | null;
  detached?: boolean;
  windowsHide?: boolean;
  windowsVerbatimArguments?: boolean;
  timeout?: number;
  maxBuffer?: number | null;
  signal?: AbortSignal;
  serialization?: 'json' | 'advanced';
  /** Node checks none of these three. */
  encoding?: BufferEncoding | 'buffer' | null;
  execPath?: string;
  execArgv?: string[];
  limits?: { memoryBytes?: number } | null;
  [name: string]: unknown;
}

/** What `ChildProcess.prototype.spawn` is given. */
export interface SpawnOptions extends Options {
  file: string;
  args: unknown[];
  envPairs?: unknown[];
}

/** What `exec` needs of a stream in order to collect it. */
export interface Output {
  readonly readableEncoding: BufferEncoding | null | undefined;
  setEncoding(encoding: BufferEncoding): void;
  on(event: 'data', listener: (chunk: string | Buffer) => void): void;
  destroy(): void;
}

/** A ChildProcess as the code that builds it sees it: nothing is read-only. */
export interface Child extends EventEmitter {
  _closesNeeded: number;
  _closesGot: number;
  _handle: ProcessHandle | null;
  connected: boolean;
  signalCode: string | null;
  exitCode: number | null;
  killed: boolean;
  timedOut?: boolean;
  /** A backend tells `'kill'` and `'memory'`. A launcher that knows why it called `kill` puts that in its place. */
  endedBy: EndedBy;
  denied?: Denial[];
  spawnfile: string | null;
  spawnargs: unknown[];
  pid: number | undefined;
  stdin: Socket | null;
  stdout: Socket | null;
  stderr: Socket | null;
  stdio: (Socket | null)[];
  channel?: EventEmitter | null;
  send?: (message: unknown, ...rest: unknown[]) => boolean;
  disconnect?: () => void;
  spawn(options: SpawnOptions): number;
  kill(signal?: unknown): boolean;
  [hidden: symbol]: any;
}
