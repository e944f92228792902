'use strict';
// Node's launchers as they are at load, before `forkless/register` puts ours in their place.

module.exports = { ...require('node:child_process') };
