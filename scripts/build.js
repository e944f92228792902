'use strict';
// Compiles the addon and puts it where lib/backend.js looks first.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const target = path.join(root, 'target');
execFileSync('cargo', ['build', '--release', '--target-dir', target], { cwd: root, stdio: 'inherit' });

// Writing over a loaded library would crash the processes that have it mapped.
const staged = path.join(target, `forkless.${process.pid}.node`);
fs.copyFileSync(path.join(target, 'release', 'libforkless.so'), staged);
fs.renameSync(staged, path.join(root, `forkless.linux-${process.arch}-gnu.node`));
