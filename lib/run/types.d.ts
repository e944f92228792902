// What the parts of `run` tell each other.

import type { Writable } from 'node:stream';
import type { Denial } from '../../types/confine';
import type { EndedBy } from '../../types/launch';
import type { NamedFile, Redirect, Scope, Usage } from '../command/types';
import type { Finished } from '../engine/contract';
import type { RunError } from './run-error';

export type Encoding = BufferEncoding | 'buffer';

/** A piece of output, in the encoding that was asked for. */
export type Text = string | Buffer;

/** Every option by name, as its row in the table has read it. */
export type Options = Record<string, any>;

/** One command as the caller wrote it. */
export interface Stage {
  /** The program, then its arguments. */
  words: string[];
  redirects?: Redirect[];
}

/** A call of `run`, `pipeline` or `$`, with its commands checked and its options not yet. */
export interface Call {
  stages: Stage[];
  /** Never `undefined` for stages with redirects. */
  options: unknown;
  /** Whether the result has `stages`. */
  isPipeline: boolean;
}

/** A place to which JavaScript copies output. A number is a descriptor of ours. */
export type Destination = ((line: Text) => unknown) | Writable | WritableStream | NamedFile | number;

/** Why a job failed: the end of a sentence that starts with "Command", and fields for the error. */
export interface Problem {
  summary: string;
  fields?: { code?: string; errno?: number; reason?: string; cause?: unknown };
  /** Only for one for which the job is stopped. */
  endedBy?: EndedBy;
}

/** How this side has stopped a job: with which signal last, and for which cause first. */
export interface Stop {
  signal: number;
  cause: EndedBy;
}

/** What the readers of a command's output ask of the command. */
export interface Command {
  promise: Promise<unknown>;
  readonly takesInput: boolean;
  readonly isInputIdle: boolean;
  settled(): Promise<Outcome>;
  interrupt(problem: Problem, scope: Scope): void;
  dispose(): Promise<void>;
}

/** All that is known once a job is over. */
export interface End {
  finished: Finished;
  /** One that the engine does not know of. */
  problem?: Problem;
  stop?: Stop;
  startedAt: bigint;
  /** Where the call was made. */
  site: { stack?: string };
}

export interface Status {
  command: string;
  exitCode: number | null;
  signal: string | null;
  usage: Usage | null;
}

export interface Result extends Status {
  stdout: Text;
  stderr: Text;
  timedOut: boolean;
  durationMs: number;
  stages?: Status[];
  droppedBytes?: { stdout: number; stderr: number };
  denied?: Denial[];
  endedBy?: EndedBy;
  cwd?: string;
}

export interface Outcome {
  result: Result;
  error?: RunError;
}

/** Takes the bytes of one stream as they come: a destination, a `for await` loop or a `waitFor`. */
export interface Reader {
  write(chunk: Buffer): void;
  /** The bytes before this offset of the stream are gone, or not wanted. */
  skipTo?(offset: number): void;
  /** No more bytes will come. */
  end?(): void;
  /** The command is held back while this is true. */
  readonly isFull?: boolean;
  /** The promise does not settle while this is true. */
  readonly isBusy?: boolean;
  /** Gives back what it holds. Called once the job has settled. */
  close?(): void;
}

/** How a reader reports to its stream. */
export interface Source {
  maxBuffer: number;
  /** Whether a line that is longer than `maxBuffer` fails the command. Otherwise it comes in pieces. */
  mayOverflow: boolean;
  /** `isFull` or `isBusy` may have turned false. */
  wake(): void;
  /** Takes the reader off the stream. */
  leave(): void;
  /** Takes the reader off the stream, and fails the command with this cause. */
  fail(cause: unknown): void;
  /** The same, for a line that is longer than `maxBuffer`. */
  overflow(): void;
}
