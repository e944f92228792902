import { type ConfineOptions, exec, execFileSync, fork, run, spawn, spawnSync } from 'forkless';

const folders: readonly string[] = ['.'];
const confine: ConfineOptions = { write: folders, read: [new URL('file:///srv'), Buffer.from('/srv')], network: true };

spawn('ls', { confine }).stdout.resume();
spawnSync('ls', { confine: true });
exec('ls', { confine: false }, () => {});
execFileSync('ls', { confine: {} });
fork('a.js', { confine });
void run('ls', { confine });
void run('ls', { confine: { hide: folders, readOnly: folders, temporary: true, report: true, network: 'local' } });
spawn('ls', { confine: { network: { hosts: ['*.example.org'], connect: [5432, '/run/db.sock'] } } });

// @ts-expect-error A host is a string.
void run('ls', { confine: { network: { hosts: [443] } } });
// @ts-expect-error A path is not a list.
void run('ls', { confine: { write: '.' } });
// @ts-expect-error A misspelt key.
void run('ls', { confine: { reed: ['.'] } });
// @ts-expect-error Hosts go under `hosts`.
void run('ls', { confine: { network: ['localhost'] } });
