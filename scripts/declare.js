'use strict';
// Generates lib/addon/bindings.d.ts from the `#[napi]` items in src/bindings, with the napi-rs CLI. Linux only, since
// other systems compile no launcher.
//   --check  Fails if the file is out of date, and leaves it as it is.

const fs = require('node:fs');
const path = require('node:path');
const { NapiCli } = require('@napi-rs/cli');

const root = path.join(__dirname, '..');
const targetDir = path.join(root, 'target/napi');
const file = path.join(root, 'lib/addon/bindings.d.ts');
const HEADER = '// Generated from src/bindings by `npm run declare`.\n\n';

async function declare() {
  const outputDir = path.join(targetDir, 'out');
  const { task } = await new NapiCli().build({ cwd: root, targetDir, outputDir, dts: 'index.d.ts', noDtsHeader: true });
  await task;
  const text = HEADER + fs.readFileSync(path.join(outputDir, 'index.d.ts'), 'utf8');
  if (!process.argv.includes('--check')) return fs.writeFileSync(file, text);
  if (text === fs.readFileSync(file, 'utf8')) return;
  console.error('lib/addon/bindings.d.ts is out of date. Run `npm run declare`.');
  process.exitCode = 1;
}

if (process.platform === 'linux') declare();
else console.error('The declarations of the addon are generated and checked on Linux only.');
