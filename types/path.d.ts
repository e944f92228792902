import type { PathModule } from './path-module';

declare const path: PathModule;
declare namespace path {
  type Entry = import('./path-module').Entry;
  type PathLike = import('./path-module').PathLike;
  type ParsedPath = import('./path-module').ParsedPath;
  type FormatInputPathObject = import('./path-module').FormatInputPathObject;
  type PlatformPath = PathModule;
}
export = path;
