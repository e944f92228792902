'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { builtin, directoryWith, finish, isNative, root, testIf } = require('./support');

const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs.readdirSync(path.join(root, 'docs')).map((name) => `docs/${name}`),
].filter((page) => page.endsWith('.md'));
const read = (page) => fs.readFileSync(path.join(root, page), 'utf8');

const project = directoryWith({ 'node_modules/.keep': '' });
fs.symlinkSync(root, path.join(project, 'node_modules', 'forkless'));

describe.each(pages)('%s', (page) => {
  [...read(page).matchAll(/^```js\n(.*?)^```/gms)].forEach(([, code], index) => {
    const needsAddon = /\b(confine|limits|realPipes|pty|dieWithParent)[:,]/.test(code);
    testIf(isNative || !needsAddon)(`example ${index + 1} prints what its comments say`, async () => {
      const expected = [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, line]) => `${line}\n`).join('');
      const child = builtin.spawn(process.execPath, ['--input-type=module', '-e', code], {
        cwd: project,
        env: { ...process.env, FORCE_COLOR: '0' },
      });
      expect(expected).not.toBe('');
      expect(await finish(child)).toMatchObject({ code: 0, stdout: expected });
    });
  });

  test('its links, and the source files that it names, exist', () => {
    const links = [...read(page).matchAll(/\]\((?!https:)([^)#]+)/g)].map(([, target]) =>
      path.join(path.dirname(page), target),
    );
    const named = [...read(page).matchAll(/`((?:lib|src|scripts|examples)\/[\w./-]+)`/g)].map(([, file]) => file);
    expect([...links, ...named].filter((file) => !fs.existsSync(path.join(root, file)))).toEqual([]);
  });
});
