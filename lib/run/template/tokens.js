'use strict';
// Reads the literal text of a `$` template into tokens. It works on the raw text, so that each escape is read by itself:
// JavaScript gives no cooked text at all for a part with one escape that it rejects, such as `\1`.

const { coded } = require('../../node-compat/errors');
const { checkLength } = require('../../node-compat/validate');

/**
 * `offset` is its place in the text that `source` gives. A `value` token's `index` says which value it stands for.
 * @typedef {{ kind: 'text' | 'operator' | 'space', text: string, offset: number } | { kind: 'value', index: number, offset: number }} Token
 */

/** Of the literal text. Linux gives all arguments together 2 MiB by default. */
const LONGEST_TEMPLATE = 1024 * 1024;
/** How much an error shows of the line on each side of its mark, and of an operator. */
const SHOWN = { line: 100, operator: 10 };
/** How much of a word's end tells whether it is a Windows path. */
const WORD_END = 300;
/** Text that needs no look at each character. */
const PLAIN_TEXT = /[a-z_.,/=:@%+-][\w.,/=:@%+-]*/iy;
const PLACEHOLDER = '${...}';
const ADVICE =
  'Await one command after another, use pipeline(), run() with the shell option, or quotes to pass it as text';
const OPERATORS = ['|', '<', '>', '>>', '2>', '2>>', '2>&1'];
const OPERATOR = /\d*[<>]&[\d-]*|\d*(?:>[>|]*|<[<>]*)|[|&;]+>*|\\?`|\$\(/y;
const ESCAPE = /\\(?:x(\p{AHex}{2})|u(\p{AHex}{4})|u\{0*((?:10|\p{AHex})?\p{AHex}{1,4})\}|0(?!\d)|[^])/uy;
/** @type {Record<string, string>} */
const SIMPLE_ESCAPES = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\n': '', '\u2028': '', '\u2029': '' };

/** A word that has begun as a Windows path does, up to a backslash. */
const PATH_START = /(?:^|[=;])[a-z]:$|^\.\.?$/i;
const MANGLED_PATH =
  'has a backslash that JavaScript reads as an escape. Pass a Windows path as a value, or double each backslash';

/** The template as it was written, but for its values. @param {TemplateStringsArray} literals */
const source = (literals) => literals.raw.join(PLACEHOLDER);

/**
 * An error that shows the line of the template, with a mark under the place.
 * @type {(literals: TemplateStringsArray, offset: number, complaint: string) => Error}
 */
function errorAt(literals, offset, complaint) {
  const text = source(literals);
  const before = text.slice(Math.max(offset - SHOWN.line, 0), offset).replace(/^[^]*\n/, '');
  const line = `${before}${text.slice(offset, offset + SHOWN.line).split('\n', 1)[0]}`.replace(/\p{Cc}/gu, ' ');
  const picture = `  ${line}\n  ${' '.repeat([...before].length)}^`;
  return coded(TypeError, 'ERR_INVALID_ARG_VALUE', `The argument 'template' ${complaint}:\n${picture}`);
}

/**
 * What one escape stands for. `isReal` is false where JavaScript would only drop the backslash.
 * @type {(raw: string, index: number) => { written: string, text: string, isReal: boolean }}
 */
function readEscape(raw, index) {
  ESCAPE.lastIndex = index;
  const [written, ...digits] = ESCAPE.exec(raw) ?? ['\\'];
  const hex = digits.find(Boolean);
  const letter = written.slice(1);
  const next = raw[index + written.length] ?? '';
  if (hex) return { written, text: String.fromCodePoint(Number.parseInt(hex, 16)), isReal: true };
  if (letter === '0' && !/\d/.test(next)) return { written, text: '\0', isReal: true };
  if (Object.hasOwn(SIMPLE_ESCAPES, letter)) return { written, text: SIMPLE_ESCAPES[letter], isReal: true };
  // JavaScript rejects these, so it has no reading of them, and they stay as written.
  if (/^[\dux]?$/.test(letter)) return { written, text: written, isReal: false };
  const guardsPlaceholder = (letter === '$' && next === '{') || (letter === '{' && raw[index - 1] === '$');
  return { written, text: letter, isReal: guardsPlaceholder || '\\\'"`'.includes(letter) };
}

