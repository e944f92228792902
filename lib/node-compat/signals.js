'use strict';
// Signals by name and by number.

const { format } = require('node:util');
const { coded, invalidArgType } = require('./errors');

const SIGHUP = 1;
const SIGKILL = 9;
const SIGPIPE = 13;
const SIGTERM = 15;

/** Those that ask a program to end. The others pause it, or mean what it likes. */
const TERMINATING = new Set([
  'SIGHUP',
  'SIGINT',
  'SIGQUIT',
  'SIGABRT',
  'SIGKILL',
  'SIGPIPE',
  'SIGALRM',
  'SIGTERM',
  'SIGBREAK',
]);

/** @returns {Record<string, number>} */
const numbers = () => require('node:os').constants.signals;

/** @param {unknown} number */
const knownName = (number) => Object.keys(numbers()).find((name) => numbers()[name] === number);

/** @param {unknown} signal */
function signalNumber(signal) {
  const name = typeof signal === 'string' ? signal.toUpperCase() : knownName(signal);
  const number = name && numbers()[name];
  if (!number) throw coded(TypeError, 'ERR_UNKNOWN_SIGNAL', format('Unknown signal: %s', signal).slice(0, 200));
  return number;
}

/** For `kill`, which also takes 0, to probe. @param {unknown} signal */
const signalToSend = (signal) => (signal === 0 ? 0 : signalNumber(signal));

/** @param {number | null} number */
function signalName(number) {
  // Windows has no SIGPIPE, but a pipeline there reports it too.
  if (number === SIGPIPE) return 'SIGPIPE';
  return number === null ? null : (knownName(number) ?? `SIG${number}`);
}

/** @param {unknown} option */
function readKillSignal(option) {
  if (option == null) return SIGTERM;
  if (typeof option === 'string' || typeof option === 'number') return signalNumber(option);
  throw invalidArgType('options.killSignal', 'one of type string or number', option);
}

/**
 * Whether sending it starts the `killAfter` clock.
 * @param {number} number
 * @param {number} killSignal The one chosen to end this child, which counts whatever it is.
 */
const isTerminating = (number, killSignal) => number === killSignal || TERMINATING.has(knownName(number) ?? '');

module.exports = {
  SIGHUP,
  SIGKILL,
  SIGPIPE,
  SIGTERM,
  isTerminating,
  readKillSignal,
  signalName,
  signalNumber,
  signalToSend,
};
