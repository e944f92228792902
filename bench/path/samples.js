'use strict';
// The paths that the benchmark works on, read from the project's own node_modules.

const fs = require('node:fs');
const { join } = require('node:path');

const COUNT = 2000;
// In place of the checkout's own location, so that every machine measures paths of about 100 characters.
const PROJECT = ['home', 'developer', 'projects', 'storefront', 'packages', 'web-client', 'node_modules'];

/**
 * @param {string} folder
 * @returns {string[][]} The names that lead to each file below it.
 */
function filesBelow(folder) {
  const entries = fs.readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) =>
    entry.isDirectory() ? filesBelow(join(folder, entry.name)).map((names) => [entry.name, ...names]) : [[entry.name]],
  );
}

/**
 * @template Item
 * @param {Item[]} items
 */
function evenSample(items) {
  const count = Math.min(COUNT, items.length);
  return Array.from({ length: count }, (_, index) => items[Math.floor((index * items.length) / count)]);
}

const files = filesBelow(join(__dirname, '../../node_modules')).filter((names) => names.length > 1);

/** Different files, each as the names that lead to it from the root. */
const longPaths = evenSample(files).map((names) => [...PROJECT, ...names]);

/**
 * Different pairs of a folder's name and a file's, cut so that they fit in `length` with a separator.
 * @param {number} length
 */
function shortPaths(length) {
  const pairs = files
    .map((names) => names.slice(-2))
    .map(([folder, file]) => `${folder.slice(0, 3)}/${file.slice(4 - length)}`);
  return evenSample([...new Set(pairs)]).map((pair) => pair.split('/'));
}

module.exports = { longPaths, shortPaths };
