'use strict';
// One listener on an AbortSignal, however many calls share it. Node warns from the eleventh, and walks them all to add one.

const { addAbortListener } = require('node:events');

/** @type {WeakMap<AbortSignal, { actions: Set<() => void>, listener: Disposable }>} */
const watched = new WeakMap();

/** @param {AbortSignal} signal */
function startWatching(signal) {
  /** @type {Set<() => void>} */
  const actions = new Set();
  const watch = { actions, listener: addAbortListener(signal, () => actions.forEach((action) => action())) };
  watched.set(signal, watch);
  return watch;
}

/**
 * @param {AbortSignal} signal One that has not aborted yet.
 * @param {() => void} action
 * @returns {() => void} Withdraws the action.
 */
function onAbort(signal, action) {
  const { actions, listener } = watched.get(signal) ?? startWatching(signal);
  actions.add(action);
  return () => {
    if (!actions.delete(action) || actions.size > 0) return;
    watched.delete(signal);
    listener[Symbol.dispose]();
  };
}

module.exports = { onAbort };
