'use strict';
// The layers of CONTRIBUTING.md. `npm run lint` checks them, lazy `require`s included.

/** @type {(name: string, from: string, to: string, except?: string) => object} */
const forbid = (name, from, to, except) => ({
  name,
  severity: 'error',
  from: { path: from },
  to: { path: to, ...(except && { pathNot: except }) },
});

const API = '^lib/(child-process|run|path)/';

module.exports = {
  forbidden: [
    { name: 'no-cycle', severity: 'error', from: {}, to: { circular: true } },
    { name: 'no-missing-file', severity: 'error', from: {}, to: { couldNotResolve: true, path: '^[.]' } },
    forbid('no-npm-dependency', '^', 'node_modules'),
    forbid('engine-below-api', '^lib/engine/', API),
    forbid('command-below-engine', '^lib/command/', '^lib/', '^lib/(command|node-compat|addon)/'),
    forbid('node-compat-below-command', '^lib/node-compat/', '^lib/', '^lib/(node-compat|addon)/'),
    forbid('addon-at-the-bottom', '^lib/addon/', '^lib/', '^lib/addon/'),
    forbid('backend-only-through-engine', `${API}|^(index|register)[.]js`, '^lib/engine/(native|node)/'),
    forbid('native-without-node-backend', '^lib/engine/native/', '^lib/engine/node/'),
    forbid('node-backend-without-native', '^lib/engine/node/', '^lib/engine/native/'),
  ],
  options: { doNotFollow: 'node_modules', exclude: '[.]d[.]ts$' },
};
