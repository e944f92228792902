/** A file or folder object that knows its own path, such as a UXP entry. */
export interface Entry {
  readonly nativePath: string;
}

export type PathLike = string | Entry;

export interface ParsedPath {
  /** `/`, `C:\` or `\\server\share\`; empty for a relative path. */
  root: string;
  /** Everything before the last name, root included. */
  dir: string;
  /** The last name. */
  base: string;
  /** The end of `base`, from its last dot on. */
  ext: string;
  /** `base` without `ext`. */
  name: string;
}

export type FormatInputPathObject = { [Field in keyof ParsedPath]?: string | undefined };

/** The functions that each backend implements. */
export interface PathFunctions {
  /** The absolute path reached by following each of `paths` in turn from the working directory. */
  resolve(this: void, ...paths: PathLike[]): string;
  /** Removes `.`, `..` and repeated separators. A trailing separator stays. */
  normalize(this: void, path: PathLike): string;
  isAbsolute(this: void, path: PathLike): boolean;
  /** Puts separators between `paths` and normalizes the result. */
  join(this: void, ...paths: PathLike[]): string;
  /** The way from one path to another; empty if they resolve to the same. */
  relative(this: void, from: PathLike, to: PathLike): string;
  /** In `win32`, the resolved path in its `\\?\` form. In `posix`, the path itself. */
  toNamespacedPath(this: void, path: PathLike): string;
  /** The path without its last name. */
  dirname(this: void, path: PathLike): string;
  /** The last name, less `suffix` if it ends with that. */
  basename(this: void, path: PathLike, suffix?: string): string;
  /** The last name from its last dot on; empty if it has none, or only a leading one. */
  extname(this: void, path: PathLike): string;
  /** The reverse of `parse`. `dir` outranks `root`, and `base` outranks `name` and `ext`. */
  format(this: void, pathObject: FormatInputPathObject): string;
  parse(this: void, path: PathLike): ParsedPath;
}

export interface PathModule extends PathFunctions {
  /** The running Node's own glob matcher. */
  matchesGlob(this: void, path: PathLike, pattern: string): boolean;
  /** Whether `child` resolves to `parent` or to something below it. Symbolic links are not followed. */
  isInside(this: void, parent: PathLike, child: PathLike): boolean;
  /** @deprecated Use `toNamespacedPath`. */
  _makeLong(this: void, path: PathLike): string;
  readonly sep: '/' | '\\';
  readonly delimiter: ':' | ';';
  readonly posix: PathModule;
  readonly win32: PathModule;
}
