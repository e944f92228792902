'use strict';
// The build copies each of these functions into dist/, so they can use nothing around them.

/**
 * A chunk's code. It sets `module.exports` to a table, which has a function that loads each of its source files.
 * @typedef {(module: { exports: Record<string, () => unknown> }, require: (request: string) => unknown) => void} Chunk
 */

/**
 * `require` of an exact file name, without the 0.3 to 1 ms that Node takes to resolve a request.
 * @param {any} self The caller's `module`.
 * @param {string} file
 * @returns {unknown} Nothing under Jest, a bundler or another runtime.
 */
function loadByName(self, file) {
  if (typeof self.load !== 'function' || process.versions.bun || process.versions.deno) return undefined;
  const name = process.platform === 'win32' ? file.replaceAll('/', '\\') : file;
  const cache = self.constructor._cache;
  if (cache[name]) return cache[name].exports;
  const loaded = new self.constructor(name, self);
  loaded.load(name);
  return (cache[name] = loaded).exports;
}

/**
 * Joins the chunks of dist/.
 * @param {NodeJS.Module} self The `module` of dist/core.js.
 * @param {string} version
 * @param {Chunk} core
 * @param {typeof loadByName} loadFile
 * @param {() => { chunks: Record<string, () => Chunk>, embedded: object }} forBundlers Plain `require`s of all the rest.
 */
function createLoader(self, version, core, loadFile, forBundlers) {
  const isInstalled = typeof self.require === 'function' && typeof self.filename === 'string';
  const root = isInstalled ? self.filename.slice(0, -'/dist/core.js'.length) : undefined;
  const Module = /** @type {any} */ (self.constructor);
  // Jest gives each test file a realm of its own, which only its `require` compiles for.
  const isLoadedByNode = isInstalled && 'load' in self && !process.versions.bun && !process.versions.deno;

  /** The chunks that have been read but not yet used: under Node's own loader, their text. @type {Map<string, string | Chunk>} */
  const held = new Map();
  /** @type {Map<string, Record<string, () => unknown>>} */
  const tables = new Map();
  /** By request. @type {Map<string, unknown>} */
  const modules = new Map();
  modules.set('core:lib/addon/origin.js', {
    version,
    root,
    load: (/** @type {string} */ request) =>
      (request.startsWith(`${root}/`) && loadFile(self, request)) || self.require(request),
    Module,
    embedded: () => forBundlers().embedded,
  });

  /** @param {string} name */
  const fileOf = (name) => `${self.filename.slice(0, -'core.js'.length)}${name}.js`;

  /**
   * Reads chunks now, since a program may launch after it has mocked `fs` or lost access to our files.
   * Compiling them would take ten times as long, and so waits for their first use.
   * @param {string[]} names
   */
  function hold(names) {
    if (!isInstalled) return;
    const { readFileSync } = process.getBuiltinModule('node:fs');
    for (const name of names) {
      if (held.has(name) || tables.has(name)) continue;
      held.set(name, isLoadedByNode ? readFileSync(fileOf(name), 'utf8') : forBundlers().chunks[name]());
    }
  }

  /** @param {string} name @returns {Chunk} */
  function compile(name) {
    if (name === 'core') return core;
    const text = held.get(name) ?? forBundlers().chunks[name]();
    if (typeof text !== 'string') return text;
    // Unlike `node:vm`, this applies source maps and the compile cache, and it takes 0.4 to 1 ms less.
    const module = new Module(fileOf(name));
    module._compile(text, fileOf(name));
    return module.exports;
  }

  /** @param {string} name */
  function open(name) {
    const module = { exports: {} };
    compile(name)(module, load);
    held.delete(name);
    tables.set(name, module.exports);
    return /** @type {Record<string, () => unknown>} */ (module.exports);
  }

  /**
   * The `require` of every chunk. Node's modules bypass a test runner's mocks, as they do inside Node.
   * @param {string} request `node:name`, or `chunk:source file`.
   */
  function load(request) {
    if (modules.has(request)) return modules.get(request);
    const [name, file] = request.split(':');
    const exported = name === 'node' ? process.getBuiltinModule(request) : (tables.get(name) ?? open(name))[file]();
    modules.set(request, exported);
    return exported;
  }

  return { hold, load };
}

module.exports = { createLoader, loadByName };
