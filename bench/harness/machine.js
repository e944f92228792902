'use strict';
// What the figures depend on.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const { bun, isMissing } = require('./peers');

/** Ticks since boot: user, nice, system, idle, iowait, irq, softirq, steal. */
const cpuTicks = () => fs.readFileSync('/proc/stat', 'latin1').split(/\s+/, 9).slice(1).map(Number);

/** Returns a function that gives the share of CPU time that the hypervisor has taken since this call. */
function watchSteal() {
  const before = cpuTicks();
  return () => {
    const spent = cpuTicks().map((ticks, field) => ticks - before[field]);
    return spent[7] / (spent.reduce((sum, ticks) => sum + ticks) || 1);
  };
}

function describeMachine() {
  const hardware = `${os.cpus()[0]?.model ?? os.arch()}, ${os.availableParallelism()} cores, ${Math.round(os.totalmem() / 2 ** 30)} GiB`;
  const bunVersion = isMissing('bun') ? '' : `; Bun ${execFileSync(bun, ['--version'], { encoding: 'utf8' }).trim()}`;
  return `${hardware}; Linux ${os.release()}; Node ${process.versions.node}${bunVersion}`;
}

module.exports = { describeMachine, watchSteal };
