'use strict';
// `node:child_process` on the addon.

const { ChildProcess } = require('./child-process');
const { exec, execFile } = require('./exec');
const { fork } = require('./fork');
const { spawn } = require('./spawn');
const { execFileSync, execSync, spawnSync } = require('./sync');

module.exports = { ChildProcess, exec, execFile, execFileSync, execSync, fork, spawn, spawnSync };
