// Loading this entry replaces the launchers of `node:child_process`. It exports nothing.

export {};
