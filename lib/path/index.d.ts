import type { PathModule } from './types';

declare const path: PathModule;
declare namespace path {
  type Entry = import('./types').Entry;
  type PathLike = import('./types').PathLike;
  type ParsedPath = import('./types').ParsedPath;
  type FormatInputPathObject = import('./types').FormatInputPathObject;
  type PlatformPath = PathModule;
}
export = path;
