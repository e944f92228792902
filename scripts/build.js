'use strict';
// Builds the JavaScript into dist/, then compiles the addon and puts it where lib/addon/binary.js looks first.
//   --js        Only the JavaScript.
//   --optional  As in an install from git: a machine that cannot compile the addon is left on the Node backend.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { hostPlatform } = require('../lib/addon/platform');
const { bundle } = require('./bundle');

const root = path.join(__dirname, '..');
const target = path.join(root, 'target');
const isOptional = process.argv.includes('--optional');

/** What cargo calls the library. @type {Record<string, string>} */
const LIBRARIES = { linux: 'libforkless.so', darwin: 'libforkless.dylib', win32: 'forkless.dll' };

/** @param {string} platform @returns {boolean} Whether the build may go on. */
function compileAddon(platform) {
  const env = { ...process.env };
  // Rust links musl statically by default, which a shared library cannot do.
  if (platform.endsWith('musl')) env.RUSTFLAGS = `${env.RUSTFLAGS ?? ''} -C target-feature=-crt-static`;
  // Stdout is left to npm, which may be printing JSON.
  const args = ['build', '--release', '--target-dir', target];
  const { error, status } = spawnSync('cargo', args, { cwd: root, env, stdio: ['ignore', 2, 2] });
  // Off Linux the addon launches nothing, and the package works without it.
  const isExtra = process.platform !== 'linux';
  if (error) {
    console.error(
      `forkless: the addon is not built, because cargo did not start (${error.message}). See https://rustup.rs`,
    );
    return isOptional || isExtra;
  }
  if (status !== 0) return isOptional && isExtra;

  // Writing over a loaded library would crash the processes that have it mapped.
  const staged = path.join(target, `forkless.${process.pid}.node`);
  fs.copyFileSync(path.join(target, 'release', LIBRARIES[process.platform]), staged);
  fs.renameSync(staged, path.join(root, `forkless.${platform}.node`));
  return true;
}

async function build() {
  await bundle();
  if (process.argv.includes('--js')) return;
  const platform = hostPlatform();
  const isUnwanted = isOptional && process.env.FORKLESS_BACKEND === 'node';
  if (!platform || isUnwanted) console.error("forkless: no addon is built. It will use Node's own modules.");
  else if (!compileAddon(platform)) process.exitCode = 1;
}

build();
