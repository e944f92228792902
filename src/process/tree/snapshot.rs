//! A look inside a running tree.

use std::collections::HashSet;

use super::processes::Tree;
use super::waiting::History;
use crate::process::launch::Terminal;
use crate::process::sys::procfs::{self, Process, State};
use crate::process::sys::{Pid, lock, milliseconds_per_tick};

#[derive(Debug, Default)]
pub struct Snapshot {
    /// The living members, in the order of their births.
    pub processes: Vec<ProcessSummary>,
    /// The TCP ports on which they listen, in rising order.
    pub ports: Vec<u16>,
    /// The leader of the terminal's foreground job.
    pub foreground: Option<Pid>,
    pub is_waiting_for_input: bool,
}

#[derive(Debug)]
pub struct ProcessSummary {
    pub pid: Pid,
    /// 1 for an orphan that init has adopted.
    pub parent_pid: i32,
    pub name: String,
    pub rss_bytes: u64,
    pub cpu_ms: f64,
}

impl Tree {
    /// Blocks for as long as `/proc` takes to read. What it will not tell is left out.
    pub fn snapshot(&self) -> Snapshot {
        let processes = self.living();
        let pids: Vec<_> = processes.iter().map(Process::pid).collect();
        // A member that runs for an instant, as for a timer, spoils one look.
        let is_waiting = |_| self.input.is_awaited(&mut History::default(), || self.descendants());
        Snapshot {
            ports: listening_ports(&pids),
            foreground: self.input.terminal.as_ref().and_then(Terminal::foreground).filter(|_| !pids.is_empty()),
            is_waiting_for_input: self.input.exists() && (0..2).any(is_waiting),
            processes: processes.iter().filter_map(summarise).collect(),
        }
    }

    /// Whether the command has taken all of its input and sleeps until there is more. All that it wrote before is then
    /// in its output pipes, also where that goes through a terminal. Cheap enough to poll.
    pub fn is_waiting_for_input(&self) -> bool {
        if !self.input.exists() {
            return false;
        }
        let mut history = std::mem::take(&mut *lock(&self.history));
        let is_awaited = self.input.is_awaited(&mut history, || self.descendants());
        *lock(&self.history) = history;
        is_awaited && !self.input.terminal.as_ref().is_some_and(Terminal::has_output)
    }

    fn living(&self) -> Vec<Process> {
        let members = self.members().unwrap_or_default().into_iter().map(|member| member.process);
        let mut living: Vec<_> = members.filter(|process| process.state != State::Dead).collect();
        living.sort_by_key(|process| (process.identity.started, process.pid()));
        living
    }

    /// Leaves out orphans, and so takes time in proportion to the tree, not to the machine.
    fn descendants(&self) -> Vec<Pid> {
        if !procfs::lists_children() {
            return self.living().iter().map(Process::pid).collect();
        }
        let mut pids = self.unreaped_children();
        let mut seen: HashSet<_> = pids.iter().copied().collect();
        let mut next = 0;
        while let Some(&pid) = pids.get(next) {
            pids.extend(procfs::children(pid).into_iter().filter(|&child| seen.insert(child)));
            next += 1;
        }
        pids
    }
}

fn summarise(process: &Process) -> Option<ProcessSummary> {
    Some(ProcessSummary {
        pid: process.pid(),
        parent_pid: process.parent.map_or(1, Pid::get),
        name: procfs::name(process.pid())?,
        rss_bytes: process.resident_bytes(),
        cpu_ms: (process.cpu.user + process.cpu.system) as f64 * milliseconds_per_tick(),
    })
}

fn listening_ports(pids: &[Pid]) -> Vec<u16> {
    let sockets: HashSet<_> = pids.iter().flat_map(|&pid| procfs::socket_inodes(pid)).collect();
    let listeners = if sockets.is_empty() { Vec::new() } else { procfs::tcp_listeners() };
    let mut ports: Vec<_> = listeners.into_iter().filter(|(inode, _)| sockets.contains(inode)).map(|it| it.1).collect();
    ports.sort_unstable();
    ports.dedup();
    ports
}

#[cfg(test)]
mod tests {
    use std::ffi::CString;
    use std::net::TcpListener;
    use std::os::fd::AsRawFd;
    use std::time::{Duration, Instant};

    use super::*;
    use crate::process::launch::{Command, Launch, Scope, Stdio, WindowSize};
    use crate::process::sys::environ::Environment;
    use crate::process::tree::{Launched, launch};

    struct Shell(Launched);

    impl Shell {
        fn start(script: &str, change: impl FnOnce(&mut Launch)) -> Self {
            let args = vec![c"sh".into(), c"-c".into(), CString::new(script).unwrap()];
            let mut description = Launch {
                commands: vec![Command { file: c"/bin/sh".into(), args }],
                env: [CString::from(c"PATH=/usr/bin:/bin")].into_iter().collect::<Environment>(),
                stdio: vec![Stdio::Pipe, Stdio::Pipe],
                real_pipes: true,
                scope: Scope::Tree,
                ..Launch::default()
            };
            change(&mut description);
            Self(launch(&description).unwrap())
        }

        fn until(&self, condition: impl Fn(&Tree) -> bool) {
            let start = Instant::now();
            while !condition(&self.0.tree) {
                assert!(start.elapsed() < Duration::from_secs(20), "{:?}", self.0.tree.snapshot());
                std::thread::sleep(Duration::from_millis(1));
            }
        }

        fn until_running(&self, name: &str) {
            self.until(|tree| tree.snapshot().processes.iter().any(|process| process.name == name));
        }
    }

    impl Drop for Shell {
        fn drop(&mut self) {
            self.0.tree.destroy();
        }
    }

    #[test]
    fn a_command_waits_only_while_it_reads_its_own_input() {
        for pty in [None, Some(WindowSize { columns: 80, rows: 24 })] {
            let shell = Shell::start("read line; sleep 30 | cat", |launch| launch.pty = pty);
            shell.until(Tree::is_waiting_for_input);
            assert_eq!(shell.0.tree.snapshot().foreground, pty.and(shell.0.tree.pid()));
            nix::unistd::write(shell.0.streams.pipes[0].as_ref().unwrap(), b"go\n").unwrap();
            assert!(!shell.0.tree.is_waiting_for_input());
            shell.until_running("cat");
            assert!(!shell.0.tree.snapshot().is_waiting_for_input);
        }
    }

    #[test]
    fn an_unmarked_tree_is_found_by_descent_with_its_ports() {
        let [ours, theirs] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let shell = Shell::start("cat; :", |launch| {
            launch.scope = Scope::Child;
            launch.stdio.push(Stdio::Borrowed(theirs.as_raw_fd()));
        });
        shell.until_running("cat");
        let Snapshot { processes, ports, .. } = shell.0.tree.snapshot();
        assert_eq!(processes.iter().map(|it| it.name.as_str()).collect::<Vec<_>>(), ["sh", "cat"]);
        assert_eq!(processes[1].parent_pid, processes[0].pid.get());
        assert_eq!(ports, [theirs.local_addr().unwrap().port()], "and not {ours:?}");
    }
}
