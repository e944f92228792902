// Generated from src/bindings by `npm run declare`.

export declare class NativeChannel {
  /** How many bytes now wait for room in the socket, or a negative error number. */
  send(payload: string | Uint8Array, descriptor?: number | undefined | null): number
  /** The descriptor that came with the latest frames. */
  takeDescriptor(): number | null
  /** Whether the channel keeps the event loop alive. */
  hold(holds: boolean): void
  /** What is queued is still written. */
  close(): void
}

export declare class NativeJob {
  /** Before the launch it is `null`, and the listener will be told. */
  pid(): number | null
  signal(signal: number): number
  stop(signal: number, scope: string): number
  /**
   * Sees a stop through for a job that has no supervisor, or no longer. Returns whether there is anything to wait
   * for. If so, it must not be called again before the listener is.
   */
  awaitStop(listener: () => void): boolean
  read(fd: number, offset: number): Chunk
  follow(fd: number, offset?: number | undefined | null): void
  discard(fd: number, offset: number): void
  resize(columns: number, rows: number): number
  /** The listener gets nothing if the job was never launched. */
  snapshot(listener: (snapshot: Snapshot | null) => void): void
  /** The listener gets true once the command waits for input, or false once `stop_watching_input` has been called. */
  watchInput(listener: (isWaiting: boolean) => void): void
  stopWatchingInput(): void
  /** `null` without `confine.report`. */
  denied(): Array<Denial> | null
  /** Whether a child of `spawn` keeps the event loop alive. */
  hold(holds: boolean): void
  /** If descendants may still write to this pipe of ours, keeps a copy of it open and discards what comes. */
  drain(fd: number): void
}

export declare function canListProcesses(): boolean

export interface Chunk {
  offset: number
  bytes: Buffer
}

export declare function closePipe(id: number): void

/** From now on the pipe's bytes come in its events. */
export declare function collectPipe(id: number): void

/** Pipes whose other end has closed, where `wanted`. A child that failed to start has these. */
export declare function deadEnds(wanted: Array<boolean>, listener: (event: PipeEvent) => void): Array<number | undefined | null>

export interface Denial {
  operation: 'connect' | 'write'
  target: string
}

/** Closes a descriptor that `take_descriptor` has just handed out. */
export declare function discardDescriptor(fd: number): void

export interface Ended {
  pid: number
  /** A negative error number when the status could not be had. */
  code: number | null
  signal: number | null
  usage: Usage | null
}

export interface ExitEvent {
  ended: Ended
  passedMemoryLimit: boolean
}

export interface Failure {
  errno: number
  step: string
  item: number
  stage: number
}

export interface Finished {
  exits: Array<Ended>
  output: Array<Buffer | null>
  /** Stdout, when it could become a string without a copy. It is then empty in `output`. */
  text?: string
  /** Absent when every stream was kept whole. */
  layouts?: Array<Layout | null>
  interruption?: 'timeout' | 'idle' | 'overflow' | 'requested' | 'failure' | 'memory'
  /** The descriptor number that overflowed, or the error number of the failure. */
  detail?: number
  denied?: Array<Denial>
}

export declare function hasVariable(name: string): boolean

/** Only the main thread may ask for `ownEnv`. Loading `node:worker_threads` to tell would take milliseconds. */
export declare function isMainThread(): boolean

/** One kind of news at a time. */
export interface JobEvent {
  stdin?: number
  pid?: number
  /** The descriptor number of a followed stream that has new bytes. */
  readable?: number
  finished?: Finished
  failure?: Failure
}

/** Where the kept bytes of a stream lie in it: they start at `offset`, and `dropped` are missing after the first `head`. */
export interface Layout {
  offset: number
  head: number
  dropped: number
}

export interface Member {
  pid: number
  parentPid: number
  name: string
  rssBytes: number
  cpuMs: number
}

/** An event other than a list of frames. */
export interface Notice {
  /** How many queued messages have left. */
  flushed?: number
  /** With `flushed`: the negative error number for which all other queued messages were dropped. */
  failed?: number
  /** The channel has closed: zero when the peer closed it, or a negative error number. */
  ended?: number
}

/** Takes over a socket that `spawn` has just handed out. */
export declare function openChannel(fd: number, isAdvanced: boolean, listener: (event: Array<string | Buffer | null> | Notice) => void): NativeChannel

/** With neither `bytes` nor `has_ended`, a pipe that is not collected has data, and must be taken. */
export interface PipeEvent {
  /** The child's descriptor number. */
  fd: number
  bytes?: Buffer
  /** The pipe has reached its end, and is closed. */
  hasEnded?: boolean
}

export declare function posixPath(): import('./path').PosixFunctions

/** Called once by the entries that launch. The path entries hold no descriptor, so they never call it. */
export declare function prepare(isDebugging: boolean): void

/** Reports an uncaught exception. Called from within a listener, handlers see that listener's async context. */
export declare function raise(error: unknown): void

/** Asked before the backend is chosen. */
export declare function reachesEventLoop(): boolean

/** Follows each run of calls to `stop`. */
export declare function resumeLaunches(): void

export declare function runSync(packed: string, input: Uint8Array | undefined | null, wantsUtf8: boolean): Finished | Failure

export interface Snapshot {
  processes: Array<Member>
  ports: Array<number>
  foreground: number | null
  waitingForInput: boolean
}

export declare function spawn(packed: string, listener: (event: ExitEvent | PipeEvent) => void): Spawned | Failure

export interface Spawned {
  job: NativeJob
  pid: number
  /** The id of each pipe, by the child's descriptor number. */
  pipes: Array<number | undefined | null>
}

/** Queues a launch. With no `input`, the listener is given stdin to write to. */
export declare function startJob(packed: string, input: Uint8Array | undefined | null, wantsUtf8: boolean, listener: (event: JobEvent) => void): NativeJob | Failure

/** Gives up the descriptor, which the caller must wrap at once. It is -1 for a pipe that has closed. */
export declare function takePipe(id: number): number

export interface Usage {
  userCpuMs: number
  systemCpuMs: number
  maxRssBytes: number | null
  treeRssBytes?: number
}

/** The version in `Cargo.toml`, which is kept equal to the one in `package.json`. */
export declare function version(): string

export declare function win32Path(): import('./path').Win32Functions
