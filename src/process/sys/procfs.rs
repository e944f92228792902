//! Other processes, as `/proc` shows them.

use std::ffi::CString;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::fd::RawFd;
use std::path::PathBuf;
use std::sync::LazyLock;

use nix::errno::Errno;
use nix::sys::resource::Resource;

use super::errno::errno_of;
use super::fd::read_into;
use super::page_size::page_bytes;
use super::process::{self, Pid};
use super::signal::Signal;
use super::spare::despite_shortage;

/// False too when `/proc` belongs to another pid namespace, whose numbers mean other processes.
pub fn is_mounted() -> bool {
    fs::read_link("/proc/self").is_ok_and(|link| link.to_str() == Some(&std::process::id().to_string()))
}

/// In rising order.
pub fn pids() -> nix::Result<Vec<Pid>> {
    numbered_entries("/proc")
}

/// Empty if the process is gone.
pub fn threads(pid: Pid) -> Vec<Pid> {
    numbered_entries(&format!("/proc/{}/task", pid.get())).unwrap_or_default()
}

/// Whether `children` works, which is an option of the kernel's build.
pub fn lists_children() -> bool {
    static LISTS: LazyLock<bool> = LazyLock::new(|| fs::exists("/proc/thread-self/children").unwrap_or(false));
    *LISTS && is_mounted()
}

pub fn children(pid: Pid) -> Vec<Pid> {
    let of_thread = |thread: Pid| fs::read_to_string(format!("/proc/{}/task/{}/children", pid.get(), thread.get()));
    let lists: String = threads(pid).into_iter().flat_map(of_thread).collect();
    lists.split_ascii_whitespace().filter_map(|child| Pid::new(child.parse().ok()?)).collect()
}

fn numbered_entries(folder: &str) -> nix::Result<Vec<Pid>> {
    despite_shortage(|| {
        let entries = fs::read_dir(folder).map_err(errno_of)?;
        Ok(entries.filter_map(|entry| Pid::new(entry.ok()?.file_name().to_str()?.parse().ok()?)).collect())
    })
}

/// A pid can be reused, but not with the same start time, unless that happens within one clock tick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub pid: Pid,
    pub started: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Running,
    /// In a wait that no handler can interrupt, as the parent of a `vfork` is.
    Uninterruptible,
    Sleeping,
    Stopped,
    Dead,
}

/// In clock ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CpuTime {
    pub user: u64,
    pub system: u64,
}

/// What `/proc/<pid>/stat` says. See proc_pid_stat(5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process {
    pub identity: Identity,
    /// `None` for init, and for a parent outside our pid namespace.
    pub parent: Option<Pid>,
    pub state: State,
    pub group: u64,
    /// The device number of its controlling terminal, or zero.
    pub terminal: u64,
    /// The process group that has that terminal.
    pub foreground_group: u64,
    pub threads: u64,
    /// Threads take their ids from the same numbers, and can be read by them too.
    pub is_thread: bool,
    pub cpu: CpuTime,
    pub waited_children_cpu: CpuTime,
    pub minor_faults: u64,
    pub waited_children_faults: u64,
    pub resident_pages: u64,
    flags: u64,
    pending: u64,
    blocked: u64,
    ignored: u64,
    caught: u64,
}

impl Process {
    pub fn read(pid: Pid) -> nix::Result<Self> {
        Self::parse(pid, &read_small(&format!("/proc/{}/stat", pid.get()))?).ok_or(Errno::ESRCH)
    }

    pub fn parse(pid: Pid, stat: &[u8]) -> Option<Self> {
        // The name, which is field 2, may hold any bytes, brackets and spaces included.
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        let fields: Vec<_> = str::from_utf8(after_name).ok()?.split_ascii_whitespace().take(36).collect();
        let field = |number: usize| fields.get(number - 3).copied();
        let count = |number| field(number).and_then(|text| text.parse().ok()).unwrap_or(0);
        let state = match field(3)? {
            "R" => State::Running,
            "D" => State::Uninterruptible,
            "T" | "t" => State::Stopped,
            // A process whose first thread has ended looks like a zombie while the others run.
            "Z" | "X" if count(20) <= 1 => State::Dead,
            _ => State::Sleeping,
        };
        Some(Self {
            identity: Identity { pid, started: field(22)?.parse().ok()? },
            parent: Pid::new(field(4)?.parse().ok()?),
            state,
            group: count(5),
            terminal: count(7),
            foreground_group: count(8),
            threads: count(20),
            is_thread: field(38) == Some("-1"),
            cpu: CpuTime { user: count(14), system: count(15) },
            waited_children_cpu: CpuTime { user: count(16), system: count(17) },
            minor_faults: count(10),
            waited_children_faults: count(11),
            resident_pages: count(24),
            flags: count(9),
            pending: count(31),
            blocked: count(32),
            ignored: count(33),
            caught: count(34),
        })
    }

