'use strict';
// The process of one side, under Node or Bun. It answers each line of stdin with one call of its workload.

const readline = require('node:readline');
const { grow } = require('../workloads/parent');

async function main() {
  /** @type {import('./types').Job} */
  const { side, workload, parent } = JSON.parse(process.argv[2]);
  const [file, name] = workload.split('.');
  const answer = await require(`../workloads/${file}`)[name](side);
  await grow(parent);
  console.log('"ready"');
  for await (const line of readline.createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await answer(JSON.parse(line))));
  }
  // Servers and sockets would otherwise outlive the process that asked for them.
  process.exit();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
