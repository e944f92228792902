'use strict';
// `find DIRECTORY -type f | wc -l`, with no shell: node examples/count-files.js [DIRECTORY]

const { spawn } = require('forkless');

const find = spawn('find', [process.argv[2] ?? '.', '-type', 'f'], { stdio: ['ignore', 'pipe', 'inherit'] });
spawn('wc', ['-l'], { stdio: [find.stdout, 'inherit', 'inherit'] });
// `wc` has its own copy of the pipe now.
find.stdout.destroy();
