'use strict';
// Holds what one destination received against what the tree printed.

const assert = require('node:assert/strict');
const { openingOf, textOf, writersTo } = require('./tree');

const isContinuation = (byte) => (byte & 0xc0) === 0x80;

/** At most the first `size` bytes, in whole characters. */
function headOf(bytes, size) {
  while (size > 0 && isContinuation(bytes[size])) size--;
  return bytes.subarray(0, size).toString();
}

function tailOf(bytes, size) {
  let start = bytes.length - size;
  while (isContinuation(bytes[start])) start++;
  return bytes.subarray(start).toString();
}

/** What `overflow` keeps of a text. */
function windowOf(text, { overflow, maxBuffer }, marker) {
  const bytes = Buffer.from(text);
  if (bytes.length <= maxBuffer) return text;
  const head = { head: maxBuffer, tail: 0, ends: maxBuffer / 2 }[overflow];
  return headOf(bytes, head) + marker + tailOf(bytes, maxBuffer - head);
}

/** A flood would fill the screen, so a difference is shown by its place. */
function assertSame(actual, expected, what) {
  if (actual === expected) return;
  let at = 0;
  while (actual[at] === expected[at]) at++;
  const around = (text) => JSON.stringify(text.slice(Math.max(0, at - 20), at + 30));
  assert.fail(
    `${what}: ${actual.length} characters for ${expected.length}; at ${at}, ${around(actual)} for ${around(expected)}`,
  );
}

const assertStarts = (actual, expected, what) => assertSame(actual.slice(0, expected.length), expected, what);

/** The farewells on a descriptor, if it is certain which were printed and that all must have been read. */
function certainFarewells(scenario, { fates, awaits, keepsPipes, reach }, { mayBeCut }, fd) {
  const { family, ending, members } = scenario;
  const speakers = writersTo(scenario, fd).filter(
    (index) =>
      members[index].farewell > 0 &&
      (members[index].life === 'trailing' || ['handles', 'swept'].includes(fates[index])),
  );
  const isAwaited = (index) =>
    family === 'spawn' || awaits !== 'child' || (keepsPipes && index === 0 && members[0].link !== 'shell');
  if (speakers.some((index) => mayBeCut || fates[index] === 'swept' || !isAwaited(index))) return undefined;
  if (ending !== 'exit' && !keepsPipes && reach === 'child') return undefined;
  return speakers.map((index) => textOf(scenario, index, 'farewell'));
}

function judgeOutput(scenario, prediction, record, { name, kind, text: given }) {
  const { family, launcher, ending, options, delimiter } = scenario;
  const what = `${name} as ${kind}`;
  const fd = name === 'stdout' ? 1 : 2;
  const opening = openingOf(scenario, fd);
  // `execSync` and `execFileSync` return stdout alone.
  if (given === undefined) return assert(name === 'stderr' && /^exec.*Sync$/.test(launcher), `${what} is missing`);
  const own = (option) => (typeof option === 'object' ? option[name] : option);
  const window = { overflow: own(options.overflow), maxBuffer: own(options.maxBuffer) };
  const isWindow = kind === 'pipe' && window.overflow !== undefined;
  const marker = isWindow && record.outcome.droppedBytes[name] > 0 ? (options.overflowMarker ?? '') : '';
  assert(given.includes(marker), `${what} lacks its overflowMarker`);
  let text = given.replace(marker, '');
  if (kind === 'pipe' && options.stripFinalNewline && text !== '') {
    assert(!text.endsWith('\n'), `${what} has its final newline`);
    text += '\n';
  }
  if (isWindow) {
    assert(Buffer.byteLength(text) <= window.maxBuffer, `${what} is over maxBuffer`);
    assert(!text.includes('\ufffd'), `${what} was cut inside a character`);
  }
  if (!record.wasUp || (ending !== 'exit' && !prediction.keepsPipes)) return undefined;

  if (ending === 'maxBuffer' && family === 'sync') return undefined;
  if (ending === 'maxBuffer' && fd === 1) {
    if (family === 'exec') return assertStarts(text, opening, what);
    return assertSame(text, headOf(Buffer.from(opening + textOf(scenario, 0, 'flood')), options.maxBuffer), what);
  }
  // A leftover goes on writing to a file by itself.
  if (kind === 'file' && options.leftovers === 'leave') return assertStarts(text, opening, what);
  // Disposing of a job gives up its loop, wherever that has got to.
  if (ending === 'dispose' && kind === 'loop') return assertStarts(opening, text.slice(0, opening.length), what);
  // The reader that set off the ending takes no more.
  if (fd === 1 && (ending === 'break' || ending === 'throw')) return assertSame(text, opening, what);

  const farewells = certainFarewells(scenario, prediction, record, fd);
  if (!farewells) return isWindow ? undefined : assertStarts(text, opening, what);
  const whole = opening + farewells.join('');
  if (isWindow) {
    const dropped = record.outcome.droppedBytes[name];
    assert.equal(Buffer.byteLength(text) + dropped, Buffer.byteLength(whole), `${what}: kept and dropped bytes`);
    return farewells.length > 1 ? undefined : assertSame(given, windowOf(whole, window, marker), what);
  }
  if (farewells.length <= 1) return assertSame(text, whole, what);
  // Members say farewell at the same time. A stable sort by member keeps the order of each one's lines.
  const byMember = (all) =>
    all
      .split(delimiter)
      .sort((a, b) => (a.charCodeAt(0) || 0) - (b.charCodeAt(0) || 0))
      .join(delimiter);
  assertStarts(text, opening, what);
  return assertSame(byMember(text.slice(opening.length)), byMember(farewells.join('')), what);
}

module.exports = { judgeOutput };
