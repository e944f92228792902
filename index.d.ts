/// <reference types="node" />

import path = require('./types/path');

export * from './types/child-process';
export type * from './types/confine';
export type * from './types/launch';
export * from './types/run';
export { path };

/** `'native'` on the addon, and `'node'` on Node's own modules. */
export declare const backend: 'native' | 'node';
