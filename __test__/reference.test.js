'use strict';
// docs/reference.md has all that the package offers, and nothing else.

const fs = require('node:fs');
const path = require('node:path');
const { CONTROL_OPTIONS } = require('../lib/command/control');
const { OPTIONS } = require('../lib/command/options');
const { forkless, nodeCommand, rejectionOf, root } = require('./support');

const page = fs.readFileSync(path.join(root, 'docs', 'reference.md'), 'utf8');

/** The rows of the table that comes first after this text, by each name in their first cell. */
function tableAfter(text) {
  const [table] = page.slice(page.indexOf(text)).match(/(^\|.*\n)+/m);
  const rows = table.trim().split('\n').slice(2);
  const cells = rows.map((row) => row.slice(2, -2).split(/ ?(?<!\\)\| ?/));
  return Object.fromEntries(cells.flatMap((row) => [...row[0].matchAll(/`(.+?)`/g)].map(([, name]) => [name, row])));
}
const namesAfter = (text) => Object.keys(tableAfter(text)).sort();
const knownKeys = async (options) =>
  (await rejectionOf(forkless.run('a', options))).message.match(/Known are: (.*?)\./)[1].split(', ');

test('exports', () => {
  expect(namesAfter('## Exports')).toEqual(Object.keys(forkless).sort());
});

test('options, with their launchers and systems', () => {
  const [shared, own] = [tableAfter('## Options for every'), tableAfter('## Options of `run`')];
  const listed = Object.entries({ ...own, ...shared }).map(([name, row]) => [
    name,
    {
      isControl: name in shared || undefined,
      needs: name in shared ? { All: undefined, POSIX: 'posix', Linux: 'native' }[row[2]] : undefined,
      needsEventLoop: row.at(-1).includes('Not when blocking') || undefined,
    },
  ]);
  const table = Object.entries(OPTIONS).map(([name, option]) => [
    name,
    { ...option, read: undefined, isControl: CONTROL_OPTIONS.includes(name) || undefined },
  ]);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(table));
});

test('the keys of limits and confine', async () => {
  const limits = tableAfter('## Options for every')
    .limits.at(-1)
    .match(/(?<=`)\w+(?=`)/g);
  expect(limits).toEqual(await knownKeys({ limits: { unknown: 1 } }));
  expect(namesAfter('| Key of `confine`')).toEqual((await knownKeys({ confine: { unknown: 1 } })).sort());
});

test('the members of a running command, and the fields of its result', async () => {
  const job = forkless.pipeline([nodeCommand('process.exit(1)')], { overflow: 'tail', reject: false });
  expect(namesAfter('## A running command')).toEqual(Object.keys(job).sort());
  expect(namesAfter('## The result')).toEqual([...Object.getOwnPropertyNames(await job), 'denied'].sort());
});

test("the package's own error and warning codes", () => {
  const files = fs.readdirSync(path.join(root, 'lib'), { recursive: true }).filter((name) => name.endsWith('.js'));
  const source = files.map((name) => fs.readFileSync(path.join(root, 'lib', name), 'utf8')).join();
  const codes = new Set(source.match(/(?<=')ERR_FORKLESS_\w+|(?<=code: ')FORKLESS_\w+/g));
  expect(namesAfter('## Error codes').filter((code) => code.includes('FORKLESS'))).toEqual([...codes].sort());
});
