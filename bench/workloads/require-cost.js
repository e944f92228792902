'use strict';
// A whole program, so that nothing is loaded before forkless is. It prints one sample.

const fs = require('node:fs');

const countThreads = () => fs.readdirSync('/proc/self/task').length;

const threadsBefore = countThreads();
const start = process.hrtime.bigint();
require('../..');
const ms = Number(process.hrtime.bigint() - start) / 1e6;

// The pause shows a thread whose start was merely put off.
setTimeout(() => console.log(JSON.stringify({ ms, threads: countThreads() - threadsBefore })), 10);
