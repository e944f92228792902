'use strict';
// A user's project, outside the checkout.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { hostPlatform } = require('../../lib/addon/platform');
const { directoryWith, root } = require('../support');

/** The name of this machine's binary, if it has been built. */
const binary = fs.readdirSync(root).find((name) => name === `forkless.${hostPlatform()}.node`);

/** What both fixtures print. */
const reportOf = (backend) => `${JSON.stringify([backend, 'a/b / \\\n', 'sync\n', true])}\n`;

/** With none of the settings that the suite itself was started with. */
function attempt(cwd, [file, ...args], overrides = {}) {
  const isOurs = ([name]) =>
    /^(FORKLESS_|NODE_PATH$|npm_(package|lifecycle|command|config_(local_)?prefix))/.test(name);
  const env = { ...Object.fromEntries(Object.entries(process.env).filter((entry) => !isOurs(entry))), ...overrides };
  const program = file === 'node' ? process.execPath : file;
  const { error, status, stdout, stderr } = spawnSync(program, args, {
    cwd,
    env,
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  if (error) throw error;
  return { status, stdout, stderr };
}

function succeed(cwd, command, overrides) {
  const { status, stdout, stderr } = attempt(cwd, command, overrides);
  if (status !== 0) throw new Error(`${command.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

function addFixtures(project) {
  fs.cpSync(path.join(__dirname, 'fixtures'), project, { recursive: true });
  return project;
}

/** Puts the package's files in `node_modules` as an install would, but with no binary. */
function copyPackage(project) {
  const installed = path.join(project, 'node_modules/forkless');
  for (const name of ['package.json', 'dist'])
    fs.cpSync(path.join(root, name), path.join(installed, name), { recursive: true });
  return installed;
}

/** @returns The tarball. */
function pack(folder, flags = []) {
  const destination = directoryWith();
  succeed(folder, ['npm', 'pack', '--pack-destination', destination, ...flags]);
  return path.join(destination, fs.readdirSync(destination)[0]);
}

/** @returns A new project, with the fixtures and with what npm printed as `install.log`. */
function install(source, { flags = [], env, overrides } = {}) {
  const project = addFixtures(directoryWith());
  fs.writeFileSync(path.join(project, 'package.json'), JSON.stringify({ private: true, overrides }));
  const { status, stdout, stderr } = attempt(
    project,
    ['npm', 'install', '--no-audit', '--no-fund', ...flags, source],
    env,
  );
  if (status !== 0) throw new Error(`npm install failed:\n${stdout}${stderr}`);
  fs.writeFileSync(path.join(project, 'install.log'), stdout + stderr);
  return project;
}

/** The checkout as it was last built. */
const installBuilt = () => install(pack(root, ['--ignore-scripts']), { flags: ['--offline'] });

/** Bundles one of the project's files with webpack, Rollup or Vite. @returns The build's outcome. */
const bundleWith = (bundler, format, project, entry, folder) =>
  attempt(project, [
    'node',
    path.join(__dirname, 'tools/bundle.mjs'),
    bundler,
    format,
    path.join(project, entry),
    folder,
  ]);

module.exports = {
  addFixtures,
  attempt,
  binary,
  bundleWith,
  copyPackage,
  install,
  installBuilt,
  pack,
  reportOf,
  succeed,
};
