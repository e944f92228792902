'use strict';
// The launcher's side of redirections and of names given as bytes, driven by descriptions.

const fs = require('node:fs');
const { explain } = require('../../lib/command/reason');
const { directoryWith, isNative, nativeTest } = require('../support');

const { runJobSync } = isNative ? require('../../lib/engine/native/job') : {};

const sh = (script, ...redirects) => ({ file: 'sh', args: ['sh', '-c', script], redirects });
const to = (fd, file, append = false) => ({ fd, slot: { file, append } });
const STDERR_TO_STDOUT = { fd: 2, slot: 'stdout' };
const BOTH = 'echo out; echo err >&2';

function launch(commands, more) {
  const description = { commands, stdio: ['ignore', 'pipe', 'pipe'], control: { realPipes: true }, ...more };
  const result = runJobSync({ launch: description, rules: { killSignal: 9 } });
  return 'errno' in result ? { ...result, reason: explain(result, description) } : result.output.slice(1).map(String);
}

nativeTest('they apply in order', () => {
  const file = `${directoryWith()}/file`;
  expect(launch([sh(BOTH, to(1, file), STDERR_TO_STDOUT)])).toEqual(['', '']);
  expect(launch([sh(BOTH, STDERR_TO_STDOUT, to(1, file, true))])).toEqual(['err\n', '']);
  expect(launch([sh('cat', to(0, file))])).toEqual(['out\nerr\nout\n', '']);
});

nativeTest('they apply after the pipes between commands', () => {
  expect(launch([sh(BOTH, STDERR_TO_STDOUT), sh('tr a-z A-Z')])).toEqual(['OUT\nERR\n', '']);
  expect(launch([sh(BOTH, to(1, '/dev/null')), sh('wc -c')])).toEqual(['0\n', 'err\n']);
});

nativeTest("/dev/stderr is the command's own", () => {
  expect(launch([sh('echo out', to(1, '/dev/stderr'))])).toEqual(['', 'out\n']);
});

nativeTest('a file that cannot be opened fails the launch before any command runs', () => {
  const cwd = directoryWith();
  const failure = launch([sh(': > ran'), sh('cat', STDERR_TO_STDOUT, to(0, `${cwd}/absent`))], { cwd });
  expect(failure).toMatchObject({ step: 'Redirect', stage: 1, item: 1 });
  expect(failure.reason).toMatch(/absent" could not be opened for the stdin of "sh": no such file/);
  expect(fs.readdirSync(cwd)).toEqual([]);
});

nativeTest('bytes that are not UTF-8 are the name of a file or a directory', () => {
  const cwd = Buffer.from(`${directoryWith()}/\xff`, 'latin1');
  const inside = (name) => Buffer.concat([cwd, Buffer.from(`/${name}`, 'latin1')]);
  fs.mkdirSync(cwd);
  const stdio = ['ignore', { file: inside('\xfe'), append: false }, 'pipe'];
  launch([sh(': > a', to(2, inside('\xfd')))], { cwd, stdio });
  expect(fs.readdirSync(cwd, 'latin1').sort()).toEqual(['a', '\xfd', '\xfe']);
});
