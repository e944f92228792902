'use strict';
// Reads a `$` template into commands. Operators are found in the literal text before any value is looked at, so no
// value can ever act as syntax.

/** @import { Call, Result, Stage, Text } from '../types' */
/** @import { Token } from './tokens' */

const { invalidArgType, invalidArgValue } = require('../../node-compat/errors');
const { checkLength, checkProgram, checkSettings, checkText } = require('../../node-compat/validate');
const { withoutFinalNewline } = require('../output/characters');
const { MOST_WORDS, wordCounter } = require('../size');
const { readPath } = require('../stdio');
const { errorAt, source, tokenize } = require('./tokens');

/** The tokens of one word, or one operator. @typedef {{ operator?: string, tokens: Token[], offset: number }} Item */
/** @typedef {ReturnType<typeof wordCounter>} Counter */

const WORD_TYPES = ['string', 'number', 'bigint', 'boolean'];

/** @type {(value: any) => value is Result} */
function isResult(value) {
  const { command, durationMs, stdout, stack } = value ?? {};
  const hasOutput = typeof stdout === 'string' || Buffer.isBuffer(stdout);
  // A RunError has the same fields, but its output is not to be relied on.
  return hasOutput && typeof command === 'string' && typeof durationMs === 'number' && stack === undefined;
}

/** @type {(name: string, stdout: Text) => string} */
function outputAsWord(name, stdout) {
  const text = `${stdout}`;
  if (typeof stdout !== 'string' && !stdout.equals(Buffer.from(text)))
    throw invalidArgValue(name, stdout, 'is a result whose stdout is not valid UTF-8');
  return `${withoutFinalNewline(text)}`;
}

/** @type {(name: string, value: any) => string} */
function wordOf(name, value) {
  if (WORD_TYPES.includes(typeof value)) return `${value}`;
  if (isResult(value)) return outputAsWord(name, value.stdout);
  const advice = typeof value?.then === 'function' ? ', so await it first' : '';
  throw invalidArgType(name, `a string, a number, a result or an array of them${advice}`, value);
}

/** @type {(value: unknown, name: string) => string[]} */
function textsOf(value, name) {
  const items = Array.isArray(value) ? value : [value];
  checkLength(name, items, MOST_WORDS);
  return Array.from(items, (item) => wordOf(name, item));
}

/**
 * The words that some tokens make. Only an array among the values can make that more or fewer than one.
 * @type {(tokens: Token[], values: unknown[], count: Counter) => string[]}
 */
function wordsOf(tokens, values, count) {
  /** @type {string[]} */
  const words = [];
  for (const token of tokens) {
    const texts = token.kind === 'value' ? textsOf(values[token.index], `\${${token.index}}`) : [token.text];
    texts.forEach(count);
    texts.forEach((text, index) => words.push(index === 0 ? (words.pop() ?? '') + text : text));
  }
  return words;
}

/** @type {(tokens: Token[], values: unknown[], count: Counter) => string | Uint8Array | undefined} */
function fileOf(tokens, values, count) {
  const [first] = tokens;
  /** @type {any} */
  const value = tokens.length === 1 && first.kind === 'value' ? values[first.index] : undefined;
  if (ArrayBuffer.isView(value) || value?.href) return readPath('file', value);
  const words = wordsOf(tokens, values, count);
  return words.length === 1 ? readPath('file', words[0]) : undefined;
}

/** @type {(tokens: Token[]) => Item[]} */
function group(tokens) {
  /** @type {Item[]} */
  const items = [];
  /** @type {Item | undefined} */
  let word;
  for (const token of tokens) {
    if (token.kind === 'text' || token.kind === 'value') {
      if (!word) items.push((word = { tokens: [], offset: token.offset }));
      word.tokens.push(token);
      continue;
    }
    if (token.kind === 'operator') items.push({ operator: token.text, tokens: [], offset: token.offset });
    word = undefined;
  }
  return items;
}

/** @type {(literals: TemplateStringsArray, values: unknown[]) => Stage[]} */
function parseTemplate(literals, values) {
  const items = group(tokenize(literals));
  /** @type {Stage} */
  let stage = { words: [] };
  const stages = [stage];
  const count = wordCounter('template');
  let pipeOffset = 0;

  for (let index = 0; index < items.length; index++) {
    const { operator, tokens, offset } = items[index];
    const complain = (/** @type {string} */ complaint) => errorAt(literals, offset, complaint);
    const next = items[index + 1];
    if (!operator) {
      for (const word of wordsOf(tokens, values, count)) stage.words.push(word);
    } else if (operator === '|') {
      if (stage.words.length === 0) throw complain('names no program before this |');
      stages.push((stage = { words: [] }));
      pipeOffset = offset;
    } else if (operator === '2>&1') {
      if (next && !next.operator && next.offset === offset + operator.length)
        throw complain('needs a space after 2>&1');
      (stage.redirects ??= []).push({ fd: 2, slot: 'stdout' });
    } else {
      if (!next || next.operator) throw complain(`names no file after this ${operator}`);
      const file = fileOf(items[++index].tokens, values, count);
      if (!file?.length) throw complain(`must have the name of exactly one file after this ${operator}`);
      const fd = operator === '<' ? 0 : operator.startsWith('2') ? 2 : 1;
      if (fd === 0 && (stages.length > 1 || stage.redirects?.some((earlier) => earlier.fd === 0)))
        throw complain(`gives one command two inputs: this <, and the ${stages.length > 1 ? '|' : '<'} before it`);
      (stage.redirects ??= []).push({ fd, slot: { file, append: operator.endsWith('>>') } });
    }
  }
  if (stage.words.length > 0) return stages;
  if (stages.length > 1) throw errorAt(literals, pipeOffset, 'names no program after this |');
  throw errorAt(literals, source(literals).search(/\S|$/), 'names no program');
}

/** @type {(literals: TemplateStringsArray, values: unknown[], options: Record<string, unknown>) => Call} */
function readTemplate(literals, values, options) {
  if (options.shell)
    throw invalidArgValue('options.shell', options.shell, 'is not for $, which starts no shell. Use run()');
  const stages = parseTemplate(literals, values);
  for (const { words } of stages) {
    checkProgram('file', words[0]);
    words.forEach((word, index) => checkText(`words[${index}]`, word));
  }
  return { stages, options, isPipeline: stages.length > 1 };
}

/** What `$` was called with, if not a template. @type {(given: unknown) => object} */
function readTagOptions(given) {
  if (typeof given === 'string') throw invalidArgType('template', 'a template, as in $`ls -l`', given);
  checkSettings('options', given);
  return /** @type {object} */ (given);
}

module.exports = { parseTemplate, readTagOptions, readTemplate };
