'use strict';

const fc = require('fast-check');
const { directoryWith, forkless, rejectionOf } = require('../support');

const { $ } = forkless;

const show = `${directoryWith({ show: '#!/bin/sh\nfor word; do printf "%s\\0" "$word"; done' })}/show`;
const wordsOf = async (running) => (await running).stdout.split('\0').slice(0, -1);

test('any string reaches the child unchanged, alone, joined to text, or in quotes', async () => {
  const character = fc.oneof(
    fc.constantFrom(...' \t\n\'"\\$`|&;<>*?~#(){}'),
    fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
  );
  const text = fc.string({ unit: character.filter((unit) => unit !== '\0') });
  const arrives = async (value) => {
    expect(await wordsOf($`${show} ${value} --name=${value} "a ${value}" ${[value, value]}`)).toEqual([
      value,
      `--name=${value}`,
      `a ${value}`,
      value,
      value,
    ]);
  };
  await fc.assert(fc.asyncProperty(text, arrives), { seed: 6, numRuns: 200 });
});

test('quotes in the literal text group words, and nothing is expanded', async () => {
  expect(
    await wordsOf($`${show} "a b"c 'say "hi"' '' '|' $HOME *
    ~`),
  ).toEqual(['a bc', 'say "hi"', '', '|', '$HOME', '*', '~']);
});

test('a character written as an escape is text, and a continued line is one line', async () => {
  const running = $`${show} %s\n a\ b "say \"hi\"" \; \u{1F600}\x20\u0020\😀 \\ 'c d' e\
f \$(id)`;
  expect(await wordsOf(running)).toEqual(['%s\n', 'a b', 'say "hi"', ';', '😀  😀', '\\', 'c d', 'ef', '$(id)']);
});

test('an array is several words, an empty one none, and a number is text', async () => {
  expect(await wordsOf($`${show} ${[]} (${[1, 'b c']}) ${0}`)).toEqual(['(1', 'b c)', '0']);
});

test('options make a new tag, and add up', async () => {
  expect((await $({ cwd: '/' })({ encoding: 'hex' })`pwd`).stdout).toBe('2f0a');
});

test.each([[undefined], [null], [{}], [[['nested']]], [() => {}], [[null]]])(
  '%j is an error, not a word',
  async (value) => {
    expect((await rejectionOf($`echo ${value}`)).code).toBe('ERR_INVALID_ARG_TYPE');
  },
);

test.each([
  ['|', () => $`ls | wc`],
  ['>', () => $`ls>file`],
  ['&&', () => $`true && true`],
  [';', () => $`true; true`],
  ['$(', () => $`echo $(id)`],
  ['`', () => $`echo \`id\``],
])('the shell operator %s is an error that points elsewhere', async (operator, call) => {
  const { message } = await rejectionOf(call());
  for (const part of [`operator ${operator}`, 'pipeline', 'shell option']) expect(message).toContain(part);
});

test('an open quote, no program and the shell option are errors', async () => {
  const errors = await Promise.all([$`echo "a`, $` `, $({ shell: true })`true`].map(rejectionOf));
  expect(errors.map(({ message }) => /never closed|no program|starts no shell/.exec(message)[0])).toEqual([
    'never closed',
    'no program',
    'starts no shell',
  ]);
});
