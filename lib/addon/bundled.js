'use strict';
// Where to look for the binary once a bundler has copied our JavaScript into an application.

/** @import { Place } from './binary' */

const fs = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');
const { fileURLToPath } = require('node:url');
const { startupSnapshot } = require('node:v8');
const origin = require('./origin');

/** The bundle's own file. Only a stack frame tells it in CommonJS and in an ES module alike. */
function bundleFile() {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.prepareStackTrace = (_, frames) => frames.map((frame) => frame.getFileName());
    Error.stackTraceLimit = 20;
    // In a snapshot, frames have a relative name.
    const names = /** @type {(string | undefined)[]} */ (/** @type {unknown} */ (new Error().stack));
    const files = names.map((name) => (name?.startsWith('file:') ? fileURLToPath(name) : (name ?? '')));
    return files.find((file) => path.isAbsolute(file)) ?? path.resolve(process.argv[1] ?? process.execPath);
  } catch {
    // `Error` is frozen.
    return path.resolve(process.argv[1] ?? process.execPath);
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/**
 * What the bundler took along, then a copy beside the bundle, then the installed package.
 * @type {(platform: string, file: string) => Place[]}
 */
function bundledPlaces(platform, file) {
  if (startupSnapshot.isBuildingSnapshot()) return [];
  // A single executable holds no other file, and its own `require` warns when it is asked for one.
  const isExecutable = process.getBuiltinModule('node:sea')?.isSea();
  const fromBundle = createRequire(isExecutable ? process.execPath : bundleFile());

  /** @param {() => unknown} load */
  function embedded(load) {
    const loaded = /** @type {string | { code?: string, posixPath?: Function }} */ (load());
    // esbuild's `file` loader gives the path of its copy, and its `empty` loader an object with nothing in it.
    if (typeof loaded === 'string') return fromBundle(loaded);
    if (loaded.code === 'ERR_DLOPEN_FAILED') throw loaded;
    return loaded.posixPath ? loaded : undefined;
  }

  function installed() {
    const manifest = fromBundle.resolve('forkless/package.json');
    const beside = path.join(manifest, '..', file);
    return createRequire(manifest)(fs.existsSync(beside) ? beside : `forkless-${platform}/${file}`);
  }

  const taken = ((!isExecutable && origin.embedded()[platform]) || []).map((load) => () => embedded(load));
  // ncc puts the file of a platform's package in a folder of that name.
  const copies = [file, `${platform}/${file}`].map((name) => () => fromBundle(`./${name}`));
  return [...taken, ...copies, installed];
}

module.exports = { bundledPlaces };
