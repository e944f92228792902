'use strict';
// Builds dist/ with esbuild: a few chunks, which scripts/loader.js joins, and a small file for each entry.

const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');
const { exports: exportsMap, version } = require('../package.json');
const { createLoader, loadByName } = require('./loader');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');

/**
 * A source file is in the first chunk that has the start of its name. A chunk is compiled when one of its files is
 * first required, so a file that every launch loads requires those of later chunks inside its functions.
 */
const CHUNKS = {
  // What the entries run while they load.
  core: [
    'index.js',
    'register.js',
    'lib/addon/binary',
    'lib/addon/origin',
    'lib/addon/platform',
    'lib/child-process/index',
    'lib/engine/index',
    'lib/engine/native/addon',
    'lib/engine/native/child-process',
    'lib/engine/native/index',
    'lib/engine/node/builtin',
    'lib/engine/node/index',
    'lib/node-compat/debug',
    'lib/node-compat/errors',
    'lib/node-compat/host',
    'lib/node-compat/properties',
    'lib/node-compat/timers',
    'lib/run/index',
    'lib/run/run-error',
  ],
  'node-backend': ['lib/engine/node/'],
  paths: ['lib/path/'],
  // These are for the calls that talk to their command, are templates, have options, or fail.
  'run-output': [/^lib\/run\/output\/(?!characters)/, 'lib/run/feeds'],
  'run-template': ['lib/run/template/'],
  'run-options': ['lib/run/environment', 'lib/run/failure', 'lib/run/options', 'lib/run/stdio'],
  run: ['lib/run/'],
  ipc: ['lib/engine/native/ipc/'],
  options: ['lib/command/options'],
  rare: [
    'lib/addon/',
    'lib/child-process/fork',
    'lib/command/confine',
    'lib/command/reason',
    'lib/command/windows/',
    'lib/node-compat/internals',
  ],
  sync: ['lib/child-process/sync'],
  spawn: [/^lib\/child-process\/(exec|spawn)/, /^lib\/engine\/native\/(lifecycle|pipes|spawn)/],
  // What every launch needs.
  launch: ['lib/'],
};

const DROP_IN = ['launch', 'spawn', 'sync', 'options', 'rare'];

/** For each of package.json's `exports`: its source, and the chunks that it can come to need, but for a backend's own. */
const ENTRIES = /** @type {const} */ ([
  ['.', 'index.js', [...DROP_IN, 'run', 'run-options', 'run-output', 'run-template', 'paths']],
  ['./register', 'register.js', DROP_IN],
  ['./path', 'lib/path/index.js', []],
  ['./path/posix', 'lib/path/posix.js', []],
  ['./path/win32', 'lib/path/win32.js', []],
]);

/** Elsewhere the addon is optional, so a build with no loader for it must not fail on it. */
const EMBEDDED_PLATFORMS = ['linux-x64-gnu', 'linux-x64-musl', 'linux-arm64-gnu', 'linux-arm64-musl'];

/** From the root, with forward slashes. @param {string} file */
const nameOf = (file) => path.relative(root, file).replaceAll(path.sep, '/');

/** @param {string} name Of a source file. */
const chunkOf = (name) =>
  Object.entries(CHUNKS).find(([, starts]) =>
    starts.some((each) => (typeof each === 'string' ? name.startsWith(each) : each.test(name))),
  )?.[0];

/**
 * Leaves to the loader what another chunk holds, and lib/addon/origin.js, which the loader stands in for.
 * @param {string} chunk
 * @returns {esbuild.Plugin}
 */
const splitAt = (chunk) => ({
  name: 'chunks',
  setup: (build) =>
    build.onResolve({ filter: /^\./ }, ({ path: request, resolveDir }) => {
      const name = nameOf(require.resolve(path.join(resolveDir, request)));
      const isHere = chunkOf(name) === chunk && name !== 'lib/addon/origin.js';
      return isHere ? undefined : { path: `${chunkOf(name)}:${name}`, external: true };
    }),
});

/**
 * @param {string} chunk
 * @param {string[]} sources The names of all source files.
 */
async function buildChunk(chunk, sources) {
  const table = sources
    .filter((name) => chunkOf(name) === chunk)
    .map((name) => `'${name}': () => require('./${name}')`);
  const isCore = chunk === 'core';
  const loader = `module.exports = (${createLoader})(module, '${version}', core, ${loadByName}, () => require('./for-bundlers.js'));`;
  const { outputFiles } = await esbuild.build({
    stdin: { contents: `module.exports = { ${table.join(',\n')} };`, resolveDir: root, sourcefile: `${chunk} chunk` },
    absWorkingDir: root,
    outfile: path.join(dist, `${chunk}.js`),
    write: false,
    bundle: true,
    platform: 'node',
    plugins: [splitAt(chunk)],
    sourcemap: true,
    sourcesContent: false,
    // Inside this function `require` is the loader's, and an application's bundler leaves it alone.
    banner: { js: `'use strict';\n${isCore ? 'const core' : 'module.exports'} = (function (module, require) {` },
    footer: { js: isCore ? `});\n\n${loader}` : '});' },
  });
  return outputFiles.map((file) => [path.basename(file.path), compiledAtOnce(file.text)]);
}