/**
 * Whether an escape is more likely a separator in a Windows path, which would silently be lost.
 * @param {string} word The literal text of the word so far.
 * @param {string} rest The raw text from the backslash on.
 * @param {boolean} isQuoted
 */
function manglesPath(word, rest, isQuoted) {
  const isControlInName = /^\\[bfnrtv][\w.-]{2}/.test(rest);
  // In quotes the other backslashes are kept, so only those of `\n` and its like can be lost.
  if (isQuoted) return isControlInName && /(?:^|[=;])[a-z]:\\[^]*[^\\]$/i.test(word);
  const isBeforeLetter = /^\\(?![bfnrtv]|x\p{AHex}{2}|u\p{AHex}{4}|u\{)\p{L}/u.test(rest);
  if (PATH_START.test(word)) return isBeforeLetter || isControlInName;
  return isBeforeLetter && /[\p{L}\d]$/u.test(word) && !/^\\[ux]/.test(rest);
}

/** @type {(literals: TemplateStringsArray) => Token[]} */
function tokenize(literals) {
  checkLength('template', literals.raw, LONGEST_TEMPLATE);
  checkLength('template', { length: literals.raw.reduce((sum, { length }) => sum + length, 0) }, LONGEST_TEMPLATE);
  /** @type {Token[]} */
  const tokens = [];
  /** @type {{ mark: string, offset: number } | undefined} */
  let quote;
  let word = '';
  let isInWord = false;
  let partOffset = 0;

  literals.raw.forEach((raw, part) => {
    // An array made by hand has the same text in both forms, and its backslashes are just that.
    const hasEscapes = literals[part] !== raw;
    for (let index = 0, length = 1; index < raw.length; index += length, length = 1) {
      const character = raw[index];
      const offset = partOffset + index;
      OPERATOR.lastIndex = index;
      // Digits name a descriptor only when they are all of the word, as in a shell.
      const operator = quote || (isInWord && /\d/.test(character)) ? undefined : OPERATOR.exec(raw)?.[0];
      let text;
      if (operator || (!quote && ' \t\r\n'.includes(character))) {
        if (operator && !OPERATORS.includes(operator)) {
          const complaint = `has the shell operator ${operator.replace('\\', '').slice(0, SHOWN.operator)}, but $ starts no shell, and knows only ${OPERATORS.join(' ')}`;
          throw errorAt(literals, offset, `${complaint}. ${ADVICE}`);
        }
        tokens.push({ kind: operator ? 'operator' : 'space', text: operator ?? character, offset });
        [word, isInWord, length] = ['', false, operator?.length ?? 1];
        continue;
      }
      if (character === '\\' && hasEscapes) {
        if (manglesPath(word, raw.slice(index), quote !== undefined)) throw errorAt(literals, offset, MANGLED_PATH);
        const escape = readEscape(raw, index);
        text = quote && !escape.isReal ? escape.written : escape.text;
        length = escape.written.length;
        if (text === '') continue;
      } else if (quote ? character === quote.mark : character === '"' || character === "'") {
        quote = quote ? undefined : { mark: character, offset };
        text = '';
      } else {
        PLAIN_TEXT.lastIndex = index;
        text = PLAIN_TEXT.exec(raw)?.[0] ?? character;
        length = text.length;
      }
      tokens.push({ kind: 'text', text, offset });
      word = (word + text).slice(-WORD_END);
      isInWord = true;
    }
    partOffset += raw.length;
    if (part === literals.raw.length - 1) return;
    tokens.push({ kind: 'value', index: part, offset: partOffset });
    partOffset += PLACEHOLDER.length;
    // Stands in for the value, as the name of a folder might.
    word = `${word}value`.slice(-WORD_END);
    isInWord = true;
  });
  if (quote) throw errorAt(literals, quote.offset, `has a ${quote.mark} that is never closed`);
  return tokens;
}

module.exports = { errorAt, source, tokenize };
