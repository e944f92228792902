'use strict';

const { builtin, finish, fixture, inFreshNode, nativeTest, root } = require('../support');

const CENSUS = fixture('census.js');

/** Never stops launching, in every way there is. */
function churn(root) {
  const { exec, run, spawn, spawnSync } = require(root);
  const { parentPort } = require('node:worker_threads');
  const loops = [
    (again) => exec('echo a', again),
    (again) => spawn('sh', ['-c', 'echo 1 >&3'], { stdio: ['pipe', 'pipe', 'pipe', 'ipc'] }).on('close', again),
    (again) => run('cat', { input: require('node:stream').Readable.from(['a']) }).then(again),
    (again) => run('head', ['-c', '2000000', '/dev/zero']).then((result) => again((globalThis.kept = result))),
    (again) => setImmediate(again, spawnSync('true')),
  ];
  for (const launch of [...loops, ...loops])
    (function again() {
      launch(again);
    })();
  run('head', ['-c', '4000000', '/dev/zero']).then(() => parentPort.postMessage('busy'));
}

nativeTest.each([false, true])(
  'workers terminated in the middle of launches leave nothing (addon in the main thread: %s)',
  async (loads) => {
    const main = async (root, censusModule, churn, loads) => {
      const { once } = require('node:events');
      const { Worker } = require('node:worker_threads');
      const { censusSettlingTo } = require(censusModule);
      if (loads) require(root);
      const round = async (turns) => {
        const worker = new Worker(`(${churn})(${JSON.stringify(root)})`, { eval: true });
        await once(worker, 'message');
        for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
        await worker.terminate();
      };
      await round(0);
      const first = await censusSettlingTo({ children: 0 });
      for (let count = 0; count < 12; count++) await Promise.all([round(count * 97), round(count * 31)]);
      const last = await censusSettlingTo({ ...first, children: 0 });
      console.log(
        JSON.stringify(Object.keys(first).filter((key) => last[key] > (key === 'children' ? 0 : first[key]))),
      );
    };
    const script = `(${main})(...${JSON.stringify([root, CENSUS, String(churn), loads])})`;
    expect(await finish(builtin.spawn(process.execPath, ['-e', script]))).toEqual({
      code: 0,
      signal: null,
      stdout: '[]\n',
      stderr: '',
    });
  },
  120_000,
);

test('eight workers launching at once each get their own output', async () => {
  const program = (_, root) => {
    const { Worker } = require('node:worker_threads');
    async function work({ parentPort, workerData: { root, id } }) {
      const { execFile, execFileSync, run } = require(root);
      const ways = [
        (word) => require('node:util').promisify(execFile)('echo', [word]),
        (word) => run('echo', [word]),
        (word) => ({ stdout: execFileSync('echo', [word]) }),
      ];
      const isOwn = async (_, n) => String((await ways[n % 3](`${id}-${n}`)).stdout) === `${id}-${n}\n`;
      parentPort.postMessage((await Promise.all(Array.from({ length: 60 }, isOwn))).filter(Boolean).length);
    }
    const start = (_, id) =>
      new Worker(`(${work})(require('node:worker_threads'))`, { eval: true, workerData: { root, id } });
    return Promise.all(
      Array.from({ length: 8 }, start).map((worker) => require('node:events').once(worker, 'message')),
    );
  };
  expect((await inFreshNode(program, { args: [root] })).flat()).toEqual(Array(8).fill(60));
});

test("process.exit() in a worker's listener ends only the worker", async () => {
  const program = async (_, root) => {
    const source = `require(${JSON.stringify(root)}).spawn('true').on('exit', () => process.exit(7))`;
    return require('node:events').once(new (require('node:worker_threads').Worker)(source, { eval: true }), 'exit');
  };
  expect(await inFreshNode(program, { args: [root] })).toEqual([7]);
});
