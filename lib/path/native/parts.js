'use strict';
// The functions that read only the ends of a path. A call into the addon costs more than that work,
// so everyday paths are answered here. Those for which Node has special rules go to the addon.

const { invalidArgType } = require('../../node-compat/errors');
const { pathOf } = require('../arguments');
const { driveLength, extensionStart, nameEnd, nameStart, rootLength } = require('./ends');

/** @import { FormatInputPathObject, PathLike } from '../../../types/path-module' */
/** @import { SharedFunctions } from '../../addon/path' */

/**
 * @param {SharedFunctions} native
 * @param {'/' | '\\'} sep
 */
function partsFor(native, sep) {
  const separator = sep.charCodeAt(0);

  /** @param {PathLike} value */
  function dirname(value) {
    const path = pathOf(value, 'path');
    const root = rootLength(path, separator);
    const start = nameStart(path, separator, root, nameEnd(path, separator, root));
    if (start === 2 && root === 1) return native.dirname(path);
    return start === 0 ? '.' : path.slice(0, start === root ? root : start - 1);
  }

  /**
   * @param {PathLike} value
   * @param {string} [suffix]
   */
  function basename(value, suffix) {
    if (suffix !== undefined && typeof suffix !== 'string') throw invalidArgType('suffix', 'string', suffix);
    const path = pathOf(value, 'path');
    const floor = driveLength(path, separator);
    const end = nameEnd(path, separator, floor);
    const start = nameStart(path, separator, floor, end);
    if (suffix === undefined) return path.slice(start, end);
    const stemEnd = end - suffix.length;
    if (stemEnd > start) return path.slice(start, path.startsWith(suffix, stemEnd) ? stemEnd : end);
    return end === path.length && path !== suffix ? path.slice(start) : native.basename(path, suffix);
  }

  /** @param {PathLike} value */
  function extname(value) {
    const path = pathOf(value, 'path');
    const floor = driveLength(path, separator);
    const end = nameEnd(path, separator, floor);
    const dot = extensionStart(path, separator, floor, end);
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
    const floor = rootLength(path, separator);
    const end = nameEnd(path, separator, floor);
    const dot = extensionStart(path, separator, floor, end);
    if (dot < 0) return parseInAddon(path);
    const start = nameStart(path, separator, floor, dot);
    const root = path.slice(0, floor);
    const dir = start === floor ? root : path.slice(0, start - 1);
    const base = path.slice(start, end);
    if (dot === end) return { root, dir, base, ext: '', name: base };
    return { root, dir, base, ext: path.slice(dot, end), name: path.slice(start, dot) };
  }

  /**
   * Node does not check the fields' types, so only JavaScript's own conversions give its results.
   * @param {FormatInputPathObject} parts
   */
  function format(parts) {
    if (typeof parts !== 'object' || parts === null || Array.isArray(parts))
      throw invalidArgType('pathObject', 'object', parts);
    const { root, dir } = parts;
    const base = parts.base || withExtension(parts.name, parts.ext);
    if (dir && dir !== root) return `${dir}${sep}${base}`;
    return root ? `${root}${base}` : base;
  }

  return { basename, dirname, extname, format, parse };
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
