// The `confine` option.

/** What a confined command may still do. A relative path starts from `cwd`. */
export interface ConfineOptions {
  /**
   * The files, and the folders with all below them, that it may change. Each must exist.
   * Without it, only its stdio and `/dev/null`.
   */
  write?: readonly (string | URL | Uint8Array)[] | undefined;
  /** When given, it may read only these, `write`, the program itself and the system's own folders. Each must exist. */
  read?: readonly (string | URL | Uint8Array)[] | undefined;
  /** Files and folders that it cannot read, whatever `read` allows. They need not exist, and cannot overlap `write`. */
  hide?: readonly (string | URL | Uint8Array)[] | undefined;
  /** Files and folders below `write` that it cannot change, create, delete or move. They need not exist. */
  readOnly?: readonly (string | URL | Uint8Array)[] | undefined;
  /**
   * Gives it a private folder, named in `TMPDIR`, `TMP`, `TEMP` and `XDG_RUNTIME_DIR`, and removed once its tree is gone.
   * @default false
   */
  temporary?: boolean | undefined;
  /**
   * `true` allows every socket, Unix sockets included. With `'local'`, its tree can listen on loopback and on Unix
   * sockets, and connect to its own listeners alone. An object allows that and more.
   * @default false
   */
  network?:
    | boolean
    | 'local'
    | {
        /** Ports on loopback, and paths of Unix sockets. */
        connect?: readonly (number | string | URL | Uint8Array)[] | undefined;
        /**
         * What it can reach through an HTTP proxy: a name, an address or `*.name`, with an optional `:port`.
         * Without a port, 80 and 443.
         */
        hosts?: readonly string[] | undefined;
      }
    | undefined;
  /**
   * Lists the connections and writes that it was refused in `denied`, on the result, the error or the child process.
   * @default false
   */
  report?: boolean | undefined;
}

/** Something that a command with `confine.report` was refused. */
export interface Denial {
  operation: 'connect' | 'write';
  /** `host:port`, an absolute path, or `@name` for an abstract Unix socket. */
  target: string;
}
