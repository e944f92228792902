import path = require('./index');
export = path;
