'use strict';
// `child.channel`: decides whether the channel keeps the event loop alive.

const EventEmitter = require('node:events');
const host = require('../../../node-compat/host');

class Control extends EventEmitter {
  #fd;
  #hold;
  #users = 0;
  /** `ref` and `unref` overrule the count for good. */
  #isOverruled = false;

  /**
   * @param {number} fd
   * @param {(holds: boolean) => void} hold
   */
  constructor(fd, hold) {
    super();
    this.#fd = fd;
    this.#hold = hold;
  }

  get fd() {
    return this.#fd;
  }

  ref() {
    this.#isOverruled = true;
    this.#hold(true);
  }

  unref() {
    this.#isOverruled = true;
    this.#hold(false);
  }

  refCounted() {
    this.#users += 1;
    if (this.#users === 1 && !this.#isOverruled) this.#hold(true);
  }

  unrefCounted() {
    this.#users -= 1;
    if (this.#users !== 0 || this.#isOverruled) return;
    this.#hold(false);
    if (host.announcesChannelUnref) this.emit('unref');
  }
}

module.exports = { Control };
