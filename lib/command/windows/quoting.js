'use strict';
// Quotes words for a Windows command line, which cmd.exe reads first and the program's C runtime second.

/** Words that mean nothing to either, wherever they stand. */
const PLAIN = /^[\w#$*+./:?@\\~-]+$/;

/**
 * Inside double quotes cmd.exe acts only on `%`, `!` and line ends. A quote is written `""`, which the C runtime reads
 * as one: `\"` would take cmd.exe out of the quotes. With no `^` to use up, the result means the same however often a
 * batch file passes it on. Backslashes are doubled before a quote, the only place where the C runtime halves them.
 * @param {string} text
 */
function inQuotes(text) {
  const pieces = text.split('"').map((piece) => piece.replace(/(?<!\\)\\+$/, '$&$&'));
  return `"${pieces.join('""')}"`;
}

/** @param {string} word */
const quote = (word) => (PLAIN.test(word) ? word : inQuotes(word));

/** Quotes do not stop `%NAME%`, so each `%` stands outside them, with a `^` that spoils the name. @param {string} word */
function quoteForPrompt(word) {
  if (!word.includes('%')) return quote(word);
  return word.replace(/%|[^%]+/g, (piece) => (piece === '%' ? '^%' : inQuotes(piece)));
}

/**
 * A command as text for people: typed at cmd.exe's prompt, it would run the same thing.
 * @param {string[]} words
 */
function cmdCommandLine(words) {
  // These end a program's name, but in an argument they need no quotes.
  const isPlainArgument = (/** @type {string} */ word) => PLAIN.test(word.replace(/[,=]/g, '_'));
  return words.map((word, index) => (index > 0 && isPlainArgument(word) ? word : quoteForPrompt(word))).join(' ');
}

module.exports = { cmdCommandLine, quote };
