'use strict';
// `run`, `runSync`, `pipeline`, `$` and `supports`. The rest of this folder is loaded by their first call.

/** @type {(file: unknown, args?: unknown, options?: unknown) => Promise<unknown>} */
function run(file, second, third) {
  const { execute, readCommand } = require('./call');
  return execute(run, () => readCommand(file, second, third));
}

/** @type {(file: unknown, args?: unknown, options?: unknown) => unknown} */
function runSync(file, second, third) {
  const { executeSync, readCommand } = require('./call');
  return executeSync(runSync, () => readCommand(file, second, third));
}

/** @type {(stages: unknown, options?: unknown) => Promise<unknown>} */
function pipeline(stages, options) {
  const { execute, readPipeline } = require('./call');
  return execute(pipeline, () => readPipeline(stages, options));
}

/**
 * @param {Record<string, unknown>} options
 * @param {boolean} isSync
 * @returns {Function}
 */
function tagWith(options, isSync) {
  /** @param {any} first @param {unknown[]} values */
  function $(first, ...values) {
    const { readTagOptions, readTemplate } = require('./template');
    if (!Array.isArray(first?.raw)) return tagWith({ ...options, ...readTagOptions(first) }, isSync);
    const { execute, executeSync } = require('./call');
    return (isSync ? executeSync : execute)($, () => readTemplate(first, values, options));
  }
  return isSync ? $ : Object.assign($, { sync: tagWith(options, true) });
}

/** @param {unknown} [options] */
function supports(options) {
  return require('./plan').canLaunchWith(options);
}

module.exports = { $: tagWith({}, false), pipeline, run, runSync, supports };
