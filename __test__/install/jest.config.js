'use strict';
// These install the package for real, which takes minutes and the npm registry: `npm run test:install`.

module.exports = {
  testMatch: ['**/*.slow.js'],
  testTimeout: 900_000,
  maxWorkers: 1,
  transform: {},
};
