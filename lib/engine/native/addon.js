'use strict';
// The addon, made ready to launch. Only the native backend loads this file.

const addon = /** @type {typeof import('../../addon/bindings')} */ (require('../../addon/binary').addon);
addon.prepare(require('../../node-compat/debug').debug !== undefined);

module.exports = addon;
