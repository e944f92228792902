'use strict';
// Starts a job that outlives this program: node examples/background-job.js LOG PROGRAM [ARGUMENT...]

const { openSync } = require('node:fs');
const { spawn } = require('forkless');

const [logFile, program, ...args] = process.argv.slice(2);
const log = openSync(logFile, 'a');
const job = spawn(program, args, { detached: true, stdio: ['ignore', log, log] });
job.unref();
job.on('spawn', () => console.log(job.pid));
