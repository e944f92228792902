'use strict';
// One line on stderr that says what is being measured. Without a terminal, the results are the progress.

/** @param {string} text */
function showProgress(text) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text.slice(0, process.stderr.columns - 1)}`);
}

const clearProgress = () => showProgress('');

module.exports = { clearProgress, showProgress };
