'use strict';
// Chooses the backend: the addon where it loads, else Node's own modules.

const { hostPlatform, loadAddon } = require('./binary');

/** @returns {unknown} */
function chooseAddon() {
  const choice = process.env.FORKLESS_BACKEND || undefined;
  if (choice === 'node') return null;
  if (choice !== undefined && choice !== 'native')
    throw require('./errors').invalidArgValue('process.env.FORKLESS_BACKEND', choice, "must be 'native' or 'node'");

  // The addon needs libuv's own event loop, which Bun and Deno only imitate.
  const platform = process.versions.bun || process.versions.deno ? undefined : hostPlatform();
  if (!platform && !choice) return null;
  try {
    if (!platform) throw new Error('It is for Node.js on Linux, on x64 or arm64');
    return loadAddon(platform);
  } catch (cause) {
    const problem = `forkless could not load its native backend: ${Object(cause).message}`;
    if (choice) throw require('./errors').coded(Error, 'ERR_FORKLESS_UNSUPPORTED', problem);
    process.emitWarning(problem, {
      code: 'FORKLESS_NO_ADDON',
      detail: "It is using Node's own modules. Set FORKLESS_BACKEND=node to choose them without this warning.",
    });
    return null;
  }
}

/** The addon's exports, or `null` on the portable backend. */
const addon = chooseAddon();

module.exports = { addon };
