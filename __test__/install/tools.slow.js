'use strict';
// The installed package under other people's tools.

const fs = require('node:fs');
const path = require('node:path');
const { directoryWith, root } = require('../support');
const { addFixtures, attempt, binary, bundleWith, copyPackage, installBuilt, reportOf, succeed } = require('./project');

const tools = path.join(__dirname, 'tools');
const natively = { status: 0, stdout: reportOf('native'), stderr: '' };

let project;
beforeAll(() => {
  project = installBuilt();
});

describe.each([
  ['webpack', 'cjs', 'common.cjs'],
  ['webpack', 'esm', 'module.mjs'],
  ['rollup', 'cjs', 'common.cjs'],
  ['rollup', 'esm', 'module.mjs'],
  ['vite', 'cjs', 'module.mjs'],
  ['vite', 'esm', 'module.mjs'],
])('bundled by %s as %s, with no setting for us', (bundler, format, entry) => {
  const main = format === 'esm' ? 'main.mjs' : 'main.cjs';
  let folder, build;
  beforeAll(() => {
    folder = path.join(project, `${bundler}-${format}`);
    build = bundleWith(bundler, format, project, entry, folder);
  });

  /** A copy of the bundle with no node_modules above it. */
  function deploy() {
    const copy = directoryWith();
    fs.cpSync(folder, copy, { recursive: true });
    return copy;
  }

  test('it builds with no warning', () => {
    expect(build).toEqual({ status: 0, stdout: '', stderr: '' });
  });

  test('it is native while node_modules is in reach', () => {
    expect(attempt('/', ['node', path.join(folder, main)])).toEqual(natively);
  });

  test('it is native with only the binary beside it, even when another program loads it', () => {
    const copy = deploy();
    fs.copyFileSync(path.join(project, 'node_modules/forkless', binary), path.join(copy, binary));
    expect(attempt('/', ['node', path.join(copy, main)])).toEqual(natively);
    expect(attempt('/', ['node', '-e', `import(${JSON.stringify(path.join(copy, main))})`])).toEqual(natively);
  });

  test('with neither, it warns once and says where it looked', () => {
    const { stdout, stderr } = attempt('/', ['node', path.join(deploy(), main)]);
    expect(stdout).toBe(reportOf('node'));
    expect(stderr.match(/.*Warning.*/g)).toEqual([expect.stringContaining(`${binary} beside the bundle`)]);
  });
});

test.each([
  ['before register', ['-r', 'forkless/register'], 'node:child_process'],
  ['with no register', [], 'forkless'],
])('nyc, loaded %s, follows a script into an environment of its own', (_, flags, name) => {
  const launchers = ['spawn', 'spawnSync', 'execFile', 'execFileSync'];
  for (const launcher of launchers) fs.writeFileSync(path.join(project, `by-${launcher}.js`), 'exports.ran = true;');
  const program = `for (const launcher of ${JSON.stringify(launchers)})
    require('${name}')[launcher](process.execPath, ['by-' + launcher], { env: { PATH: process.env.PATH } });`;
  fs.writeFileSync(path.join(project, 'launcher.js'), program);
  const nyc = path.join(tools, 'node_modules/nyc/bin/nyc.js');
  const command = ['node', nyc, '--cache=false', process.execPath, ...flags, 'launcher.js'];
  const report = succeed(project, command, { FORKLESS_BACKEND: 'native' });
  expect(report.match(/(?<=by-)\w+(?=\.js *\| *100)/g).sort()).toEqual(launchers.toSorted());
});

test.each(['beside the package', "in the platform's package"])('ncc takes along a binary that is %s', (place) => {
  const source = addFixtures(directoryWith());
  let folder = copyPackage(source);
  if (place !== 'beside the package') {
    const platform = binary.split('.')[1];
    folder += `-${platform}`;
    fs.cpSync(path.join(root, 'npm', platform), folder, { recursive: true });
  }
  fs.copyFileSync(path.join(root, binary), path.join(folder, binary));
  const output = directoryWith();
  const ncc = path.join(tools, 'node_modules/@vercel/ncc/dist/ncc/cli.js');
  succeed(source, ['node', ncc, 'build', '--no-cache', 'common.cjs', '--out', output]);
  expect(attempt('/', ['node', path.join(output, 'index.cjs')])).toEqual(natively);
});

describe('bundled into', () => {
  /** @returns A folder with the bundle as `main.js`, and no node_modules above it. */
  function bundle(program) {
    const folder = directoryWith();
    fs.writeFileSync(path.join(project, 'program.js'), program);
    const flags = ['--bundle', '--platform=node', '--external:*.node', `--outfile=${folder}/main.js`];
    succeed(project, [path.join(root, 'node_modules/.bin/esbuild'), 'program.js', ...flags]);
    return folder;
  }
  const addBinary = (folder) => fs.copyFileSync(path.join(root, binary), path.join(folder, binary));
  const REPORT = "console.log(require('forkless').backend, String(require('forkless').execSync('printf ran')))";

  test('a start-up snapshot, it says that a snapshot cannot hold the addon', () => {
    const folder = bundle("require('forkless')");
    const { stderr } = attempt(folder, ['node', '--build-snapshot', 'main.js']);
    expect(stderr).toContain('A start-up snapshot cannot hold an addon');
  });

  test('a start-up snapshot, it is native if it is first loaded once that runs', () => {
    const folder = bundle(`require('node:v8').startupSnapshot.setDeserializeMainFunction(() => ${REPORT})`);
    addBinary(folder);
    succeed(folder, ['node', '--build-snapshot', 'main.js']);
    const outcome = attempt('/', ['node', '--snapshot-blob', path.join(folder, 'snapshot.blob')]);
    expect(outcome).toMatchObject({ status: 0, stdout: 'native ran\n' });
  });

  test('a single executable, it is native with the binary beside that, and otherwise asks for it', () => {
    const folder = bundle(REPORT);
    const settings = { main: 'main.js', output: 'blob', disableExperimentalSEAWarning: true };
    fs.writeFileSync(path.join(folder, 'sea.json'), JSON.stringify(settings));
    succeed(folder, ['node', '--experimental-sea-config', 'sea.json']);
    const app = path.join(folder, 'app');
    succeed(folder, ['cp', process.execPath, app]);
    const fuse = ['--sentinel-fuse', 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2'];
    succeed(folder, [
      'node',
      path.join(tools, 'node_modules/postject/dist/cli.js'),
      app,
      'NODE_SEA_BLOB',
      'blob',
      ...fuse,
    ]);

    expect(attempt('/', [app])).toMatchObject({
      stdout: 'node ran\n',
      stderr: expect.stringContaining(`A single executable needs ${binary} in its own folder`),
    });
    addBinary(folder);
    expect(attempt('/', [app])).toEqual({ status: 0, stdout: 'native ran\n', stderr: '' });
  });
});
