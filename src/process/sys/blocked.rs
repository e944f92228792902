//! Which descriptors a sleeping thread of another process waits to read, as `/proc` shows it.
//!
//! The kernel tells this only to a process that may trace the other one. Nothing here stops or attaches to it.

use std::fs::{self, File};
use std::os::fd::RawFd;
use std::os::unix::fs::FileExt;

use nix::libc;

use super::process::Pid;

/// A longer poll set is a server's, and only its start is read.
const MOST_DESCRIPTORS: usize = 4096;

/// The system call that a thread is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// The thread is on a CPU, or waiting for one.
    Running,
    Read(RawFd),
    /// `splice` and its kin, which may be waiting for their output instead.
    Transfer(RawFd),
    Poll {
        address: u64,
        count: usize,
    },
    Select {
        address: u64,
        count: usize,
    },
    Epoll(RawFd),
    Other,
}

/// A descriptor that a thread waits to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Awaited {
    pub fd: RawFd,
    /// Known without a further look only for the members of an epoll set.
    pub inode: Option<u64>,
    /// Whether the thread would be awake if there were anything to read.
    pub proves_empty: bool,
}

impl Call {
    /// `None` if the thread is gone, or we may not look.
    pub fn of_thread(pid: Pid, thread: Pid) -> Option<Self> {
        Some(Self::parse(&fs::read(format!("/proc/{}/task/{}/syscall", pid.get(), thread.get())).ok()?))
    }

    /// See proc_pid_syscall(5).
    pub fn parse(line: &[u8]) -> Self {
        let mut words = str::from_utf8(line).unwrap_or_default().split_ascii_whitespace();
        let number = match words.next() {
            Some("running") => return Self::Running,
            word => word.and_then(|word| word.parse::<libc::c_long>().ok()),
        };
        let mut argument = || u64::from_str_radix(words.next()?.strip_prefix("0x")?, 16).ok();
        let (Some(number), Some(first), Some(second)) = (number, argument(), argument()) else { return Self::Other };
        let limited = |count: u64| (count as u32 as usize).min(MOST_DESCRIPTORS);
        let poll = Self::Poll { address: first, count: limited(second) };
        let select = Self::Select { address: second, count: limited(first) };
        match number {
            libc::SYS_read | libc::SYS_readv | libc::SYS_preadv2 | libc::SYS_recvfrom | libc::SYS_recvmsg => {
                Self::Read(first as RawFd)
            }
            libc::SYS_splice | libc::SYS_tee => Self::Transfer(first as RawFd),
            libc::SYS_ppoll => poll,
            libc::SYS_pselect6 => select,
            libc::SYS_epoll_pwait | libc::SYS_epoll_pwait2 => Self::Epoll(first as RawFd),
            #[cfg(target_arch = "x86_64")]
            libc::SYS_poll => poll,
            #[cfg(target_arch = "x86_64")]
            libc::SYS_select => select,
            #[cfg(target_arch = "x86_64")]
            libc::SYS_epoll_wait => Self::Epoll(first as RawFd),
            _ => Self::Other,
        }
    }

    /// `pid` is the process that made the call.
    pub fn awaited(self, pid: Pid) -> Vec<Awaited> {
        let plain = |fd| Awaited { fd, inode: None, proves_empty: true };
        match self {
            Self::Read(fd) => vec![plain(fd)],
            Self::Transfer(fd) => vec![Awaited { proves_empty: false, ..plain(fd) }],
            Self::Poll { address, count } => {
                parse_poll_set(&read_memory(pid, address, count * size_of::<libc::pollfd>())).map(plain).collect()
            }
            Self::Select { address, count } => {
                parse_select_set(&read_memory(pid, address, count.div_ceil(8)), count).map(plain).collect()
            }
            Self::Epoll(fd) => {
                parse_epoll_set(&fs::read(format!("/proc/{}/fdinfo/{fd}", pid.get())).unwrap_or_default()).collect()
            }
            Self::Running | Self::Other => Vec::new(),
        }
    }
}

