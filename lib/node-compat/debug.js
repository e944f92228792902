'use strict';

/**
 * Writes one line of the log of `NODE_DEBUG=forkless`, and is `undefined` while that is off. A line may name a program,
 * but never has its arguments or its environment, which can hold secrets.
 * @type {((format: string, ...values: unknown[]) => void) | undefined}
 */
let debug;
if (process.env.NODE_DEBUG) {
  const log = process.getBuiltinModule('node:util').debuglog('forkless');
  if (log.enabled) debug = log;
}

module.exports = { debug };
