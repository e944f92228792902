'use strict';
// Loads the addon, if there is one for this machine.

const { existsSync } = require('node:fs');
const origin = require('./origin');
const { hostPlatform } = require('./platform');

/** @typedef {typeof import('./bindings')} Addon */

/** Loads what is in one place, or throws. @typedef {() => unknown} Place */

/** Beside the package first, then the platform's own package. @type {(platform: string, file: string) => Place[]} */
function installedPlaces(platform, file) {
  const beside = `${origin.root}/${file}`;
  const separate = () => origin.load(`forkless-${platform}/${file}`);
  return existsSync(beside) ? [() => origin.load(beside), separate] : [separate];
}

/** @type {(platform: string, problems: Error[]) => Addon | undefined} */
function findAddon(platform, problems) {
  const file = `forkless.${platform}.node`;
  const places = origin.root ? installedPlaces(platform, file) : require('./bundled').bundledPlaces(platform, file);
  for (const load of places) {
    try {
      const addon = /** @type {Addon | undefined} */ (load());
      if (!addon) continue;
      if (addon.version?.() !== origin.version) throw require('./no-addon').wrongVersion(file, addon.version?.());
      if (process.platform === 'linux' && !addon.reachesEventLoop())
        throw new Error('This runtime does not expose libuv');
      return addon;
    } catch (error) {
      problems.push(/** @type {Error} */ (error));
    }
  }
}

function chooseAddon() {
  const choice = process.env.FORKLESS_BACKEND || undefined;
  if (choice === 'node') return null;
  const platform = hostPlatform();
  /** @type {Error[]} */
  const problems = [];
  const isPossible = choice === undefined || (choice === 'native' && process.platform === 'linux');
  const addon = platform && isPossible ? findAddon(platform, problems) : undefined;
  if (!addon) require('./no-addon').reportNoAddon(choice, platform, problems);
  return addon ?? null;
}

/** The addon's exports, or `null`. Off Linux it has no launchers. */
const addon = chooseAddon();

module.exports = { addon };
