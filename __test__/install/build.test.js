'use strict';
// The build.

const fs = require('node:fs');
const path = require('node:path');
const { directoryWith, inFreshNode, isNative, root, testIf, thrownBy, forkless } = require('../support');
const { attempt, binary, copyPackage } = require('./project');

describe('the built package', () => {
  test("gives errors of the caller's realm, whose frames name the true function, file and line", () => {
    const error = thrownBy(() => forkless.exec(1));
    expect(error).toBeInstanceOf(TypeError);
    const [, file, line] = /at checkType \((.*):(\d+):\d+\)/.exec(error.stack);
    expect(fs.readFileSync(decodeURI(file), 'utf8').split('\n')[line - 1]).toContain('throw invalidArgType(');
  });

  test('has source maps that lead to the line in lib/', async () => {
    function program({ exec }) {
      try {
        exec(1);
      } catch ({ stack }) {
        return stack;
      }
    }
    const stack = await inFreshNode(program, { flags: ['--enable-source-maps'] });
    const [, file, line] = /at checkType \((.*validate\.js):(\d+):\d+\)/.exec(stack);
    expect(fs.readFileSync(file, 'utf8').split('\n')[line - 1]).toContain('throw invalidArgType(');
  });

  test('gives its functions the names that they have in the source', () => {
    const namesIn = ({ path: paths, ...root }) =>
      [root, paths.posix, paths.win32, root.$, root.ChildProcess.prototype].map((holder) =>
        Object.values(holder).map((value) => value?.name),
      );
    expect(namesIn(forkless)).toEqual(namesIn(require('../../index.js')));
  });

  test('shares its modules between the entries', () => {
    expect(require('forkless/path')).toBe(forkless.path);
    expect(require('forkless/path/posix')).toBe(forkless.path.posix);
    expect(require('forkless/path/win32')).toBe(forkless.path.win32);
  });

  test('runs where eval is forbidden', async () => {
    const program = ({ run }) => run(process.execPath, ['--version']).then(({ stdout }) => stdout.trim());
    expect(await inFreshNode(program, { flags: ['--disallow-code-generation-from-strings'] })).toBe(process.version);
  });

  test.each([
    ['its files are gone', '', "fs.rmSync('node_modules', { recursive: true })"],
    [
      'its files are gone, with source maps',
      'process.setSourceMapsEnabled(true)',
      "fs.rmSync('node_modules', { recursive: true })",
    ],
    ['fs is mocked', '', "for (const name in fs) if (name.endsWith('Sync')) fs[name] = () => 'mocked'"],
  ])('launches when %s', (_, before, after) => {
    const project = path.join(directoryWith(), "a user's project");
    const installed = copyPackage(project);
    if (isNative) fs.copyFileSync(path.join(root, binary), path.join(installed, binary));
    const script = `${before}; require('forkless/register'); const { run, path } = require('forkless'); ${after};
      child_process.execFile(process.execPath, ['-v'], async (_, version) => {
        console.log(path.posix.join(version.trim(), (await run('/absent').catch((error) => error)).code));
      })`;
    const outcome = attempt(project, ['node', '-e', script], { FORKLESS_BACKEND: forkless.backend });
    expect(outcome).toEqual({ status: 0, stdout: `${process.version}/ENOENT\n`, stderr: '' });
  });

  test.each([
    ['forkless/register', "child_process.spawnSync('/absent').error.code", 'ENOENT'],
    ['forkless/path', 'try { entry.join(1) } catch ({ code }) { code }', 'ERR_INVALID_ARG_TYPE'],
  ])('%s alone has all that it needs when its files are gone', (entry, use, code) => {
    const project = directoryWith();
    const installed = copyPackage(project);
    if (isNative) fs.copyFileSync(path.join(root, binary), path.join(installed, binary));
    const script = `const entry = require('${entry}'); fs.rmSync('node_modules', { recursive: true }); ${use}`;
    const outcome = attempt(project, ['node', '-p', script], { FORKLESS_BACKEND: forkless.backend });
    expect(outcome).toEqual({ status: 0, stdout: `${code}\n`, stderr: '' });
  });

  testIf(isNative).each(['spawnSync', 'run'])("loads none of Node's heavy modules for a first %s", (name) => {
    function heavyModulesOf(program) {
      const main = `${program};
        process.on('exit', () => require('node:fs').writeSync(1, process.moduleLoadList.join('\\n')));`;
      const loaded = attempt(directoryWith({ 'main.js': main }), ['node', 'main.js']).stdout.split('\n');
      return loaded.filter((line) => /^NativeModule (net|stream|os|worker_threads|child_process)$/.test(line));
    }
    expect(heavyModulesOf("require('node:net')")).toContain('NativeModule net');
    // Node 26 loads `stream` for any script.
    expect(heavyModulesOf(`require(${JSON.stringify(root)}).${name}('true')`)).toEqual(heavyModulesOf(''));
  });

  testIf(isNative).each([
    ['', []],
    [".execFile('true')", ['launch', 'spawn']],
    [".execFileSync('true')", ['launch', 'sync']],
    [".run('true')", ['launch', 'run']],
    [".path.join('a')", ['paths']],
  ])("compiles only the chunks that require('forkless')%s needs", (use, chunks) => {
    const main = `const compiled = [], { prototype } = module.constructor, { _compile } = prototype;
      prototype._compile = function (text, file) {
        compiled.push(require('node:path').basename(file, '.js'));
        return _compile.apply(this, arguments);
      };
      require(${JSON.stringify(root)})${use};
      process.on('exit', () => require('node:fs').writeSync(1, compiled.sort().join()));`;
    const { stdout } = attempt(directoryWith({ 'main.js': main }), ['node', 'main.js']);
    expect(stdout).toBe(['core', 'index', ...chunks].sort().join());
  });

  test('holds its code once, with no eval', () => {
    const { files } = require('forkless/package.json');
    expect(files.filter((name) => /^(lib|index\.js)/.test(name))).toEqual([]);
    const texts = fs
      .readdirSync(path.join(root, 'dist'))
      .map((name) => fs.readFileSync(path.join(root, 'dist', name), 'utf8'));
    expect(texts.filter((text) => text.includes('function checkType('))).toHaveLength(1);
    expect(texts.filter((text) => /\beval\(|\.eval\b/.test(text))).toHaveLength(0);
  });

  test('has the version of the crate, which the loader compares', () => {
    const [, version] = /^version = "(.*)"/m.exec(fs.readFileSync(path.join(root, 'Cargo.toml'), 'utf8'));
    expect(version).toBe(require('forkless/package.json').version);
  });
});
