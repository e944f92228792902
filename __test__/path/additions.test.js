'use strict';

const path = require('forkless/path');
const { inFreshNode, testIf } = require('../support');
const { FLAVOURS, addon, withCwd } = require('./support');

const wrongType = (name) =>
  expect.objectContaining({ code: 'ERR_INVALID_ARG_TYPE', message: expect.stringContaining(`"${name}"`) });

describe('isInside', () => {
  test.each([
    ['posix', '/srv/app', '/srv/app', true],
    ['posix', '/srv/app/', '/srv/app', true],
    ['posix', '/srv/app', '/srv/app/a/b', true],
    ['posix', '/srv/app', '/srv/app/..data', true],
    ['posix', '/srv/app', '/srv/x/../app/a', true],
    ['posix', '/', '/a', true],
    ['posix', '/', '/', true],
    ['posix', '/srv/app', '/srv/app-old', false],
    ['posix', '/srv/app', '/srv/app/../secret', false],
    ['posix', '/srv/app', '/srv', false],
    ['posix', '/srv/app', '/SRV/app/a', false],
    ['posix', '/srv/app', '/srv/app\\a', false],
    ['win32', 'C:\\App', 'c:/app/a', true],
    ['win32', 'C:\\É', 'C:\\é\\a', true],
    ['win32', 'C:\\', 'C:\\a', true],
    ['win32', '\\\\host\\share', '//HOST/share/a', true],
    ['win32', 'C:\\app', 'C:\\app-old', false],
    ['win32', 'C:\\app', 'C:\\app/..\\x', false],
    ['win32', 'C:\\app', 'D:\\app\\a', false],
    ['win32', '\\\\host\\share', '\\\\host\\share2\\a', false],
    ['win32', '\\ab', '\\abc', false],
    ['win32', '\\', '\\\\host\\share\\a', false],
  ])('%s: %s holds %s: %s', (flavour, parent, child, expected) => {
    expect(path[flavour].isInside(parent, child)).toBe(expected);
  });

  test('a relative path starts in the working directory, not in the parent', () => {
    withCwd(
      () => '/srv/app',
      () => {
        expect(path.posix.isInside('.', 'a')).toBe(true);
        expect(path.posix.isInside('', '../a')).toBe(false);
        expect(path.posix.isInside('/srv/app/public', 'a')).toBe(false);
      },
    );
  });

  test('names the argument of the wrong type', () => {
    expect(() => path.isInside(1, 'a')).toThrow(wrongType('parent'));
    expect(() => path.isInside('a')).toThrow(wrongType('child'));
  });
});

describe.each(FLAVOURS)('entry objects in %s', (flavour) => {
  class Entry {
    #path;
    constructor(text) {
      this.#path = text;
    }
    get nativePath() {
      return this.#path;
    }
  }
  const ours = path[flavour];

  test.each([
    ...['normalize', 'isAbsolute', 'dirname', 'basename', 'extname', 'parse', 'toNamespacedPath'].map((name) => [
      name,
      ['/a/./b.js'],
    ]),
    ...['join', 'resolve', 'relative', 'isInside'].map((name) => [name, ['/a', 'b/../c']]),
  ])('%s reads nativePath', (name, paths) => {
    expect(ours[name](...paths.map((text) => new Entry(text)))).toEqual(ours[name](...paths));
  });

  test('matchesGlob reads nativePath', () => {
    expect(ours.matchesGlob(new Entry('a/b.js'), 'a/*.js')).toBe(true);
    expect(ours.matchesGlob(new Entry('a/b.ts'), 'a/*.js')).toBe(false);
  });

  test('an object without a string nativePath is refused', () => {
    expect(() => ours.join('a', { nativePath: 1 })).toThrow(wrongType('path'));
    expect(() => ours.resolve('a', new Entry())).toThrow(wrongType('paths[1]'));
  });

  test('a nativePath getter may itself call a path function', () => {
    const entry = {
      get nativePath() {
        return ours.join('b', 'c');
      },
    };
    expect(ours.join('a', entry, 'd')).toBe(['a', 'b', 'c', 'd'].join(ours.sep));
  });
});

testIf(addon).each(['posix', 'win32'])(
  '%s refuses a list of paths too long to join before it reads them',
  async (flavour) => {
    function program({ path }, flavour) {
      const paths = Array(10_000).fill('a'.repeat(2 ** 20));
      const errors = ['join', 'resolve'].map((name) => {
        try {
          path[flavour][name](...paths);
        } catch (error) {
          return String(error);
        }
      });
      return { errors, peakKib: process.resourceUsage().maxRSS };
    }
    const { errors, peakKib } = await inFreshNode(program, { args: [flavour] });
    expect(errors).toEqual(Array(2).fill('RangeError: Invalid string length'));
    expect(peakKib).toBeLessThan(1024 * 1024);
  },
);
