// What the parts of the Node backend ask of Node, whether this thread's event loop turns or stands still.

/** Our end of a child's pipe: the part of `net.Socket` that is used. */
export interface Pipe {
  readonly writable: boolean;
  on(event: 'data', listener: (bytes: Uint8Array) => void): Pipe;
  on(event: 'error', listener: (error: { errno?: number }) => void): Pipe;
  on(event: 'close' | 'drain', listener: () => void): Pipe;
  pause(): void;
  resume(): void;
  write(bytes: Uint8Array): boolean;
  end(): void;
  end(bytes: Uint8Array): void;
  destroy(): void;
  unref(): void;
}

/** A child that has started: the part of `ChildProcess` that is used. */
export interface Child {
  readonly pid: number;
  readonly stdio: (Pipe | null | undefined)[];
  kill(signal: number): boolean;
  on(event: 'exit', listener: (code: number | null, signal: string | null) => void): unknown;
}

/** An entry of Node's `stdio` option. */
export type Descriptor = 'pipe' | 'ignore' | number | Pipe;

/** The arguments of Node's `spawn`. */
export type SpawnCall = [file: string, args: string[], options: import('node:child_process').SpawnOptions];

export interface SocketPair {
  reader: Pipe;
  writer: Pipe;
}

/** Launches children and delivers their events. Nothing that uses it may wait on a promise, since it may block. */
export interface Loop {
  /** Whether Node's own event loop stands still meanwhile. */
  readonly blocks: boolean;
  /** `onStart` is called before this returns. `onFailure` gets an error number, and may be called later. */
  spawn(call: SpawnCall, onStart: (child: Child) => void, onFailure: (errno: number) => void): void;
  /** Gives nothing on Windows, or without a usable temporary folder. */
  openSocketPair(callback: (pair: SocketPair | undefined) => void): void;
  /** Returns a function that cancels the timer. */
  after(delayMs: number, callback: () => void): () => void;
  /** Calls back once every pipe that is not paused has been polled again. */
  afterReading(callback: () => void): void;
}

/** A child and its descendants. */
export interface Tree {
  /** Whether it reached any member. */
  signal(signal: number): boolean;
  isAlive(): boolean;
  /** The child has been reaped, so its pid may now be another's. */
  rootExited(): void;
  /** It will not be signalled again. */
  release?(): void;
  /** The members as last seen, by pid. */
  readonly known?: Map<number, Row>;
  /** The error number of a signal that could not be sent to the descendants. */
  readonly unreached?: number;
  /** The signal to report for a child that was ended from outside Node. */
  readonly endedBy?: number;
}

export interface Row {
  pid: number;
  parent: number;
  /** With the pid, this tells a process from a later one that reuses the number. */
  started: string;
  isStopped: boolean;
  /** On a CPU, or busy in the kernel. Never set in a listing by `ps`, which is too old to tell. */
  isRunning: boolean;
  /** A signal is killing it. */
  isDying: boolean;
  /** Forked, with no `exec` since, and not yet at work for a whole clock tick. */
  isNewborn: boolean;
  /** Its CPU time. */
  ticks: number;
  /** Masks of one bit for each signal, from signal 1 up. All bits are set where the system does not tell. */
  caught: number;
  blocked: number;
}

/** The living processes of a POSIX system. */
export interface ProcessTable {
  row(pid: number): Row | undefined;
  /** None if its pid is now another process's. */
  childrenOf(parent: Row): Row[];
  /**
   * Those that were started with this variable in their environment, and those in the middle of `exec`, of which that
   * cannot be told yet. Without `candidates`, all processes are looked at.
   */
  marked(mark: string, candidates?: number[]): { rows: Row[]; inExec: number[] };
}
