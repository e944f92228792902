'use strict';
// Says why the addon is not in use.

const origin = require('./origin');

/** @type {(file: string, version: string | undefined) => Error} */
const wrongVersion = (file, version) =>
  new Error(
    `${file} is of ${version ? `version ${version}` : 'an older version'}, but the JavaScript is of ${origin.version}`,
  );

/** @param {string} platform */
function explainAbsence(platform) {
  const file = `forkless.${platform}.node`;
  if (require('node:v8').startupSnapshot.isBuildingSnapshot())
    return 'A start-up snapshot cannot hold an addon. Load forkless once the snapshot is running';
  if (process.getBuiltinModule('node:sea')?.isSea()) return `A single executable needs ${file} in its own folder`;
  if (!origin.root) return `Found neither ${file} beside the bundle nor forkless in a node_modules above it`;
  return `Found neither ${file} nor the package forkless-${platform}`;
}

/**
 * Throws if the addon was demanded, and warns if it was to be expected.
 * @param {string | undefined} choice The value of FORKLESS_BACKEND.
 * @param {string | undefined} platform
 * @param {NodeJS.ErrnoException[]} problems What each place that was tried threw.
 */
function reportNoAddon(choice, platform, problems) {
  if (choice !== undefined && choice !== 'native') {
    const message = `The property 'process.env.FORKLESS_BACKEND' must be 'native' or 'node'. Received '${choice}'`;
    throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' });
  }
  const problem = problems.find(({ code }) => code !== 'MODULE_NOT_FOUND');
  const wouldLaunch = platform?.startsWith('linux');
  if (!choice && !wouldLaunch && !problem) return;

  const cause =
    problem?.message ??
    (platform && wouldLaunch ? explainAbsence(platform) : 'It is for Node.js on Linux, on x64 or arm64');
  const message = `forkless could not load its ${wouldLaunch || choice ? 'native backend' : 'addon'}: ${cause}`;
  if (choice) throw Object.assign(new Error(message), { code: 'ERR_FORKLESS_UNSUPPORTED' });
  process.emitWarning(message, {
    code: 'FORKLESS_NO_ADDON',
    detail: "It is using Node's own modules. Set FORKLESS_BACKEND=node to choose them without this warning.",
  });
}

module.exports = { reportNoAddon, wrongVersion };
