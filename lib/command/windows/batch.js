'use strict';
// The call of cmd.exe that runs a batch file, with each argument intact or not at all.

const { systemProgram } = require('./lookup');
const { quote } = require('./quoting');

/** cmd.exe has no escape for `%` inside quotes. But it expands a line only once, so a variable can supply it. */
const PERCENT = 'FORKLESS_PERCENT';
const LONGEST_LINE = 8191;
/** cmd.exe ends a command at a line feed or Ctrl-Z, and drops a carriage return. */
const LINE_ENDS = ['\n', '\r', '\x1a'];

/**
 * @typedef {object} Hazard
 * @property {RegExp} characters Those that would be changed, or run as a command.
 * @property {string} habit What the file does, as the end of a sentence.
 */

/** @type {Hazard} */
const UNQUOTED = { characters: /[&|<>^")]/, habit: 'uses an argument outside its quotes' };
/** @type {Hazard} */
const EXPANDED_AGAIN = { characters: /[%^]/, habit: 'has its arguments expanded a second time' };
/** @type {Hazard} */
const DELAYED_EXPANSION = { characters: /[!^]/, habit: 'turns on delayed expansion' };

/** A quote, `%%`, an argument (`%*`, `%1`, `%~f1`), or a variable (`%NAME%`, `%NAME:a=b%`). */
const TOKEN = /"|%%|%(~[a-z]*)?([\d*])|%([^%:"]+)(?::[^%]*)?%/gi;
const COMMENT = /^[\s@]*(rem\s|::)/i;
const ASSIGNMENT = /\bset\s+"?([^="\s]+)=/i;
/** `call`, `start`, `for`, `cmd /c` and a pipe each hand the line to the parser once more. */
const SECOND_PARSE = /(^|[\s@&|(])(call|start|for|\/[ck])\s|(^|[^|])\|([^|]|$)/i;

/**
 * The places in a line where an argument's text is put.
 * @param {string} line
 * @param {Map<string, boolean>} copies The variables that hold an argument, and whether it kept its quotes.
 */
function usesIn(line, copies) {
  const uses = [];
  let isInQuotes = false;
  for (const [token, modifiers, position, name] of line.matchAll(TOKEN)) {
    if (token === '"') isInQuotes = !isInQuotes;
    // `%0` is the file itself, and `~` takes an argument's quotes off.
    const hasOwnQuotes = position && position !== '0' ? !modifiers : copies.get(name?.toUpperCase());
    // Within a further pair of quotes, an argument's own would cancel them.
    if (hasOwnQuotes !== undefined) uses.push({ hasOwnQuotes, isExposed: hasOwnQuotes === isInQuotes });
  }
  return uses;
}

/**
 * Reads a batch file to see what it would do to its arguments, since no quoting survives every way of using them.
 * It errs towards finding a hazard, but does not follow the file into others that it starts.
 * @param {string} script
 * @returns {Hazard[]}
 */
function findHazards(script) {
  const lines = script.split(/\r?\n/).filter((line) => !COMMENT.test(line));
  /** @type {Map<string, boolean>} */
  const copies = new Map();
  for (const line of lines) {
    const name = ASSIGNMENT.exec(line)?.[1];
    const [use] = usesIn(line, copies);
    if (name && use) copies.set(name.toUpperCase(), use.hasOwnQuotes);
  }

  /** @type {Set<Hazard>} */
  const hazards = new Set();
  for (const line of lines) {
    const uses = usesIn(line, copies);
    if (uses.some(({ isExposed }) => isExposed)) hazards.add(UNQUOTED);
    if (uses.length > 0 && SECOND_PARSE.test(line.replace(/"[^"]*"/g, '""'))) hazards.add(EXPANDED_AGAIN);
    if (/enabledelayedexpansion|\/v(:on)?\s/i.test(line)) hazards.add(DELAYED_EXPANSION);
  }
  return [...hazards];
}

/**
 * @param {string} path
 * @param {string[]} args
 * @returns {{ file: string, args: string[], isVerbatim: true, variables: string[] }}
 */
function batchCommand(path, args) {
  const line = [`"${path}"`, ...args.map(quote)].join(' ');
  const file = systemProgram('cmd');
  return {
    file,
    // No AutoRun commands and no `!NAME!`, whatever the registry says. `/s` takes off only the outer quotes.
    args: [quote(file), '/d', '/v:off', '/s', '/c', `"${line.replaceAll('%', `%${PERCENT}%`)}"`],
    isVerbatim: true,
    variables: line.includes('%') ? [`${PERCENT}=%`] : [],
  };
}

/**
 * Why a batch file cannot be given these arguments, as the end of a sentence. Nothing if it can.
 * @param {string} path
 * @param {string[]} args
 * @param {() => string} readScript
 */
function objectToArguments(path, args, readScript) {
  if (batchCommand(path, args).args.join(' ').length > LONGEST_LINE)
    return `cmd.exe takes at most ${LONGEST_LINE} characters`;
  const broken = args.findIndex((word) => LINE_ENDS.some((end) => word.includes(end)));
  if (broken >= 0) return `args[${broken}] has a line end, which cmd.exe cannot pass on`;
  if (args.every((word) => quote(word) === word)) return undefined;

  for (const { characters, habit } of findHazards(readScript())) {
    const index = args.findIndex((word) => characters.test(word));
    if (index >= 0) return `args[${index}] has the character ${characters.exec(args[index])}, and the file ${habit}`;
  }
  return undefined;
}

module.exports = { batchCommand, findHazards, objectToArguments };
