'use strict';
// The launchers of `node:child_process`. They are not arrows: some programs call them with `new`, which Node allows.

/** @import { Launcher, LauncherName } from '../engine/contract' */

const engine = require('../engine');
const host = require('../node-compat/host');

/** The modules that export these launchers: ours, and Node's once we are registered. @type {{ execFile: Function }[]} */
const exporters = [];

/** @param {LauncherName} name @returns {Function} */
function ownLauncher(name) {
  if (name === 'spawn') return require('./spawn').spawn;
  if (name === 'execFile') return require('./exec').execFile;
  return name === 'fork' ? require('./fork').fork : require('./sync')[name];
}

/** @param {LauncherName} name @param {unknown[]} given */
function launch(name, given) {
  const call = require('./arguments').boundCall(given);
  return Reflect.apply(engine.stockLauncher?.(name, call) ?? ownLauncher(name), undefined, call);
}

/** @type {Launcher} */
function spawn(file, args, options) {
  return launch('spawn', [file, args, options]);
}

/** As in Node, this goes through the module's `execFile`, which a tracer or a stub may have replaced. @type {Launcher} */
function exec(command, options, callback) {
  const args = require('./arguments').readExecArguments(command, options, callback);
  const exporter = exporters.find((candidate) => candidate.execFile !== execFile);
  return exporter ? exporter.execFile(command, ...args) : execFile(command, ...args);
}

/** @type {Launcher} */
function execFile(file, args, options, callback) {
  return launch('execFile', [file, args, options, callback]);
}

/** @type {Launcher} */
function fork(modulePath, ...rest) {
  return launch('fork', [modulePath, rest[0], rest[1]]);
}

/** @type {Launcher} */
function spawnSync(file, args, options) {
  return launch('spawnSync', [file, args, options]);
}

/** @type {Launcher} */
function execSync(command, options) {
  return launch('execSync', [command, options]);
}

/** @type {Launcher} */
function execFileSync(file, args, options) {
  return launch('execFileSync', [file, args, options]);
}

/**
 * Says what `util.promisify` makes of `exec` and `execFile`.
 * @param {Launcher} launcher
 */
function addPromisified(launcher) {
  /** @param {unknown[]} args */
  const promisified = (...args) => {
    /** @type {((error: Error | null, stdout: unknown, stderr: unknown) => void) | undefined} */
    let callback;
    const promise = new Promise((resolve, reject) => {
      callback = (error, stdout, stderr) =>
        error ? reject(Object.assign(error, { stdout, stderr })) : resolve({ stdout, stderr });
    });
    // Outside the promise, so that a bad argument throws at once, as in Node.
    return Object.assign(promise, { child: Reflect.apply(launcher, undefined, [...args, callback]) });
  };
  Object.defineProperty(promisified, 'name', { value: host.namesPromisifiedExec ? launcher.name : '' });
  Object.defineProperty(launcher, Symbol.for('nodejs.util.promisify.custom'), { value: promisified });
}

addPromisified(exec);
addPromisified(execFile);

module.exports = { exec, execFile, execFileSync, execSync, exporters, fork, spawn, spawnSync };
