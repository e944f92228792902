'use strict';
// Seeded calls to every path function, made of the pieces that path code treats specially.

const SEPARATORS = ['/', '/', '/', '\\', '\\', '\\', '//', '\\\\', '/\\', ''];
const EVERYDAY = [
  'a',
  'b',
  'ab',
  'abc',
  'A',
  'src',
  'Src',
  'index.js',
  'a.js.map',
  '.git',
  'node_modules',
  '.',
  '..',
  '..',
];
const UNUSUAL = [
  '',
  '...',
  'a.',
  '.a.',
  '..a',
  'a..',
  '.js',
  ' ',
  '?',
  ':',
  'c:',
  'C:',
  'd:',
  'a:b',
  'ab:',
  '1:',
  '@:',
  '[:',
  '`:',
  '{:',
  'CON',
  'con:',
  'CONx',
  'NUL:',
  'aux:a',
  'PRN.txt',
  'COM1:',
  'com9',
  'COM0:',
  'LPT\xb9:',
  'lpt\xb2',
  'LPT10:',
  'UNC',
  '\0',
  '\n',
  '\xe9',
  '\xc9',
  '\xdf',
  '\u0130',
  'i\u0307',
  '\u03a3',
  'a\u03a3',
  'a\u03c2',
  '\u212a',
  'k',
  '\u212a:',
  '\ud800',
  '\udc00',
  '\u{1f600}',
  '\u{10400}',
  '\u{10428}',
  // The low or the high byte of these is a slash, a dot, a backslash or a drive letter.
  '\u012f',
  '\u2f2f',
  '\u012e',
  '\u015c',
  '\u0143:',
  'a-name-longer-than-one-vector-block',
];
const ROOTS = [
  '',
  '',
  '',
  '',
  '/',
  '/',
  '/',
  '\\',
  '//',
  '\\\\',
  '///',
  './',
  '../',
  'C:\\',
  'C:\\',
  'c:/',
  'D:\\',
  'C:',
  'c:',
  'd:',
  '\\\\server\\share',
  '//SERVER/share/',
  '\\\\server\\',
  '\\\\?\\',
  '\\\\.\\',
  '//./',
  '\\\\?\\C:\\',
  '\\\\?\\UNC\\server\\share\\',
];
const UNITS = ['/', '\\', '.', '.', ':', '?', 'a', 'c', 'C'];
const NOT_STRINGS = [
  undefined,
  null,
  0,
  7,
  true,
  10n,
  Symbol('s'),
  {},
  [],
  ['.a'],
  () => {},
  { nativePath: 1 },
  Buffer.from('a'),
];
const DIRECTORIES = [
  '/home/a',
  '/home/a',
  '/',
  '/a/b/',
  '/a/../b',
  'C:\\src\\a',
  'c:\\',
  'D:\\a',
  'D:/a',
  '\\\\server\\share\\a',
  '',
  'a',
];

function generator(seed) {
  let state = seed;
  function below(limit) {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  }
  const pick = (choices) => choices[below(choices.length)];
  const some = (most, make) => Array.from({ length: below(most + 1) }, make);

  function names(most) {
    const odd = below(2) === 0;
    const usualSeparator = pick(['/', '\\']);
    const name = () => pick(odd && below(2) === 0 ? UNUSUAL : EVERYDAY);
    const separator = () => (odd ? pick(SEPARATORS) : usualSeparator);
    return (
      some(most, (_, index) => (index > 0 ? separator() : '') + name()).join('') + (below(5) === 0 ? separator() : '')
    );
  }

  const path = () => (below(5) === 0 ? some(8, () => pick(UNITS)).join('') : pick(ROOTS) + names(pick([1, 3, 3, 14])));
  const argument = () => (below(100) === 0 ? pick(NOT_STRINGS) : path());
  const one = () => [argument()];
  const several = () => some(pick([3, 3, 8]), argument);

  function related() {
    const shared = path();
    const branch = (stem) => stem + pick(['', '/', '\\']) + names(2);
    return [branch(shared), branch(below(4) === 0 ? shared.toUpperCase() : shared)];
  }

  function withSuffix() {
    const whole = path();
    const ending = whole.slice(below(whole.length + 1));
    return [whole, pick([ending, ending.replace(/[/\\]+$/, ''), `x${ending}`, '.js', argument()])];
  }

  function fields() {
    const present = ['root', 'dir', 'base', 'name', 'ext'].filter(() => below(2) === 0);
    return Object.fromEntries(present.map((field) => [field, pick([pick(ROOTS), names(1), argument()])]));
  }

  const argumentsOf = Object.entries({
    normalize: one,
    join: several,
    resolve: several,
    relative: () => (below(3) === 0 ? [argument(), argument()] : related()),
    toNamespacedPath: one,
    isAbsolute: one,
    dirname: one,
    basename: () => (below(3) === 0 ? one() : withSuffix()),
    extname: one,
    parse: one,
    format: () => [below(50) === 0 ? pick(NOT_STRINGS) : fields()],
  });

  return function nextCall() {
    const [name, makeArguments] = pick(argumentsOf);
    return { name, args: makeArguments(), cwd: below(20) === 0 ? path() : pick(DIRECTORIES) };
  };
}

module.exports = { generator };
