'use strict';
// The command that hands a script to a shell.

const IS_CMD = /(^|\\)cmd(\.exe)?$/i;

/**
 * @param {string | true} shell `true` is the host's own.
 * @param {string} script
 * @returns {import('./description').Command}
 */
function shellCommand(shell, script) {
  const isWindows = process.platform === 'win32';
  const file = shell !== true ? shell : isWindows ? process.env.comspec || 'cmd.exe' : '/bin/sh';
  // cmd.exe takes off the outer quotes and parses the rest itself.
  if (isWindows && IS_CMD.test(file)) return { file, args: [file, '/d', '/s', '/c', `"${script}"`], isVerbatim: true };
  return { file, args: [file, '-c', script] };
}

module.exports = { shellCommand };
