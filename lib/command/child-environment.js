'use strict';
// The environment of a child of the drop-in.

const { listEnvironment, readEnvironment } = require('./environment');

/** @typedef {{ file: string, args: unknown[], env?: Record<string, unknown> | null, [name: string]: unknown }} SpawnOptions */

const debug = require('node:util').debuglog('child_process');

const SPAWN_HOOKS = Symbol.for('process-on-spawn@*:singletonId');

/**
 * Also logs the launch for `NODE_DEBUG=child_process`, whose line shows the environment.
 * @param {'spawn' | 'spawnSync'} launcher
 * @param {SpawnOptions} options
 * @param {boolean} needsPairs Whether something will read it before the addon does.
 * @returns {string[] | undefined} Nothing stands for this process's own.
 */
function childEnvironment(launcher, options, needsPairs) {
  const hooks = Reflect.get(globalThis, SPAWN_HOOKS);
  const read = needsPairs || debug.enabled ? listEnvironment : readEnvironment;
  const envPairs = hooks?.version === 1 ? callListeners(hooks, options) : read(options.env, options.args);
  if (debug.enabled) debug(launcher, { __proto__: null, ...options, envPairs });
  return envPairs;
}

/**
 * nyc and tap follow a child by changing its environment, through the package `process-on-spawn`. That patches Node's
 * internals, which the native backend never calls, so its listeners are called from here.
 * @param {{ listeners: ((launch: object) => void)[] }} hooks What all copies of that package share.
 * @param {SpawnOptions} options
 * @returns {string[]} The environment as they leave it.
 */
function callListeners({ listeners }, options) {
  const { file, args, cwd, detached, uid, gid, windowsHide, windowsVerbatimArguments } = options;
  /** @type {Record<string, unknown>} */
  const env = {};
  for (const pair of listEnvironment(options.env, args)) {
    const [name, ...value] = pair.split('=');
    env[name] = value.join('=');
  }
  const flags = { detached, windowsHide, windowsVerbatimArguments };
  const launch = { execPath: file, args: [...args], cwd: cwd || process.cwd(), env, uid, gid, ...flags };
  for (const listener of listeners) listener(launch);
  return Object.entries(launch.env).map(([name, value]) => `${name}=${value}`);
}

module.exports = { childEnvironment };
