'use strict';
// The rows of the path table: a function, the arguments of each call, and the ratio to reach.

const nodePath = require('node:path');
const { longPaths, shortPaths } = require('./samples');

/**
 * @typedef {'posix' | 'win32'} Flavour
 * @typedef {{ workload: string, target: number, flavour: Flavour, name: string, calls: unknown[][] }} Workload
 */

const PARTS = ['basename', 'dirname', 'extname', 'isAbsolute', 'parse'];
const NO_SLOWER = 0.9;

/** @param {Flavour} flavour */
function toolsFor(flavour) {
  const { sep } = nodePath[flavour];
  const root = flavour === 'win32' ? 'C:\\' : '/';
  return {
    /** @param {string[]} names */
    relative: (names) => names.join(sep),
    /** @param {string[]} names */
    absolute: (names) => root + names.join(sep),
    /**
     * @param {string} name
     * @param {string} detail
     * @param {number} target
     * @param {unknown[][]} calls
     * @returns {Workload}
     */
    row(name, detail, target, calls) {
      const workload = `\`${flavour === 'win32' ? 'win32.' : ''}${name}\`${detail}`;
      // Parsing gives flat strings, as reading a file does; no side pays to flatten what was concatenated here.
      return { workload, target, flavour, name, calls: JSON.parse(JSON.stringify(calls)) };
    },
  };
}

/**
 * @param {Flavour} flavour
 * @param {number[]} targets
 */
function longRows(flavour, targets) {
  const { absolute, relative, row } = toolsFor(flavour);
  const untidy = longPaths.map((names) => [
    absolute([...names.slice(0, 6), 'src', '..', ...names.slice(6, -1), '.', ...names.slice(-1)]),
  ]);
  const threeParts = longPaths.map((names) => [
    absolute(names.slice(0, 7)),
    relative(names.slice(7, -1)),
    names.at(-1),
  ]);
  const pairs = longPaths.map((names, index) => [
    absolute(names.slice(0, -1)),
    absolute(longPaths[(index + 37) % longPaths.length]),
  ]);
  return [
    row(
      'normalize',
      ', already clean',
      targets[0],
      longPaths.map((names) => [absolute(names)]),
    ),
    row('normalize', ' with `..` and `.`', targets[1], untidy),
    row('join', ', three parts', targets[2], threeParts),
    row('resolve', ', three parts', targets[3], threeParts),
    row('relative', '', targets[4], pairs),
  ];
}

/**
 * @param {Flavour} flavour
 * @param {string} detail
 * @param {string[]} paths
 */
function partRows(flavour, detail, paths) {
  const { row } = toolsFor(flavour);
  return [
    ...PARTS.map((name) =>
      row(
        name,
        detail,
        NO_SLOWER,
        paths.map((path) => [path]),
      ),
    ),
    row(
      'format',
      detail,
      NO_SLOWER,
      paths.map((path) => [nodePath[flavour].parse(path)]),
    ),
  ];
}

/** @param {Flavour} flavour */
function shortRows(flavour) {
  const { absolute, relative, row } = toolsFor(flavour);
  const detail = ', under 16 characters';
  const pairs = shortPaths(12);
  const paths = pairs.map((names, index) => (index % 2 === 0 ? absolute(names) : relative(names)));
  const untidy = shortPaths(10).map(([folder, file], index) => {
    const forms = [
      ['.', folder, file],
      ['..', folder, file],
      [folder, '..', file],
      [folder, '.', file],
      [folder, '', file],
    ];
    return [relative(forms[index % forms.length])];
  });
  const neighbours = pairs.map((names, index) => [absolute(names), absolute(pairs[(index + 37) % pairs.length])]);
  return [
    row(
      'normalize',
      `, already clean${detail}`,
      NO_SLOWER,
      paths.map((path) => [path]),
    ),
    row('normalize', ` with \`..\` and \`.\`${detail}`, NO_SLOWER, untidy),
    row('join', detail, NO_SLOWER, pairs),
    row(
      'resolve',
      detail,
      NO_SLOWER,
      pairs.map(([folder, file]) => [absolute([folder]), file]),
    ),
    row('relative', detail, NO_SLOWER, neighbours),
    ...partRows(flavour, detail, paths),
  ];
}

/** @param {Flavour} flavour */
const wholePaths = (flavour) => longPaths.map(toolsFor(flavour).absolute);

/** @returns {Workload[]} */
const workloads = () => [
  ...longRows('posix', [4, 3, 3, 3, 5]),
  ...partRows('posix', '', wholePaths('posix')),
  ...shortRows('posix'),
  ...longRows('win32', [2, 2, 2, 2, 2]),
  ...partRows('win32', '', wholePaths('win32')),
  ...shortRows('win32'),
];

module.exports = { workloads };
