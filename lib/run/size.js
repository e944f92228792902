'use strict';
// Bounds the words of one call. Lists that share one long string cost their maker nothing, yet could take all memory.

const { outOfRange } = require('../node-compat/errors');

/** Linux takes 6 MiB of arguments at most, and each needs nine bytes or more. */
const MOST_WORDS = 1_000_000;
const MOST_CHARACTERS = 16 * 1024 * 1024;

/** Gives a function that counts each word of one call, and throws when they come to too much. @param {string} name */
function wordCounter(name) {
  let total = 0;
  return (/** @type {{ length: number }} */ word) => {
    total += word.length + 1;
    if (total > MOST_CHARACTERS) throw outOfRange(name, `<= ${MOST_CHARACTERS} characters in all`, total);
  };
}

module.exports = { MOST_WORDS, wordCounter };
