'use strict';
// Installs and builds what forkless is compared with, under bench/node_modules.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const bench = path.join(__dirname, '..');
const modules = path.join(bench, 'node_modules');
const bun = path.join(modules, '@oven/bun-linux-x64/bin/bun');
const bareLoop = path.join(modules, '.cache/bare-loop');
const ptyAddon = path.join(modules, 'node-pty/build/Release/pty.node');
const { dependencies } = JSON.parse(fs.readFileSync(path.join(bench, 'package.json'), 'utf8'));

/**
 * The file that each peer needs, by its label in the rows.
 * @type {Record<string, string>}
 */
const PEER_FILES = {
  ...Object.fromEntries(Object.keys(dependencies).map((name) => [name, path.join(modules, name, 'package.json')])),
  bun,
  'sandbox-runtime': path.join(modules, '@anthropic-ai/sandbox-runtime/package.json'),
  'node-pty': ptyAddon,
  'bare loop': bareLoop,
};

/**
 * Runs the command unless its product is newer than its source. A failure costs only those peers' columns.
 * @param {{ product: string, source: string, what: string }} step
 * @param {string[]} command
 */
function make({ product, source, what }, [file, ...args]) {
  if (fs.existsSync(product) && fs.statSync(product).mtimeMs >= fs.statSync(source).mtimeMs) return;
  console.error(`Preparing ${what} with ${file}`);
  fs.mkdirSync(path.dirname(product), { recursive: true });
  const { error, status } = spawnSync(file, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) console.error(`Could not prepare ${what}: ${error?.message ?? `${file} failed`}`);
}

/** It comes from the system, and many containers forbid the namespaces that it makes. */
const hasBubblewrap = () =>
  spawnSync('bwrap', ['--ro-bind', '/', '/', '--proc', '/proc', '--unshare-all', '/bin/true']).status === 0;

/** @param {string} label */
function isMissing(label) {
  if (label in PEER_FILES && !fs.existsSync(PEER_FILES[label])) return true;
  if (label === 'sandbox-runtime') return !hasBubblewrap() || ['socat', 'rg'].some((it) => spawnSync(it, ['-V']).error);
  return label === 'bubblewrap' && !hasBubblewrap();
}

/**
 * Prepares the peers among the labels, and returns those that are still missing.
 * @param {string[]} labels
 */
function preparePeers(labels) {
  if (labels.some((label) => label in PEER_FILES)) {
    const step = {
      product: path.join(modules, '.package-lock.json'),
      source: path.join(bench, 'package-lock.json'),
      what: 'the peers',
    };
    make(step, ['npm', 'ci', '--prefix', bench, '--ignore-scripts', '--no-audit', '--no-fund']);
  }
  if (labels.includes('node-pty')) {
    // With the headers beside this Node, so that nothing is downloaded.
    const headers = `--nodedir=${path.join(process.execPath, '../..')}`;
    const step = { product: ptyAddon, source: path.join(bench, 'package-lock.json'), what: 'node-pty' };
    make(step, ['npm', 'rebuild', 'node-pty', '--prefix', bench, headers]);
  }
  if (labels.includes('bare loop')) {
    const source = path.join(bench, 'workloads/bare-loop.c');
    make({ product: bareLoop, source, what: 'the bare loop' }, ['cc', '-O2', '-o', bareLoop, source]);
  }
  return [...new Set(labels)].filter(isMissing);
}

module.exports = { bareLoop, bun, isMissing, preparePeers };
