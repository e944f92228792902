'use strict';
// The child's environment, as `NAME=value` pairs.

const { addon } = require('../addon/binary');
const { checkNoNul, hasNul } = require('../node-compat/validate');
const { hasPermissionModel, passPermissionsOn } = require('./permission');

const PROBE = 'FORKLESS_ENVIRONMENT_PROBE';

/** @type {object | undefined} */
let examined;
let examinedIsReal = false;

/**
 * Whether `process.env` is a view of the C environment. In a worker, under Jest, or after `process.env = {}` it is a
 * copy, which looks the same. So this sets a variable, and asks the addon whether the C environment got it.
 * @param {NodeJS.ProcessEnv} env
 */
function isBackedByCEnvironment(env) {
  const native = /** @type {NonNullable<typeof addon>} */ (addon);
  const isPlain = typeof env === 'object' && env !== null && !require('node:util').types.isProxy(env);
  // A worker that shares the environment could read it while the main thread changes it.
  if (!isPlain || !native.isMainThread()) return false;
  if (!Reflect.set(env, PROBE, '')) return false;
  const isReal = native.hasVariable(PROBE);
  delete env[PROBE];
  return isReal;
}

/** Whether the addon may copy the C environment, which is far quicker than walking `process.env`. */
function canInheritEnvironment() {
  if (!addon || process.platform !== 'linux' || hasPermissionModel) return false;
  if (process.env !== examined) {
    examined = process.env;
    examinedIsReal = isBackedByCEnvironment(process.env);
  }
  return examinedIsReal;
}

/**
 * @param {Record<string, unknown> | null | undefined} chosen The `env` option. Inherited keys count too.
 * @param {unknown[]} args
 */
function listEnvironment(chosen, args) {
  /** @type {Record<string, unknown>} */
  const variables = Object.create(null);
  const source = chosen || process.env;
  for (const name in source) variables[name] = source[name];

  // Coverage follows a child into an environment of its own.
  if (chosen && process.env.NODE_V8_COVERAGE && !Object.hasOwn(chosen, 'NODE_V8_COVERAGE')) {
    variables.NODE_V8_COVERAGE = process.env.NODE_V8_COVERAGE;
  }
  const restricted = passPermissionsOn(variables.NODE_OPTIONS, args);
  if (restricted) variables.NODE_OPTIONS = restricted;

  const pairs = [];
  for (const name in variables) {
    const value = variables[name];
    if (value === undefined) continue;
    if (hasNul(name) || hasNul(value)) checkNoNul(`options.env['${name.slice(0, 200)}']`, hasNul(name) ? name : value);
    pairs.push(`${name}=${value}`);
  }
  return pairs;
}

/**
 * @param {Record<string, unknown> | null | undefined} chosen
 * @param {unknown[]} args
 * @returns {string[] | undefined} Nothing stands for this process's own.
 */
const readEnvironment = (chosen, args) =>
  !chosen && canInheritEnvironment() ? undefined : listEnvironment(chosen, args);

module.exports = { listEnvironment, readEnvironment };
