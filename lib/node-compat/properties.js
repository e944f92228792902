'use strict';
// Properties that a program written for Node's objects does not notice.

/**
 * Makes a property that is computed when it is first read, and is a plain one from then on, as Node's lazy exports are.
 * @param {object} holder
 * @param {string} name
 * @param {() => unknown} compute
 */
function defineLazily(holder, name, compute) {
  const set = (/** @type {unknown} */ value) => {
    Reflect.defineProperty(holder, name, { configurable: true, enumerable: true, writable: true, value });
    return value;
  };
  Object.defineProperty(holder, name, { configurable: true, enumerable: true, get: () => set(compute()), set });
}

/**
 * Adds properties that stay out of `Object.keys`, spreads and comparisons.
 * @template {object} Holder
 * @template {object} Values
 * @param {Holder} holder
 * @param {Values} values
 */
function defineHidden(holder, values) {
  for (const [name, value] of Object.entries(values))
    Object.defineProperty(holder, name, { value, configurable: true, enumerable: false, writable: true });
  return /** @type {Holder & Values} */ (holder);
}

module.exports = { defineHidden, defineLazily };
