import * as builtin from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { promisify } from 'node:util';
import * as forkless from 'forkless';
import { ChildProcess, exec, execFile, execFileSync, execSync, fork, spawn, spawnSync } from 'forkless';
import type { ExecException, SpawnOptions, SpawnSyncReturns, StdioOptions, SyncLaunchOptions, Usage } from 'forkless';
import { type Bytes, typeOf } from './expect';

declare const flag: boolean;
declare const anyEncoding: BufferEncoding | 'buffer';
const control: SyncLaunchOptions = { killTree: true, killAfter: 1, limits: { openFiles: 9 }, groups: [1] as const };

// It can stand wherever Node's module is wanted, and takes Node's own option types.
type Launcher = 'spawn' | 'exec' | 'execFile' | 'fork' | 'spawnSync' | 'execSync' | 'execFileSync';
export const dropIn: Pick<typeof builtin, Launcher | 'ChildProcess'> = forkless;
declare const nodeOptions: builtin.SpawnOptions;
export const nodeChild: builtin.ChildProcess = spawn('ls', [], nodeOptions);
// @ts-expect-error Node's own types gain nothing.
builtin.spawn('ls', { killTree: true });

// spawn narrows its streams by `stdio`.
typeOf(spawn('ls').stdout).is<Readable>();
typeOf(spawn('ls', ['-l'], { ...control, pty: { columns: 100 } }).stdin).is<Writable>();
typeOf(spawn('ls', { pty: true }).stdout).is<Readable>();
typeOf(spawn('ls', { pty: true }).stderr).is<null>();
typeOf(spawn('ls', [], { pty: { rows: 5 }, stdio: ['ignore', 'pipe', 'pipe'] }).stdio[2]).is<null>();
typeOf(spawn('ls', [], { pty: flag }).stderr).is<Readable | null>();
typeOf(spawn('ls', { pty: false }).stderr).is<Readable>();
// @ts-expect-error A misspelt size.
spawn('ls', { pty: { cols: 80 } });
typeOf(spawn('ls', { stdio: 'inherit', nice: 1 }).stdout).is<Readable | null>();
const mixed = spawn('ls', [], { stdio: ['ignore', 'pipe', process.stderr], umask: 0 });
typeOf(mixed.stdin).is<null>();
typeOf(mixed.stdout).is<Readable>();
typeOf(mixed.stderr).is<null>();
typeOf(mixed.stdio[1]).is<Readable>();
typeOf(spawn('ls', { stdio: [null, 'inherit', undefined] }).stderr).is<Readable>();
typeOf(spawn('ls', { stdio: ['pipe', flag ? 'pipe' : 'ignore', 'pipe'] }).stdout).is<Readable | null>();
typeOf(spawn('ls', { stdio: [0, 1, 2, 'ipc'] })).is<ChildProcess>();
const stdio: StdioOptions = 'pipe';
export const options: SpawnOptions = { stdio, detached: true, dieWithParent: true };
// @ts-expect-error A misspelt option.
spawn('ls', [], { killtree: true });
// @ts-expect-error A misspelt limit.
spawn('ls', { limits: { files: 1 } });

const child = fork(new URL('file:///a.js'), ['x'], { silent: true, pty: true });
typeOf(child.endedBy).is<forkless.EndedBy>();
typeOf(child.snapshot()).is<Promise<forkless.Snapshot>>();
typeOf(child.denied?.[0]?.target).is<string | undefined>();
typeOf(spawnSync('ls').endedBy).is<forkless.EndedBy | undefined>();
execFile('ls', (error) => typeOf(error?.endedBy).is<forkless.EndedBy | undefined>());
typeOf(child.usage).is<Usage | null>();
typeOf(child instanceof ChildProcess && child.on('spawn', () => {}).resize(80, 24)).is<false | void>();
child.on('error', (error) => typeOf(error.reason).is<string | undefined>());
child.once('exit', (code) => typeOf(code).is<number | null>());
child.on('custom', (value: number) => value);
// @ts-expect-error It is the child's to report.
child.usage = null;

// exec and execFile narrow their output by `encoding`.
exec('ls', (error, stdout) => (typeOf(error).is<ExecException | null>(), typeOf(stdout).is<string>()));
exec('ls', control, (error, stdout) => (typeOf(error?.reason).is<string | undefined>(), typeOf(stdout).is<string>()));
exec('ls', { encoding: 'buffer', killTree: true }, (_, stdout) => typeOf(stdout).is<Bytes>());
exec('ls', { encoding: anyEncoding }, (_, stdout) => typeOf(stdout).is<string | Bytes>());
execFile('ls', (_, stdout) => typeOf(stdout).is<string>());
execFile('ls', ['-l'], (error) => typeOf(error?.reason).is<string | undefined>());
execFile('ls', { encoding: null, pty: true }, (_, stdout) => typeOf(stdout).is<Bytes>());
execFile('ls', null, { encoding: 'latin1', nice: 1 }, (_, stdout) => typeOf(stdout).is<string>());
execFile('ls', [], { encoding: anyEncoding }, (_, stdout) => typeOf(stdout).is<string | Bytes>());

export async function promisified() {
  typeOf((await promisify(exec)('ls')).stdout).is<string>();
  typeOf((await promisify(exec)('ls', { encoding: 'buffer', killAfter: 1 })).stdout).is<Bytes>();
  typeOf((await promisify(execFile)('ls', ['-l'], control)).stderr).is<string>();
  typeOf((await promisify(execFile)('ls', { cwd: '/' })).stdout).is<string>();
  typeOf((await promisify(execFile)('ls', ['-l'], { encoding: null })).stdout).is<Bytes>();
  typeOf(promisify(execFile)('ls').child.usage).is<Usage | null>();
}

// The synchronous launchers give bytes by default, and have no terminal.
typeOf(spawnSync('ls')).is<SpawnSyncReturns<Bytes>>();
typeOf(spawnSync('ls', ['-l']).stdout).is<Bytes>();
typeOf(spawnSync('ls', ['-l'], { ...control, encoding: 'utf8' }).stdout).is<string>();
typeOf(spawnSync('ls', { encoding: anyEncoding }).stdout).is<string | Bytes>();
typeOf(spawnSync('ls').usage).is<Usage | null>();
typeOf(spawnSync('ls').error?.reason).is<string | undefined>();
typeOf(execSync('ls', control)).is<Bytes>();
typeOf(execSync('ls', { encoding: 'utf8', realPipes: true })).is<string>();
typeOf(execFileSync('ls', ['-l'])).is<Bytes>();
typeOf(execFileSync('ls', ['-l'], { encoding: 'utf8', killTree: true })).is<string>();
// @ts-expect-error No terminal.
spawnSync('ls', [], { pty: true });
// @ts-expect-error No terminal.
execSync('ls', { pty: true });
// @ts-expect-error No terminal.
execFileSync('ls', { pty: true });
// @ts-expect-error The check itself can fail.
typeOf(execSync('ls')).is<string>();