    pub fn pid(&self) -> Pid {
        self.identity.pid
    }

    /// Whether it is on its way out, so that no `fork` of its can still succeed. The kernel turns a signal that
    /// kills into a pending `SIGKILL` as it is sent.
    pub fn is_dying(&self) -> bool {
        const PF_EXITING: u64 = 0x4;
        const PF_SIGNALED: u64 = 0x400;
        self.state == State::Dead || self.flags & (PF_EXITING | PF_SIGNALED) != 0 || has(self.pending, Signal::KILL)
    }

    pub fn has_not_called_exec(&self) -> bool {
        const PF_FORKNOEXEC: u64 = 0x40;
        self.flags & PF_FORKNOEXEC != 0
    }

    /// Forked, and not yet at work for a whole clock tick.
    pub fn is_newborn(&self) -> bool {
        self.has_not_called_exec() && self.cpu == CpuTime::default()
    }

    pub fn blocks(&self, signal: Signal) -> bool {
        has(self.blocked, signal)
    }

    pub fn ignores(&self, signal: Signal) -> bool {
        has(self.ignored, signal)
    }

    pub fn resident_bytes(&self) -> u64 {
        self.resident_pages.saturating_mul(page_bytes() as u64)
    }

    pub fn catches_or_ignores(&self, signal: Signal) -> bool {
        has(self.caught | self.ignored, signal)
    }
}

/// The masks in `stat` have the standard signals only, from 1 to 31.
fn has(mask: u64, signal: Signal) -> bool {
    (1..32).contains(&signal.0) && mask >> (signal.0 - 1) & 1 == 1
}

/// How things stood just before a signal was sent.
#[derive(Clone, Copy)]
pub struct Sent {
    pub before: Process,
    /// Read last of all, so that it divides what was forked before the signal from what was forked after.
    pub last_pid: Option<i32>,
}

impl Identity {
    /// `ESRCH` once the process is gone, even if another has its pid.
    pub fn read(self) -> nix::Result<Process> {
        Process::read(self.pid).ok().filter(|process| process.identity == self).ok_or(Errno::ESRCH)
    }

    /// The pidfd is opened before the identity is checked, so the signal cannot reach a successor.
    pub fn signal(self, signal: Signal) -> nix::Result<Sent> {
        let look = || self.read().map(|before| Sent { before, last_pid: last_pid() });
        if let Ok(pidfd) = process::pidfd_open(self.pid.get())
            && let Ok(sent) = look()
        {
            match process::pidfd_signal(&pidfd, signal) {
                Err(Errno::ENOSYS | Errno::EPERM) => {}
                result => return result.and(Ok(sent)),
            }
        }
        // No pidfds here, or no descriptor to spare beside one.
        look().and_then(|sent| process::kill(self.pid, signal).and(Ok(sent)))
    }
}

/// The soft and the hard value of a limit. Another user's can only be read as text, on the line with this label.
pub fn limit_of(pid: Pid, resource: Resource, label: &str) -> nix::Result<[u64; 2]> {
    match process::limit_of(pid, resource) {
        Err(errno) if errno != Errno::ESRCH => {
            let limits = read_small(&format!("/proc/{}/limits", pid.get()))?;
            let mut values = words_after(&limits, label).ok_or(Errno::ESRCH)?;
            Ok([(); 2].map(|()| values.next().and_then(|value| value.parse().ok()).unwrap_or(u64::MAX)))
        }
        result => result,
    }
}

/// The name of its program, or the one that it gave itself: at most 15 bytes.
pub fn name(pid: Pid) -> Option<String> {
    let line = read_small(&format!("/proc/{}/comm", pid.get())).ok()?;
    Some(String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(&line)).into_owned())
}

/// Each open descriptor, with the name of its file. Empty unless we may trace the process.
pub fn descriptors(pid: Pid) -> Vec<(RawFd, PathBuf)> {
    let describe = |entry: fs::DirEntry| entry.file_name().to_str()?.parse().ok().zip(fs::read_link(entry.path()).ok());
    let list = || {
        Ok(fs::read_dir(format!("/proc/{}/fd", pid.get())).map_err(errno_of)?.flatten().filter_map(describe).collect())
    };
    despite_shortage(list).unwrap_or_default()
}

