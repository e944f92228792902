'use strict';
// A command as text for people. It is never run, but is quoted so that a POSIX shell would run the same thing.

/** @param {string} word */
const quote = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** @param {string[]} words */
const commandLine = (words) => words.map(quote).join(' ');

module.exports = { commandLine };
