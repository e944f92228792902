'use strict';
// Chooses the backend: the addon where it loads, else Node's own modules.

/** The addon's exports, or `null` on the portable backend. @type {unknown} */
const addon = process.env.FORKLESS_BACKEND === 'node' ? null : require('../forkless.linux-x64-gnu.node');

module.exports = { addon };
