'use strict';
// Installs the development dependencies, unless those installed are newer than the lock file.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');

/** @param {string} file */
const modified = (file) => fs.statSync(path.join(root, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// An install that omitted the development dependencies is up to date, but has no Jest.
if (modified('node_modules/.package-lock.json') < modified('package-lock.json') || !modified('node_modules/jest')) {
  // On Windows npm is a batch file, which only a shell can run.
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund';
  process.exitCode = spawnSync(command, { cwd: root, shell: true, stdio: 'inherit' }).status ?? 1;
}
