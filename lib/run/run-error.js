'use strict';

/** What `run`, `pipeline` and `$` reject with. It also has the fields of their result. */
class RunError extends Error {}
Object.defineProperty(RunError.prototype, 'name', { value: 'RunError', configurable: true, writable: true });

module.exports = { RunError };
