'use strict';

const nodePath = require('node:path');
const vm = require('node:vm');
const { addon } = require('../../lib/addon/binary');

const FLAVOURS = ['posix', 'win32'];
const hostIsOlder = Number.parseInt(process.versions.node, 10) < 22;

/** Whether forkless gives Node 24's results here. With no addon it gives the host's. */
const followsNode24 = addon !== null || !hostIsOlder;

// Jest hands tests a copy of `process`, while node:path reads the real one.
const processes = [process, vm.runInThisContext('process')];

/** Runs `action` with `process.cwd` replaced, for forkless and node:path alike. */
function withCwd(cwd, action) {
  const originals = processes.map((each) => each.cwd);
  for (const each of processes) each.cwd = cwd;
  try {
    return action();
  } finally {
    processes.forEach((each, index) => (each.cwd = originals[index]));
  }
}

/** What a call returns or throws, in a form that compares across realms. */
function outcome(action, args) {
  try {
    const value = action(...args);
    return typeof value === 'object' && value !== null ? Object.entries(value) : value;
  } catch (error) {
    return ['threw', error.name, error.code, error.message];
  }
}

module.exports = { FLAVOURS, addon, followsNode24, hostIsOlder, nodePath, outcome, processes, withCwd };
