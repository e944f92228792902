'use strict';
// Where Node versions differ, the drop-in follows the one that it runs on.

const major = Number.parseInt(process.versions.node, 10);

module.exports = {
  namesPromisifiedExec: major >= 22,
  leavesMissingOutputUndefined: major >= 22,
  passesPermissionFlagsOn: major >= 22,
  passesPermissionOptionsOn: major === 24,
  explainsAccessDenied: major >= 22,
  warnsOfShellArguments: major >= 24,
  tracesLaunches: major >= 24,
  timeoutLastsUntilClose: major >= 24,
  announcesChannelUnref: major < 24,
  hasOldChannelAlias: major < 25,
  reportsTimedOut: major >= 26,
  hasUniformNumberErrors: major >= 26,
};
