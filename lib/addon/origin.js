'use strict';
// Where this copy of the package was loaded from. In dist/, scripts/loader.js stands in for this file.

const path = require('node:path');
const { version } = require('../../package.json');

module.exports = {
  version,
  /** The package's folder. Nothing inside an application's bundle. @type {string | undefined} */
  root: path.join(__dirname, '..', '..'),
  /** Node's own `require`, from inside that folder. @type {(request: string) => unknown} */
  load: (request) => require(request),
  /** What `node:module` exports, if Node itself loaded us. @type {Function & { syncBuiltinESMExports?(): void }} */
  Module: module.constructor,
  /**
   * By platform, the binaries that a bundler may have taken along. Each gives the addon, its path or an error.
   * @type {() => Record<string, (() => unknown)[] | undefined>}
   */
  embedded: () => ({}),
};
