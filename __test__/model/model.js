'use strict';
// What the rules of ending say must become of a scenario. Nothing here launches or looks at a process.

const { signals } = require('node:os').constants;
const { reachOf } = require('./draw');

/**
 * - `fates`, by member: 'leaves' by itself, is 'untouched', 'dies' of the signal, 'handles' it and exits, 'ignores'
 *   it and runs on, 'resists' it until SIGKILL, or is 'swept' as a leftover, by a signal that the design leaves open.
 * - `awaits`: whether the launcher settles when the 'tree' is gone, the 'child' has exited or the 'pipes' have closed.
 * - `keepsPipes`: whether a handler must be able to write.
 */
function predict(scenario) {
  const { family, ending, options, members, departure } = scenario;
  const isRun = family.startsWith('run');
  const reach = reachOf(scenario);
  const killAfter = departure ? Infinity : Number(options.killAfter ?? (isRun ? 5000 : Infinity));
  const atParentsEnd = options.dieWithParent === true ? 'SIGKILL' : options.dieWithParent;
  const signal = departure === 'dieWithParent' ? atParentsEnd : (options.killSignal ?? 'SIGTERM');

  const fates = members.map(({ parent, link, life, manner }) => {
    if (life !== 'lasting') return 'leaves';
    if (ending === 'exit') return options.leftovers === 'kill' ? 'swept' : 'untouched';
    if (reach === 'child' && (parent >= 0 || link === 'shell')) return 'untouched';
    if (signal === 'SIGKILL' || manner === 'dies') return 'dies';
    if (manner !== 'ignores') return 'handles';
    return killAfter === Infinity ? 'ignores' : 'resists';
  });

  let awaits = reach === 'tree' && killAfter < Infinity ? 'tree' : 'child';
  if (ending === 'exit') awaits = { kill: 'tree', leave: 'child' }[options.leftovers] ?? 'pipes';
  if (ending === 'exit' && killAfter === Infinity && awaits === 'tree') awaits = 'child';

  const hasOptions = isRun || reach === 'tree' || Number(options.killAfter) < Infinity;
  // Plain `exec` and `spawnSync` close their pipes as Node does, and a host that has gone holds none.
  const keepsPipes = !departure && (family === 'spawn' || hasOptions);
  return { fates, awaits, reach, killAfter, keepsPipes, signal, signalNumber: signals[signal] };
}

/** How the launched child must end, as `[exitCode, signal]`, unless SIGKILL cut in. */
function statusOf({ members: [first], ending }, { fates, signal }) {
  if (ending === 'exit') return [first.code, null];
  if (first.link === 'shell' || fates[0] === 'dies') return [null, signal];
  return fates[0] === 'resists' ? [null, 'SIGKILL'] : [first.code, null];
}

module.exports = { predict, statusOf };
