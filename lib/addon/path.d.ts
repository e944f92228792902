// What src/bindings/path gives, on raw N-API, for which nothing is generated.
// A list of paths comes as separate arguments, or as one array.

type Paths = string[] | [string[]];

export interface SharedFunctions {
  isAbsolute(path: string): boolean;
  dirname(path: string): string;
  basename(path: string, suffix?: string): string;
  extname(path: string): string;
  parse(path: string): [root: string, dir: string, base: string, ext: string, name: string];
  format(root: string, dir: string, base: string, ext: string, name: string): string;
  normalize(path: string): string;
  join(...paths: Paths): string;
}

export interface PosixFunctions extends SharedFunctions {
  /** The first path is the working directory, unless one of them is absolute. */
  resolve(...paths: Paths): string;
  relative(from: string, to: string, cwd?: string): string;
}

/** Asks for a working directory: a drive letter's character code, or 0 for the process's own. */
type DirectoryRequest = number;

export interface Win32Functions extends SharedFunctions {
  resolve(...paths: Paths): string | DirectoryRequest;
  /** The first path is the working directory that `resolve` asked for. */
  resolveIn(...paths: Paths): string;
  toNamespacedPath(path: string): string | DirectoryRequest;
  toNamespacedPath(path: string, cwd: string): string;
  /** `undefined` if it takes a working directory that was not given, or case rules beyond ASCII. */
  relative(from: string, to: string, cwd?: string): string | undefined;
  /** `relative` for resolved paths. */
  route(from: string, fromInLowerCase: string, to: string, toInLowerCase: string): string;
}
