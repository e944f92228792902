'use strict';
// Reads the template of `$` into words. Only the literal text is parsed, so no value can ever act as syntax.

const { invalidArgType, invalidArgValue } = require('../errors');

const WORD_TYPES = ['string', 'number', 'bigint', 'boolean'];
const OPERATOR = /^(?:[|&;<>]+|`|\$\()/;
const ADVICE =
  'Use pipeline() to join commands, the stdin and stdout options to redirect, run() with the shell option, or quotes to pass it as text';

/** @type {(value: unknown, position: number) => string[]} */
function wordsOf(value, position) {
  return Array.from(Array.isArray(value) ? value : [value], (item) => {
    if (WORD_TYPES.includes(typeof item)) return `${item}`;
    throw invalidArgType(`\${${position}}`, 'a string, a number or an array of them', item);
  });
}

/**
 * @param {TemplateStringsArray} literals
 * @param {unknown[]} values
 */
function parseTemplate(literals, values) {
  /** @type {string[]} */
  const words = [];
  let isInWord = false;
  /** @type {string | undefined} */
  let openQuote;
  const append = (/** @type {string} */ text) => {
    if (isInWord) words[words.length - 1] += text;
    else words.push(text);
    isInWord = true;
  };
  const complain = (/** @type {string} */ complaint) =>
    invalidArgValue('template', literals.raw.join('${...}'), complaint);

  literals.forEach((cooked, position) => {
    // An escape that JavaScript rejects, such as `\1`, leaves only the raw text.
    const text = cooked ?? literals.raw[position];
    for (let index = 0; index < text.length; index++) {
      const character = text[index];
      const operator = !openQuote && OPERATOR.exec(text.slice(index, index + 2));
      if (operator) throw complain(`has the shell operator ${operator[0]}, but $ starts no shell. ${ADVICE}`);
      if (openQuote ? character === openQuote : character === '"' || character === "'") {
        openQuote = openQuote ? undefined : character;
        append('');
      } else if (!openQuote && ' \t\r\n'.includes(character)) {
        isInWord = false;
      } else {
        append(character);
      }
    }
    if (position === literals.length - 1) return;
    wordsOf(values[position], position).forEach((word, index) => {
      if (index > 0) isInWord = false;
      append(word);
    });
  });
  if (openQuote) throw complain(`has a ${openQuote} that is never closed`);
  if (words.length === 0) throw complain('names no program');
  return words;
}

module.exports = { parseTemplate };
