// What every way of launching has in common.

import type { ConfineOptions } from './confine';

/** Each but `memoryBytes` is both the soft and the hard limit. `Infinity` asks for none. */
export interface Limits {
  cpuSeconds?: number | undefined;
  dataBytes?: number | undefined;
  addressSpaceBytes?: number | undefined;
  /** The size to which the child may grow a file. */
  fileBytes?: number | undefined;
  stackBytes?: number | undefined;
  coreBytes?: number | undefined;
  openFiles?: number | undefined;
  /** The kernel counts all processes of the child's user. */
  processes?: number | undefined;
  /** The resident memory of the whole tree, which is sampled. Past it the tree gets `SIGKILL`. Turns `killTree` on. */
  memoryBytes?: number | undefined;
}

export interface TerminalSize {
  /** @default 80 */
  columns?: number | undefined;
  /** @default 24 */
  rows?: number | undefined;
}

/** An option that the backend or the platform cannot provide throws `ERR_FORKLESS_UNSUPPORTED`. */
export interface SyncLaunchOptions {
  /** `kill()`, `timeout`, `signal` and `maxBuffer` reach every descendant. */
  killTree?: boolean | undefined;
  /** Milliseconds from the first terminating signal to `SIGKILL`. */
  killAfter?: number | undefined;
  /**
   * The child, or with `killTree` its whole tree, is killed when this process ends, even by `SIGKILL`. Given a signal,
   * it gets that first, and `SIGKILL` after `killAfter`, by default 5 seconds.
   */
  dieWithParent?: boolean | NodeJS.Signals | undefined;
  limits?: Limits | undefined;
  /** From -20, the highest priority, to 19. */
  nice?: number | undefined;
  /** The child's file mode mask. */
  umask?: number | undefined;
  /** Supplementary group ids. */
  groups?: readonly number[] | undefined;
  /** Descriptors 0 to 2 are pipes rather than sockets, so that `/dev/stdin` and `/dev/stdout` open. */
  realPipes?: boolean | undefined;
  /** The child and its descendants get no privilege, no network and no write access, but for what is listed. */
  confine?: boolean | ConfineOptions | undefined;
}

export interface LaunchOptions extends SyncLaunchOptions {
  /** Gives the child a controlling terminal. Its stdin types, and its stdout shows. */
  pty?: boolean | TerminalSize | undefined;
}

export interface Usage {
  userCpuMs: number;
  systemCpuMs: number;
  /** `null` when the child's peak cannot be told from this process's. */
  maxRssBytes: number | null;
  /** With `limits.memoryBytes`, the highest sample of the whole tree's resident memory. */
  treeRssBytes?: number;
}

/** What a command and its descendants are doing at one moment. */
export interface Snapshot {
  /** The living members of the tree. */
  processes: { pid: number; parentPid: number; name: string; rssBytes: number; cpuMs: number }[];
  /** The TCP ports on which they listen. */
  ports: number[];
  /** The pid that leads the terminal's foreground job. `null` without `pty`. */
  foreground: number | null;
  /** Whether a member sleeps in a read of the command's stdin or terminal, or in a poll on it. */
  waitingForInput: boolean;
}

/** Why this package ended a command. `null` if it did not. */
export type EndedBy = 'timeout' | 'idleTimeout' | 'abort' | 'kill' | 'maxBuffer' | 'memory' | 'stream' | null;

export interface LaunchError extends NodeJS.ErrnoException {
  /** A sentence that names the cause, when the child could not be started. */
  reason?: string | undefined;
}
