//! Tells whether a command has taken all of its input and waits for more.

use std::os::fd::RawFd;
use std::time::{Duration, Instant};

use nix::libc;
use nix::sys::stat::stat;

use crate::process::launch::Terminal;
use crate::process::sys::blocked::{Awaited, Call};
use crate::process::sys::procfs::{self, Process, State};
use crate::process::sys::{self, FileIdentity, Pid, Signal};

/// `/dev/tty`, which is each process's own controlling terminal.
const OWN_TERMINAL: libc::dev_t = libc::makedev(5, 0);

/// While a command keeps running, each look earns a rest this many times as long as it took.
const REST_FACTOR: u32 = 150;
/// Rest that may be owed, so that the first few looks can follow one another at once.
const REST_IN_HAND: Duration = Duration::from_millis(300);
const LONGEST_REST: Duration = Duration::from_secs(1);

/// Where a command's input comes from.
#[derive(Default)]
pub struct Input {
    pub stdin: Option<FileIdentity>,
    pub terminal: Option<Terminal>,
}

/// What one look leaves for the next, which keeps polling cheap.
#[derive(Default)]
pub struct History {
    /// The CPU clock of each member when the command did not wait. It cannot come to wait until one of them moves.
    clocks: Clocks,
    /// When the rest that has been earned is over.
    rests_until: Option<Instant>,
}

type Clocks = Vec<(Pid, Option<Duration>)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    /// Asleep for some other reason.
    Idle,
    /// Polls the input, perhaps among other things.
    Polling,
    Reading,
    /// One of its threads computes, or waits for a disk.
    Busy,
}

#[derive(Clone, Copy, Debug)]
struct Row {
    pid: Pid,
    parent: Option<Pid>,
    activity: Activity,
    is_background: bool,
}

impl Input {
    pub fn exists(&self) -> bool {
        self.stdin.is_some() || self.terminal.is_some()
    }

    /// `list` gives the living members.
    pub fn is_awaited(&self, history: &mut History, list: impl Fn() -> Vec<Pid>) -> bool {
        let now = Instant::now();
        let is_resting = history.rests_until.is_some_and(|time| time > now + REST_IN_HAND);
        let is_unchanged = || !history.clocks.is_empty() && have_stood_still(&history.clocks);
        // The input is followed downstream, so that bytes on their way are seen at one place or the next.
        if is_resting || is_unchanged() || self.terminal.as_ref().is_some_and(Terminal::has_input) {
            return false;
        }
        let start = sys::thread_cpu_clock();
        let is_awaited = self.look(&mut history.clocks, list);
        let rest = LONGEST_REST.min(sys::thread_cpu_clock().saturating_sub(start) * REST_FACTOR);
        history.rests_until = (!is_awaited).then(|| history.rests_until.unwrap_or(now).max(now) + rest);
        is_awaited
    }

    /// Leaves `clocks` empty unless they can vouch for a negative answer.
    fn look(&self, clocks: &mut Clocks, list: impl Fn() -> Vec<Pid>) -> bool {
        let pids = list();
        let mut before: Clocks = pids.iter().map(|&pid| (pid, sys::cpu_clock_of(pid))).collect();
        let rows: Vec<_> = pids.iter().filter_map(|&pid| self.observe(pid)).collect();
        clocks.clear();
        if !is_waiting(&rows) {
            // A member that waits for a core has a clock that stands still, and one born since the listing has none.
            if rows.iter().all(|row| row.activity != Activity::Busy) && list() == pids {
                *clocks = before;
            }
            return false;
        }
        // The rows were read one by one. They describe one moment only if no foreground member ran or forked meanwhile.
        before.retain(|&(pid, _)| rows.iter().all(|row| row.pid != pid || !is_beside_reader(row, &rows)));
        let mut children = before.iter().flat_map(|&(pid, _)| procfs::children(pid));
        children.all(|child| pids.contains(&child)) && have_stood_still(&before)
    }

