'use strict';
// The small project in bench/project, with its tools and with forkless installed from a tarball.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { spawnSync } = require('../..');

const root = path.join(__dirname, '..', '..');
const project = path.join(root, 'bench', 'project');
const modules = path.join(project, 'node_modules');
/** Where the rows' programs are written and run. */
const work = path.join(project, 'work');

let isInstalled = false;

/** @type {(folder: string, files: Record<string, string>) => void} */
function writeFiles(folder, files) {
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(folder, name), text);
}

function install() {
  execFileSync(process.execPath, [path.join(root, 'scripts/install-tools.js'), project], { stdio: ['ignore', 2, 2] });
  const installed = path.join(modules, 'forkless');
  writeFiles(installed, {});
  const packing = ['pack', '--ignore-scripts', '--silent', '--pack-destination', installed];
  const tarball = execFileSync('npm', packing, { cwd: root, encoding: 'utf8' }).trim();
  execFileSync('tar', ['-xzf', tarball, '--strip-components=1'], { cwd: installed });
  writeFiles(path.join(modules, 'empty'), {
    'package.json': JSON.stringify({ name: 'empty', exports: { '.': './index.js' } }),
    'index.js': '',
  });
  // What any native module costs.
  const binary = fs.readdirSync(installed).find((name) => name.endsWith('.node'));
  writeFiles(path.join(modules, 'addon-only'), {
    'package.json': JSON.stringify({ name: 'addon-only', exports: { '.': './index.js' } }),
    'index.js': `require('../forkless/${binary}');`,
  });
  isInstalled = true;
}

/**
 * @typedef {object} Program
 * @property {Record<string, string>} files By name.
 * @property {string[]} args For Node.
 * @property {Record<string, string>} [env]
 * @property {boolean} [printsSample] Whether it times itself.
 */

/**
 * A Node program, from start to exit. Its CPU time includes its children's.
 * @param {string} name Of its folder.
 * @param {Program} program
 * @returns {import('./types').Contender}
 */
function wholeProgram(name, { files, args, env: added, printsSample }) {
  const cwd = path.join(work, name);
  // Little else, because a variable such as NODE_EXTRA_CA_CERTS can double the time and flatter the ratio.
  const env = {
    PATH: `${path.dirname(process.execPath)}:${process.env.PATH}`,
    HOME: cwd,
    FORKLESS_BACKEND: 'native',
    ...added,
  };

  async function sample() {
    const start = performance.now();
    const { status, stdout, stderr, usage } = spawnSync(process.execPath, args, { cwd, env, encoding: 'utf8' });
    const ms = performance.now() - start;
    if (status !== 0 || !usage) throw new Error(`node ${args.join(' ')} failed:\n${stdout}${stderr}`);
    return printsSample ? JSON.parse(stdout) : { ms, cpuMs: usage.userCpuMs + usage.systemCpuMs };
  }

  return {
    async start() {
      if (!isInstalled) install();
      writeFiles(cwd, files);
      return { sample };
    },
  };
}

module.exports = { modules, wholeProgram };