/**
 * Puts parentheses around the function that esbuild makes of each source file. V8 then compiles it with the chunk,
 * rather than parsing it a second time, which takes about 1 ms off a first launch. No line moves, so the maps hold.
 * @param {string} text
 */
const compiledAtOnce = (text) =>
  text.replace(/^( {2}"[^"]+\.js")(\([^)]*\) \{\n.*?^ {2}\})(?=\n\}\);$)/gms, '$1: (function $2)');

/**
 * Every chunk and binary by a plain `require`, for Jest and for bundlers.
 *
 * Only esbuild may follow the binaries' imports, for its `copy` and `file` loaders, since other bundlers fail on a
 * binary. webpack drops the branch, Rollup does not join the two strings, and Vite does not follow `module.require`.
 * esbuild lets a missing file pass only directly inside a `try`.
 *
 * `traced` is never called. It names the binaries for the tools that copy a package's files, as Next.js and ncc do.
 */
function forBundlers() {
  const chunks = Object.keys(CHUNKS).filter((name) => name !== 'core');
  /** @type {(folder: string, platform: string) => string} */
  const binary = (folder, platform) =>
    `    () => { try { return module.require('${folder}/' + 'forkless.${platform}.node'); } catch (error) { return error; } },`;
  return [
    "'use strict';",
    'exports.chunks = {',
    ...chunks.map((name) => `  '${name}': () => require('./${name}.js'),`),
    '};',
    "exports.embedded = typeof __webpack_require__ === 'function' ? {} : {",
    ...EMBEDDED_PLATFORMS.flatMap((each) => [
      `  '${each}': [`,
      binary('..', each),
      binary(`forkless-${each}`, each),
      '  ],',
    ]),
    '};',
    'exports.traced = () => [',
    ...EMBEDDED_PLATFORMS.flatMap((each) =>
      ['..', `../../forkless-${each}`].map(
        (folder) => `  require('node:path').join(__dirname, '${folder}/forkless.${each}.node'),`,
      ),
    ),
    '];\n',
  ].join('\n');
}

/** The names that an entry exports, which are the same on both backends. @param {string} source */
function exportedNames(source) {
  const { env } = process;
  process.env = { FORKLESS_BACKEND: 'node' };
  try {
    return source === 'register.js' ? [] : Object.keys(require(path.join(root, source)));
  } finally {
    process.env = env;
  }
}

/** @param {(typeof ENTRIES)[number]} entry */
function entryFile([, source, chunks]) {
  const backend = "load('core:lib/engine/index.js').name === 'native' ? 'ipc' : 'node-backend'";
  const held = chunks.length > 0 ? [...chunks.map((name) => `'${name}'`), backend] : ["'paths'"];
  const names = exportedNames(source);
  return [
    "'use strict';",
    `const loadByName = ${loadByName};`,
    "const { hold, load } = loadByName(module, module.path + '/core.js') ?? require('./core.js');",
    `hold([${held.join(', ')}]);`,
    `module.exports = load('${chunkOf(source)}:${source}');`,
    // Node finds the names for `import` by reading this line, which never runs.
    names.length > 0 ? `0 && (module.exports = { ${names.join(', ')} });\n` : '',
  ].join('\n');
}

async function bundle() {
  const inLib = fs.readdirSync(path.join(root, 'lib'), { recursive: true, encoding: 'utf8' });
  const library = inLib.filter((name) => name.endsWith('.js')).map((name) => nameOf(path.join(root, 'lib', name)));
  const sources = ['index.js', 'register.js', ...library.sort()];
  const chunks = await Promise.all(Object.keys(CHUNKS).map((chunk) => buildChunk(chunk, sources)));
  const files = [
    ...chunks.flat(),
    ['for-bundlers.js', forBundlers()],
    ...ENTRIES.map((entry) => [path.basename(exportsMap[entry[0]].default), entryFile(entry)]),
  ];

  fs.mkdirSync(dist, { recursive: true });
  for (const [name, text] of files) {
    // In one step, since a program may be loading it.
    fs.writeFileSync(path.join(dist, `${name}.${process.pid}`), text);
    fs.renameSync(path.join(dist, `${name}.${process.pid}`), path.join(dist, name));
  }
  const stale = fs.readdirSync(dist).filter((name) => !/\.\d+$/.test(name) && !files.some(([kept]) => kept === name));
  for (const name of stale) fs.rmSync(path.join(dist, name), { force: true });
}

module.exports = { bundle };
