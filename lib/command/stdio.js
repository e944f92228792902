'use strict';
// Reads the `stdio` option.

const { inspect } = require('node:util');
const { coded, invalidArgValue } = require('../node-compat/errors');

/**
 * @typedef {object} Entry
 * @property {import('./types').Slot} slot
 * @property {object} [stream] One of ours that the child will share.
 * @property {boolean} [isInput] Whether this pipe was asked for as stdin.
 */

/** @param {unknown} shorthand */
function expandStdio(shorthand) {
  if (shorthand === 'inherit') return [0, 1, 2];
  if (shorthand === 'pipe' || shorthand === 'overlapped' || shorthand === 'ignore')
    return [shorthand, shorthand, shorthand];
  throw invalidArgValue('stdio', shorthand);
}

/** @type {(choice: any, index: number, isSync: boolean) => Entry | undefined} */
function readEntry(choice, index, isSync) {
  choice ??= index <= 2 ? 'pipe' : 'ignore';
  const isNumber = typeof choice === 'number';
  if (choice === 'pipe' || choice === 'overlapped' || (isNumber && choice < 0))
    return { slot: 'pipe', isInput: index === 0 };
  if (choice === 'ipc' && isSync) throw coded(Error, 'ERR_IPC_SYNC_FORK', 'IPC cannot be used with synchronous forks');
  if (choice === 'ignore' || choice === 'ipc') return { slot: choice };
  if (choice === 'inherit') return { slot: index };
  if (isNumber || typeof choice.fd === 'number') return { slot: (isNumber ? choice : choice.fd) | 0 };

  const handle = require('../node-compat/internals').rawHandleOf(choice);
  if (handle) return { slot: handle.fd, stream: choice };
  if (typeof choice !== 'string' && !ArrayBuffer.isView(choice)) throw invalidArgValue('stdio', choice);
  if (isSync) return undefined;
  const shown = inspect(choice);
  throw coded(
    TypeError,
    'ERR_INVALID_SYNC_FORK_INPUT',
    `Asynchronous forks do not support Buffer, TypedArray, DataView or string input: ${shown}`,
  );
}

/**
 * As in Node, a hole in a sparse array is left out, and what follows it moves down.
 * @type {(option: unknown, isSync: boolean) => Entry[]}
 */
function readStdio(option, isSync) {
  const choices = Array.isArray(option) ? option : expandStdio(option || 'pipe');
  const entries = [];
  for (let index = 0; index < Math.max(choices.length, 3); index++) {
    const isHole = index < choices.length && !(index in choices);
    const entry = isHole ? undefined : readEntry(choices[index], index, isSync);
    if (entry) entries.push(entry);
  }
  if (entries.filter(({ slot }) => slot === 'ipc').length > 1) {
    throw coded(Error, 'ERR_IPC_ONE_PIPE', 'Child process can have only one IPC pipe');
  }
  return entries;
}

module.exports = { expandStdio, readStdio };