/// One of them was the listing's own, and is closed again.
pub fn own_descriptors() -> nix::Result<Vec<RawFd>> {
    let entries = fs::read_dir("/proc/self/fd").map_err(errno_of)?;
    Ok(entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()).collect())
}

pub fn socket_inodes(pid: Pid) -> impl Iterator<Item = u64> {
    let inode = |name: PathBuf| name.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.parse().ok();
    descriptors(pid).into_iter().filter_map(move |(_, name)| inode(name))
}

/// Whether a debugger or another tracer is attached to this process.
pub fn is_traced() -> bool {
    let status = read_small("/proc/self/status").unwrap_or_default();
    words_after(&status, "\nTracerPid:").and_then(|mut words| words.next()).is_some_and(|pid| pid != "0")
}

/// The inode and the port of each listening TCP socket in our network namespace.
pub fn tcp_listeners() -> Vec<(u64, u16)> {
    let tables = ["/proc/net/tcp", "/proc/net/tcp6"].into_iter().flat_map(fs::File::open);
    let lines = tables.flat_map(|table| BufReader::new(table).lines().map_while(Result::ok));
    lines.filter_map(|line| parse_tcp_listener(&line)).collect()
}

/// The inode and the port on a line of `/proc/net/tcp`, if that socket listens.
pub fn parse_tcp_listener(line: &str) -> Option<(u64, u16)> {
    const LISTEN: &str = "0A";
    let mut fields = line.split_ascii_whitespace();
    let (address, state, inode) = (fields.nth(1)?, fields.nth(1)?, fields.nth(5)?);
    let port = u16::from_str_radix(address.rsplit_once(':')?.1, 16).ok()?;
    (state == LISTEN).then_some((inode.parse().ok()?, port))
}

/// The number that the latest process or thread got. They rise until they wrap round. Not every kernel tells it.
pub fn last_pid() -> Option<i32> {
    read_number("/proc/sys/kernel/ns_last_pid")
}

/// Where those numbers wrap round. It is read once, and is the kernel's default if that fails.
pub fn pid_max() -> i32 {
    static PID_MAX: std::sync::OnceLock<i32> = std::sync::OnceLock::new();
    *PID_MAX.get_or_init(|| read_number("/proc/sys/kernel/pid_max").unwrap_or(32_768))
}

fn read_number(path: &str) -> Option<i32> {
    words_after(&read_small(path).ok()?, "")?.next()?.parse().ok()
}

/// A variable as it was when this process started. Unlike `environ`, any thread may read that.
pub fn initial_variable(prefix: &[u8]) -> Option<CString> {
    let pairs = fs::read("/proc/self/environ").ok()?;
    CString::new(pairs.split(|&byte| byte == 0).find(|pair| pair.starts_with(prefix))?).ok()
}

/// With one `read`, which is the whole of a file of up to 2 KiB.
pub(super) fn read_small(path: &str) -> nix::Result<Vec<u8>> {
    despite_shortage(|| {
        let mut bytes = Vec::with_capacity(2048);
        read_into(fs::File::open(path).map_err(errno_of)?, &mut bytes, usize::MAX)?;
        Ok(bytes)
    })
}

pub(super) fn read_whole(path: &str) -> nix::Result<Vec<u8>> {
    despite_shortage(|| fs::read(path).map_err(errno_of))
}

pub(super) fn words_after<'a>(text: &'a [u8], label: &str) -> Option<impl Iterator<Item = &'a str> + use<'a>> {
    Some(str::from_utf8(text).ok()?.split_once(label)?.1.split_ascii_whitespace())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn own_pid() -> Pid {
        Pid::new(std::process::id() as i32).unwrap()
    }

    #[test]
    fn a_name_cannot_pose_as_the_other_fields() {
        let stat = b"7 (a) Z 9 \xff) S 42 7 7 0 -1 4194304 1 0 0 0 0 0 0 0 20 0 1 0 555 1000 10";
        let process = Process::parse(own_pid(), stat).unwrap();
        assert_eq!((process.parent, process.state, process.identity.started), (Pid::new(42), State::Sleeping, 555));
    }

    #[test]
    fn a_reused_pid_is_not_signalled() {
        let own = Process::read(own_pid()).unwrap().identity;
        let predecessor = Identity { started: own.started - 1, ..own };
        assert_eq!(own.signal(Signal::PROBE).map(drop), Ok(()));
        assert_eq!(predecessor.signal(Signal::PROBE).map(drop), Err(Errno::ESRCH));
    }
}
