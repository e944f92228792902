'use strict';
// The functions that read only the ends of a path. A call into the addon costs more than that work,
// so everyday paths are answered here. Shares, devices and Node's oddities go to the addon.

const { pathOf, wrongType } = require('../arguments');

/** @typedef {import('../types').PathLike} PathLike */

const DOT = 0x2e;
const SLASH = 0x2f;
const COLON = 0x3a;

/**
 * @param {import('./addon').SharedFunctions} native
 * @param {'/' | '\\'} sep
 */
function partsFor(native, sep) {
  const separator = sep.charCodeAt(0);
  const hasDrives = sep === '\\';

  /** @param {number} code */
  const isSeparator = (code) => code === SLASH || code === separator;

  /** @param {string} path */
  function driveLength(path) {
    if (!hasDrives || path.length < 2 || path.charCodeAt(1) !== COLON) return 0;
    const letter = path.charCodeAt(0) | 0x20;
    return letter >= 0x61 && letter <= 0x7a ? 2 : 0;
  }

  /**
   * @param {string} path
   * @param {number} index
   */
  const hasSeparatorAt = (path, index) => index < path.length && isSeparator(path.charCodeAt(index));

  /**
   * -1 for a path that starts with two separators.
   * @param {string} path
   */
  function rootLength(path) {
    const drive = driveLength(path);
    if (!hasSeparatorAt(path, drive)) return drive;
    return hasSeparatorAt(path, 1) ? -1 : drive + 1;
  }

  /**
   * @param {string} path
   * @param {number} floor
   */
  function nameEnd(path, floor) {
    let end = path.length;
    while (end > floor && isSeparator(path.charCodeAt(end - 1))) end--;
    return end;
  }

  /**
   * @param {string} path
   * @param {number} floor
   * @param {number} end
   */
  function nameStart(path, floor, end) {
    let start = end;
    while (start > floor && !isSeparator(path.charCodeAt(start - 1))) start--;
    return start;
  }

  /**
   * Where the extension of the name before `end` starts; `end` if it has none, and -1 if the name ends with a dot.
   * @param {string} path
   * @param {number} floor
   * @param {number} end
   */
  function extensionStart(path, floor, end) {
    for (let index = end - 1; index > floor; index--) {
      const code = path.charCodeAt(index);
      if (isSeparator(code)) break;
      if (code !== DOT) continue;
      if (index === end - 1) return -1;
      return isSeparator(path.charCodeAt(index - 1)) ? end : index;
    }
    return end;
  }

  /** @param {PathLike} value */
  function isAbsolute(value) {
    const path = pathOf(value, 'path');
    return hasSeparatorAt(path, driveLength(path));
  }

  /** @param {PathLike} value */
  function dirname(value) {
    const path = pathOf(value, 'path');
    const root = rootLength(path);
    if (root < 0) return native.dirname(path);
    const start = nameStart(path, root, nameEnd(path, root));
    return start === 0 ? '.' : path.slice(0, start === root ? root : start - 1);
  }

  /**
   * @param {PathLike} value
   * @param {string} [suffix]
   */
  function basename(value, suffix) {
    if (suffix !== undefined && typeof suffix !== 'string') throw wrongType('suffix', 'string', suffix);
    const path = pathOf(value, 'path');
    const floor = driveLength(path);
    const end = nameEnd(path, floor);
    const start = nameStart(path, floor, end);
    if (suffix === undefined) return path.slice(start, end);
    const stemEnd = end - suffix.length;
    if (stemEnd <= start) return native.basename(path, suffix);
    return path.slice(start, path.startsWith(suffix, stemEnd) ? stemEnd : end);
  }

  /** @param {PathLike} value */
  function extname(value) {
    const path = pathOf(value, 'path');
    const floor = driveLength(path);
    const end = nameEnd(path, floor);
    const dot = extensionStart(path, floor, end);
    return dot < 0 ? native.extname(path) : path.slice(dot, end);
  }

  /** @param {string} path */
  function parseInAddon(path) {
    const [root, dir, base, ext, name] = native.parse(path);
    return { root, dir, base, ext, name };
  }

  /** @param {PathLike} value */
  function parse(value) {
    const path = pathOf(value, 'path');
    const floor = rootLength(path);
    if (floor < 0) return parseInAddon(path);
    const end = nameEnd(path, floor);
    const dot = extensionStart(path, floor, end);
    if (dot < 0) return parseInAddon(path);
    const start = nameStart(path, floor, dot);
    const root = path.slice(0, floor);
    const dir = start === floor ? root : path.slice(0, start - 1);
    const base = path.slice(start, end);
    if (dot === end) return { root, dir, base, ext: '', name: base };
    return { root, dir, base, ext: path.slice(dot, end), name: path.slice(start, dot) };
  }

  /**
   * Node does not check the fields' types, so only JavaScript's own conversions give its results.
   * @param {import('../types').FormatInputPathObject} parts
   */
  function format(parts) {
    if (typeof parts !== 'object' || parts === null || Array.isArray(parts)) throw wrongType('pathObject', 'object', parts);
    const { root, dir } = parts;
    const base = parts.base || withExtension(parts.name, parts.ext);
    if (dir && dir !== root) return `${dir}${sep}${base}`;
    return root ? `${root}${base}` : base;
  }

  return { basename, dirname, extname, format, isAbsolute, parse };
}

/**
 * @param {string | undefined} name
 * @param {string | undefined} ext
 */
function withExtension(name, ext) {
  const stem = `${name || ''}`;
  if (!ext) return stem;
  return ext[0] === '.' ? `${stem}${ext}` : `${stem}.${ext}`;
}

module.exports = { partsFor };
