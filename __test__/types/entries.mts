import forkless, { backend, path as included, spawn } from 'forkless';
import path, { isInside, type ParsedPath } from 'forkless/path';
import posix, { join } from 'forkless/path/posix';
import win32, { sep } from 'forkless/path/win32';
import 'forkless/register';
import { typeOf } from './expect.js';

typeOf(backend).is<'native' | 'node'>();
typeOf(forkless.spawn).is<typeof spawn>();
typeOf(included.isInside('a', { nativePath: 'b' })).is<boolean>();
typeOf(isInside('a', 'b')).is<boolean>();
typeOf(path.parse('a')).is<ParsedPath>();
typeOf(posix.basename(join('a', 'b'))).is<string>();
typeOf(win32.normalize(sep)).is<string>();
// @ts-expect-error Not a path.
join(1);
