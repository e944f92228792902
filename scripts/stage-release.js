'use strict';
// Lays out the packages to publish: one for each binary, and the main one, which holds none and depends on them all.
// Usage: node scripts/stage-release.js <folder of binaries> <new folder>

const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');

/** @param {string} folder */
const readManifest = (folder) => JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));

/**
 * @param {string} folder
 * @param {object} manifest
 * @param {string[]} sources
 */
function writePackage(folder, manifest, sources) {
  fs.mkdirSync(folder);
  fs.writeFileSync(path.join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  for (const source of [...sources, path.join(root, 'LICENSE')])
    fs.cpSync(source, path.join(folder, path.basename(source)), { recursive: true });
}

/** @param {string} binaries @param {string} output */
function stage(binaries, output) {
  const main = readManifest(root);
  const { version, license, engines } = main;
  // npm checks this field against the workflow that publishes.
  const { GITHUB_REPOSITORY, GITHUB_SERVER_URL } = process.env;
  const repository = GITHUB_REPOSITORY && { type: 'git', url: `git+${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}.git` };
  const platforms = fs.readdirSync(path.join(root, 'npm'));
  const manifests = platforms.map((platform) => readManifest(path.join(root, 'npm', platform)));

  fs.mkdirSync(output);
  for (const manifest of manifests) {
    const complete = { ...manifest, version, license, engines, repository };
    writePackage(path.join(output, manifest.name), complete, [path.join(binaries, manifest.main)]);
  }

  const files = main.files.filter((/** @type {string} */ name) => !name.endsWith('.node'));
  const optionalDependencies = Object.fromEntries(manifests.map(({ name }) => [name, version]));
  const unpublished = { scripts: undefined, devDependencies: undefined, prettier: undefined };
  const sources = [...files, 'README.md'].map((name) => path.join(root, name)).filter(fs.existsSync);
  writePackage(
    path.join(output, main.name),
    { ...main, ...unpublished, files, optionalDependencies, repository },
    sources,
  );
}

const [binaries, output] = process.argv.slice(2);
if (!output) throw new Error('Give the folder of binaries, then a new folder for the packages');
stage(binaries, output);