    fn observe(&self, pid: Pid) -> Option<Row> {
        let process = Process::read(pid).ok()?;
        let activity = match process.state {
            State::Running | State::Uninterruptible => Activity::Busy,
            State::Stopped | State::Dead => Activity::Idle,
            State::Sleeping => {
                let threads = if process.threads == 1 { vec![pid] } else { procfs::threads(pid) };
                let calls = threads.into_iter().filter_map(|thread| Call::of_thread(pid, thread));
                calls.map(|call| self.activity(&process, call)).max().unwrap_or(Activity::Idle)
            }
        };
        // A shell with no job control marks a background job by having it ignore the keyboard's signals.
        let ignores_keys = [libc::SIGINT, libc::SIGQUIT].iter().all(|&signal| process.ignores(Signal(signal)));
        let is_out_of_foreground = self.is_on_our_terminal(&process) && process.group != process.foreground_group;
        // A background job is not given the terminal's input, though it may poll for it.
        let activity = if is_out_of_foreground { Activity::Idle } else { activity };
        let is_background = is_out_of_foreground || (ignores_keys && activity == Activity::Busy);
        Some(Row { pid, parent: process.parent, activity, is_background })
    }

    fn activity(&self, process: &Process, call: Call) -> Activity {
        let is_empty = |fd| sys::copy_descriptor_of(process.pid(), fd).and_then(sys::bytes_waiting) == Ok(0);
        let is_input = |awaited: &Awaited| {
            self.may_have_inode(awaited.inode)
                && self.is_input(process, awaited.fd)
                && (awaited.proves_empty || is_empty(awaited.fd))
        };
        match call {
            Call::Running => Activity::Busy,
            _ if !call.awaited(process.pid()).iter().any(is_input) => Activity::Idle,
            Call::Read(_) | Call::Transfer(_) => Activity::Reading,
            _ => Activity::Polling,
        }
    }

    /// Saves a look at each of a server's sockets.
    fn may_have_inode(&self, inode: Option<u64>) -> bool {
        self.terminal.is_some() || inode.zip(self.stdin).is_none_or(|(inode, stdin)| inode == stdin.1)
    }

    fn is_input(&self, process: &Process, fd: RawFd) -> bool {
        stat(format!("/proc/{}/fd/{fd}", process.pid().get()).as_str()).is_ok_and(|file| {
            let identity = Some((file.st_dev, file.st_ino));
            identity == self.stdin
                || identity == self.terminal.as_ref().map(Terminal::identity)
                || (file.st_rdev == OWN_TERMINAL && self.is_on_our_terminal(process))
        })
    }

    fn is_on_our_terminal(&self, process: &Process) -> bool {
        self.terminal.as_ref().is_some_and(|terminal| terminal.device_number() == process.terminal)
    }
}

fn have_stood_still(clocks: &Clocks) -> bool {
    clocks.iter().all(|&(pid, clock)| sys::cpu_clock_of(pid) == clock)
}

/// A command waits if a member waits for its input, and no other is at work in the foreground.
fn is_waiting(rows: &[Row]) -> bool {
    rows.iter().any(|row| matches!(row.activity, Activity::Reading | Activity::Polling))
        && rows.iter().all(|row| row.activity != Activity::Busy || is_beside_reader(row, rows))
}

/// Whether the member is a background job. What a process has started and left in order to read is one too.
fn is_beside_reader(row: &Row, rows: &[Row]) -> bool {
    let parent_of = |row: &&Row| rows.iter().find(|parent| Some(parent.pid) == row.parent);
    let mut ancestors = std::iter::successors(parent_of(&row), parent_of).take(rows.len());
    row.is_background || ancestors.any(|ancestor| ancestor.activity == Activity::Reading)
}

#[cfg(test)]
mod tests {
    use super::Activity::*;
    use super::*;

    #[test]
    fn a_command_waits_when_a_member_reads_and_the_foreground_is_idle() {
        let row = |pid, parent, activity| Row {
            pid: Pid::new(pid).unwrap(),
            parent: Pid::new(parent),
            activity,
            is_background: false,
        };
        let background = |row: Row| Row { is_background: true, ..row };
        let cases = [
            ("nothing is left", vec![], false),
            ("cat", vec![row(2, 0, Reading)], true),
            ("a shell waits for sleep", vec![row(2, 0, Idle), row(3, 2, Idle)], false),
            ("a shell waits for a prompt", vec![row(2, 0, Idle), row(3, 2, Polling)], true),
            ("cat | busy", vec![row(2, 0, Idle), row(3, 2, Reading), row(4, 2, Busy)], false),
            ("busy & cat", vec![row(2, 0, Idle), background(row(3, 2, Busy)), row(4, 2, Reading)], true),
            ("a shell reads beside its job", vec![row(2, 0, Reading), row(3, 2, Idle), row(4, 3, Busy)], true),
            ("a relay polls its busy child too", vec![row(2, 0, Polling), row(3, 2, Busy)], false),
        ];
        for (name, rows, expected) in cases {
            assert_eq!(is_waiting(&rows), expected, "{name}");
        }
    }
}
