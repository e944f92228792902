// The parts of the description of a launch. Error numbers are negative, as libuv has them.

/**
 * How far a signal goes.
 * - `child`: to the commands. Their descendants cannot be found later.
 * - `tracked`: to the commands, but a later `stop` with the scope `tree` still finds their descendants.
 * - `implied`: to the descendants too, as far as the host allows. `run` chose it, so it never fails a launch.
 * - `tree`: to all descendants. The caller asked for it, so a launch that cannot track them fails.
 */
export type Scope = 'child' | 'tracked' | 'implied' | 'tree';

/** The options that Node lacks, checked. */
export interface Control {
  /** Without it, `'child'`. */
  scope?: Scope;
  killAfter?: number;
  /** `SIGKILL` follows the signal after `killAfter` milliseconds, which may be `Infinity`. */
  dieWithParent?: { signal: number; killAfter: number };
  limits?: { name: string; value: number }[];
  nice?: number;
  umask?: number;
  groups?: number[];
  realPipes?: boolean;
  pty?: Size;
  confine?: Confine;
}

export interface Confine {
  write: (string | Uint8Array)[];
  /** `undefined` allows all reading. */
  read: (string | Uint8Array)[] | undefined;
  hide: (string | Uint8Array)[];
  readOnly: (string | Uint8Array)[];
  temporary: boolean;
  /** An object is the local network, with these besides. Without `hosts` there is no proxy. */
  network: boolean | { connect: (number | string | Uint8Array)[]; hosts: string[] | undefined };
  report: boolean;
}

export interface Size {
  columns: number;
  rows: number;
}

/** What the child finds at one descriptor number. A number is a descriptor of ours. */
export type Slot = 'ignore' | 'pipe' | 'ipc' | 'stdout' | number | NamedFile;

/** It is read at descriptor 0, and written at any other. Bytes are the name as they stand. */
export interface NamedFile {
  file: string | Uint8Array;
  append: boolean;
}

/** `'stdout'` is a copy of the command's descriptor 1 as it is at that point. */
export interface Redirect {
  fd: 0 | 1 | 2;
  slot: NamedFile | 'stdout';
}

/** How a job is followed, and when it is stopped. */
export interface Rules {
  killSignal: number;
  killAfter?: number;
  timeout?: number;
  idleTimeout?: number;
  leftovers?: 'wait' | 'kill' | 'leave';
  /** A pipe that is not listed is kept whole. */
  outputs?: OutputRules[];
  /** A limit on all pipes together, as `spawnSync` has it. */
  sharedMaxBuffer?: number;
  /** The job waits until its input is written, and fails if the child does not take all of it. */
  mustTakeInput?: boolean;
  /** The pipes close as the signal is sent, as Node's do. Otherwise they stay open, so that handlers can log. */
  closesPipesOnStop?: boolean;
}

/** What is done with the bytes of one pipe. */
export interface OutputRules {
  fd: number;
  /** Passing it stops the job, unless there is a `window`. */
  maxBuffer: number;
  /** Keeps this many of the first and of the last bytes. */
  window?: { head: number; tail: number };
  /** Whether the bytes go into the result. They do by default. */
  isKept?: boolean;
  /** Whether a reader follows the pipe from its first byte. */
  isFollowed?: boolean;
}

export interface Failure {
  errno: number;
  /** A `Step` of src/process/launch/error.rs. The Node backend cannot tell. */
  step?: string;
  /** Which limit, descriptor, redirection or path of `confine`. */
  item: number;
  /** Which command of a pipeline. */
  stage: number;
}

export interface Usage {
  userCpuMs: number;
  systemCpuMs: number;
  maxRssBytes: number | null;
  /** Only with `limits.memoryBytes`. It is the whole job's, on each of its commands. */
  treeRssBytes?: number;
}