/// The descriptors of an array of `pollfd` that are polled for input.
pub fn parse_poll_set(bytes: &[u8]) -> impl Iterator<Item = RawFd> {
    bytes.as_chunks().0.iter().filter_map(|&[a, b, c, d, low, high, _, _]| {
        let (fd, events) = (RawFd::from_ne_bytes([a, b, c, d]), i16::from_ne_bytes([low, high]));
        (fd >= 0 && events & (libc::POLLIN | libc::POLLRDNORM) != 0).then_some(fd)
    })
}

/// The descriptors below `count` in an `fd_set` of a little-endian machine.
pub fn parse_select_set(bytes: &[u8], count: usize) -> impl Iterator<Item = RawFd> {
    (0..count.min(bytes.len() * 8)).filter(|fd| bytes[fd / 8] >> (fd % 8) & 1 == 1).map(|fd| fd as RawFd)
}

/// The descriptors that an epoll descriptor watches for input, from its `fdinfo`. See proc_pid_fdinfo(5).
pub fn parse_epoll_set(fdinfo: &[u8]) -> impl Iterator<Item = Awaited> {
    str::from_utf8(fdinfo).unwrap_or_default().lines().filter_map(|line| {
        let field = |label| line.split_once(label)?.1.split_ascii_whitespace().next();
        let events = u32::from_str_radix(field("events:")?, 16).ok()? as i32;
        let inode = field("ino:").and_then(|inode| u64::from_str_radix(inode, 16).ok());
        let awaited = Awaited { fd: field("tfd:")?.parse().ok()?, inode, proves_empty: events & libc::EPOLLET == 0 };
        (events & (libc::EPOLLIN | libc::EPOLLRDNORM) != 0).then_some(awaited)
    })
}

/// Empty if it cannot be read.
fn read_memory(pid: Pid, address: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    let read = |memory: File| memory.read_exact_at(&mut bytes, address);
    let is_read = address != 0 && length > 0 && File::open(format!("/proc/{}/mem", pid.get())).and_then(read).is_ok();
    if is_read { bytes } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_is_known_by_its_number() {
        let call =
            |number: libc::c_long| Call::parse(format!("{number} 0x3 0x7f00 0x1 0x0 0x0 0x0 0x7ffc 0x7f\n").as_bytes());
        assert_eq!(call(libc::SYS_read), Call::Read(3));
        assert_eq!(call(libc::SYS_splice), Call::Transfer(3));
        assert_eq!(call(libc::SYS_ppoll), Call::Poll { address: 3, count: MOST_DESCRIPTORS });
        assert_eq!(call(libc::SYS_pselect6), Call::Select { address: 0x7f00, count: 3 });
        assert_eq!(call(libc::SYS_epoll_pwait), Call::Epoll(3));
        assert_eq!([libc::SYS_write, libc::SYS_wait4, libc::SYS_clock_nanosleep, -1].map(call), [Call::Other; 4]);
        assert_eq!([&b"running\n"[..], b"", b"0"].map(Call::parse), [Call::Running, Call::Other, Call::Other]);
    }

    #[test]
    fn only_descriptors_that_are_watched_for_input_count() {
        let entry = |fd: i32, events: i16| [&fd.to_ne_bytes()[..], &events.to_ne_bytes(), &[0, 0]].concat();
        let set = [entry(0, libc::POLLOUT), entry(-1, libc::POLLIN), entry(7, libc::POLLIN)].concat();
        assert_eq!(parse_poll_set(&set).collect::<Vec<_>>(), [7]);
        assert_eq!(parse_select_set(&[0b101, 0b11], 9).collect::<Vec<_>>(), [0, 2, 8]);

        let fdinfo = b"pos:\t0\nino:\t1057\n\
            tfd:        0 events:       19 data:                0  pos:0 ino:2a sdev:f\n\
            tfd:        1 events:       1c data:                1  pos:0 ino:2b sdev:f\n\
            tfd:       12 events: 80000019 data:                c  pos:0 ino:2c sdev:9\n";
        let awaited: Vec<_> = parse_epoll_set(fdinfo).map(|it| (it.fd, it.inode, it.proves_empty)).collect();
        assert_eq!(awaited, [(0, Some(42), true), (12, Some(44), false)]);
    }
}
