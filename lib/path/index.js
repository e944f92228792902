'use strict';
// The host's flavour. Plain assignments of `require(...)` let `import` find the names.

if (process.platform === 'win32') {
  module.exports = require('./win32');
} else {
  module.exports = require('./posix');
}
