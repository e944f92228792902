'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { directoryWith, root } = require('../support');
const { attempt, binary, bundleWith, install, pack, reportOf, succeed } = require('./project');

const tool = (name) => path.join(root, 'node_modules/.bin', name);

/** A PATH on which every program is found but Rust's. */
function withoutRust() {
  const links = directoryWith();
  const taken = new Set(['cargo', 'rustc', 'rustup']);
  for (const folder of process.env.PATH.split(':').filter(fs.existsSync)) {
    for (const name of fs.readdirSync(folder)) {
      if (!taken.has(name)) fs.symlinkSync(path.resolve(folder, name), path.join(links, name));
      taken.add(name);
    }
  }
  return { PATH: links };
}

/** A repository of the files as they are now, committed or not. */
function gitUrl() {
  const folder = directoryWith();
  const names = succeed(root, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']).split('\0');
  for (const name of names.filter((name) => name && fs.existsSync(path.join(root, name))))
    fs.cpSync(path.join(root, name), path.join(folder, name));
  succeed(folder, ['git', 'init']);
  succeed(folder, ['git', 'add', '.']);
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((pair) => [
    '-c',
    pair,
  ]);
  succeed(folder, ['git', ...settings, 'commit', '-m', 'test']);
  return `git+file://${folder}`;
}

/** The packages as they are published. Only this machine's has a real binary. */
function stageRelease() {
  const [binaries, output] = [directoryWith(), path.join(directoryWith(), 'release')];
  for (const platform of fs.readdirSync(path.join(root, 'npm')))
    fs.writeFileSync(path.join(binaries, `forkless.${platform}.node`), '');
  for (const name of fs.readdirSync(binaries).filter((name) => fs.existsSync(path.join(root, name))))
    fs.copyFileSync(path.join(root, name), path.join(binaries, name));
  succeed(root, ['node', 'scripts/stage-release.js', binaries, output]);
  return Object.fromEntries(fs.readdirSync(output).map((name) => [name, pack(path.join(output, name))]));
}

let tarball, release;
beforeAll(() => {
  tarball = pack(root);
  release = stageRelease();
});

const offline = () => ({ flags: ['--offline', '--ignore-scripts'], env: withoutRust() });

function installRelease() {
  const { forkless, ...platforms } = release;
  const overrides = Object.fromEntries(Object.entries(platforms).map(([name, file]) => [name, `file:${file}`]));
  return install(forkless, { ...offline(), overrides });
}

describe.each([
  ['a tarball, with no Rust and no script', () => install(tarball, offline())],
  ['a git URL', () => install(gitUrl())],
  ['the published packages, with no Rust and no script', installRelease],
])('installed from %s, it runs natively', (_, installProject) => {
  const natively = { status: 0, stdout: reportOf('native'), stderr: '' };
  let project;
  beforeAll(() => {
    project = installProject();
  });

  test.each(['common.cjs', 'module.mjs'])('from %s', (entry) => {
    expect(attempt(project, ['node', entry])).toEqual(natively);
  });

  test.each(['-r', '--import'])('preloaded with %s', (flag) => {
    const script = "require('node:child_process').spawnSync('true').usage.userCpuMs >= 0";
    expect(succeed(project, ['node', flag, 'forkless/register', '-p', script])).toBe('true\n');
  });

  test.each([
    ['node16', 'node16'],
    ['bundler', 'preserve'],
  ])('from strict TypeScript with %s resolution', (moduleResolution, module) => {
    const folder = path.join(project, moduleResolution);
    fs.cpSync(path.join(root, '__test__/types'), folder, { recursive: true });
    fs.copyFileSync(path.join(project, 'module.mjs'), path.join(folder, 'main.mts'));
    const typeRoots = [path.join(root, 'node_modules/@types')];
    const strictness = { strict: true, exactOptionalPropertyTypes: true };
    const compilerOptions = { ...strictness, module, moduleResolution, target: 'es2022', types: ['node'], typeRoots };
    fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    succeed(folder, [tool('tsc')]);
    expect(attempt(folder, ['node', 'main.mjs'])).toEqual(natively);
  });

  test('bundled with esbuild', () => {
    const folder = directoryWith();
    const flags = ['--bundle', '--platform=node', '--loader:.node=copy', `--outdir=${folder}`];
    succeed(project, [tool('esbuild'), 'common.cjs', ...flags]);
    expect(attempt(folder, ['node', 'common.js'])).toEqual(natively);
  });

  test.each(['webpack', 'rollup', 'vite'])('bundled with %s', (bundler) => {
    const folder = path.join(project, bundler);
    expect(bundleWith(bundler, 'esm', project, 'module.mjs', folder)).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(attempt('/', ['node', path.join(folder, 'main.mjs')])).toEqual(natively);
  });
});

test('npm has no script of the tarball to run, warn of or refuse', () => {
  const project = install(tarball, {
    flags: ['--offline', '--foreground-scripts'],
    env: { npm_config_strict_allow_scripts: 'true' },
  });
  const log = fs.readFileSync(path.join(project, 'install.log'), 'utf8');
  // An older npm warns that it does not know the setting.
  expect(log.replace(/.*Unknown env config.*/g, '').trim()).toMatch(/^added 1 package in \w+$/);
});

test('every relative link in the installed README and docs leads to a file', () => {
  for (const project of [install(tarball, offline()), installRelease()]) {
    const installed = path.join(project, 'node_modules/forkless');
    const pages = fs.readdirSync(installed, { recursive: true }).filter((name) => name.endsWith('.md'));
    const targets = pages.flatMap((page) =>
      [...fs.readFileSync(path.join(installed, page), 'utf8').matchAll(/\]\((?!\w+:)([^)#\s]+)[^)\s]*\)/g)].map(
        ([, link]) => path.join(installed, page, '..', link),
      ),
    );
    expect(targets).toContain(path.join(installed, 'docs/run.md'));
    expect(targets.filter((target) => !fs.existsSync(target))).toEqual([]);
  }
});

test("installed from a git URL with no Rust, it runs on Node's modules", () => {
  const project = install(gitUrl(), { env: withoutRust() });
  expect(succeed(project, ['node', 'common.cjs'])).toBe(reportOf('node'));
});

test("of the published packages, only this machine's is installed", () => {
  const names = fs.readdirSync(path.join(installRelease(), 'node_modules')).filter((name) => !name.startsWith('.'));
  expect(names).toEqual(['forkless', binary.replace('.', '-').replace('.node', '')]);
});

test.each(['publint --strict', 'attw'])('%s passes', (command) => {
  const [name, ...flags] = command.split(' ');
  for (const file of [tarball, release.forkless]) {
    const { status, stdout } = attempt(root, [tool(name), file, ...flags]);
    expect({ status, stdout }).toMatchObject({ status: 0 });
  }
});
