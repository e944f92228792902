'use strict';
// Finds the root and the last name of a path. `separator` is the flavour's own; `/` counts in both.

const DOT = 0x2e;
const SLASH = 0x2f;
const COLON = 0x3a;

/**
 * @param {number} code
 * @param {number} separator
 */
const isSeparator = (code, separator) => code === SLASH || code === separator;

/**
 * @param {string} path
 * @param {number} separator
 * @param {number} index
 */
const hasSeparatorAt = (path, separator, index) =>
  index < path.length && isSeparator(path.charCodeAt(index), separator);

/**
 * @param {string} path
 * @param {number} separator
 */
function driveLength(path, separator) {
  if (separator === SLASH || path.length < 2 || path.charCodeAt(1) !== COLON) return 0;
  const letter = path.charCodeAt(0) | 0x20;
  return letter >= 0x61 && letter <= 0x7a ? 2 : 0;
}

/**
 * @param {string} path
 * @param {number} separator
 */
function rootLength(path, separator) {
  const drive = driveLength(path, separator);
  if (!hasSeparatorAt(path, separator, drive)) return drive;
  const mayBeShare = separator !== SLASH && drive === 0 && hasSeparatorAt(path, separator, 1);
  return mayBeShare ? shareLength(path, separator) : drive + 1;
}

/**
 * The length of a leading `\\server\share\`; 1 if either name is missing.
 * @param {string} path
 * @param {number} separator
 */
function shareLength(path, separator) {
  let names = 0;
  let inName = false;
  for (let index = 2; index < path.length; index++) {
    const wasInName = inName;
    inName = !isSeparator(path.charCodeAt(index), separator);
    if (inName && !wasInName) names++;
    if (!inName && names !== 1) return names === 0 ? 1 : index + 1;
  }
  return names === 2 ? path.length : 1;
}

/**
 * @param {string} path
 * @param {number} separator
 * @param {number} floor
 */
function nameEnd(path, separator, floor) {
  let end = path.length;
  while (end > floor && isSeparator(path.charCodeAt(end - 1), separator)) end--;
  return end;
}

/**
 * @param {string} path
 * @param {number} separator
 * @param {number} floor
 * @param {number} end Just after a unit of the name, if there is a name.
 */
function nameStart(path, separator, floor, end) {
  for (let index = end - 2; index >= floor; index--) {
    if (isSeparator(path.charCodeAt(index), separator)) return index + 1;
  }
  return floor;
}

/**
 * Where the extension of the name before `end` starts; `end` if it has none, and -1 if the name ends with a dot.
 * @param {string} path
 * @param {number} separator
 * @param {number} floor
 * @param {number} end
 */
function extensionStart(path, separator, floor, end) {
  for (let index = end - 1; index > floor; index--) {
    const code = path.charCodeAt(index);
    if (isSeparator(code, separator)) break;
    if (code !== DOT) continue;
    if (index === end - 1) return -1;
    return isSeparator(path.charCodeAt(index - 1), separator) ? end : index;
  }
  return end;
}

module.exports = { driveLength, extensionStart, hasSeparatorAt, nameEnd, nameStart, rootLength };
