'use strict';
// Parts of the package load at their first use: loading them all takes half as long as starting Node.

const addon = /** @type {import('./addon').Addon | null} */ (require('./backend').addon);

/** @type {(() => unknown)[]} */
const parts = [];

/**
 * @template Part
 * @param {() => Part} load
 * @returns {() => Part}
 */
function onFirstUse(load) {
  /** @type {Part | undefined} */
  let part;
  const get = () => (part ??= withSpareDescriptor(load));
  parts.push(get);
  return get;
}

/**
 * A first launch with no descriptor left must fail as a launch, not as a `require`.
 * @template Part
 * @param {() => Part} load
 */
function withSpareDescriptor(load) {
  addon?.keepSpareDescriptor(false);
  try {
    return load();
  } finally {
    addon?.keepSpareDescriptor(true);
  }
}

/** Includes the parts that others name while they load. */
function loadAllParts() {
  for (const get of parts) get();
}

/**
 * Makes a property that is loaded when it is first read, and is a plain one from then on.
 * @type {(holder: object, name: string, get: () => unknown) => void}
 */
function defineLazily(holder, name, get) {
  const visible = { configurable: true, enumerable: true };
  const set = (/** @type {unknown} */ value) => {
    Reflect.defineProperty(holder, name, { ...visible, writable: true, value });
    return value;
  };
  Object.defineProperty(holder, name, { ...visible, get: () => set(get()), set });
}

module.exports = { defineLazily, loadAllParts, onFirstUse };
