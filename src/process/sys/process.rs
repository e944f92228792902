//! System calls on processes and threads that nix lacks, or wraps too narrowly.
#![allow(unsafe_code)]

use std::mem::zeroed;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::ptr::null;
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sys::resource::Resource;

use super::errno::retry;
use super::signal::Signal;

/// One process, and never init: 0, 1 and negative numbers, which `kill` takes for groups, cannot be one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pid(i32);

impl Pid {
    pub const LOWEST: Self = Self(2);

    pub fn new(pid: i32) -> Option<Self> {
        (pid > 1).then_some(Self(pid))
    }

    pub fn get(self) -> i32 {
        self.0
    }
}

pub fn kill(pid: Pid, signal: Signal) -> nix::Result<()> {
    // SAFETY: takes no pointer.
    Errno::result(unsafe { libc::kill(pid.0, signal.0) }).map(drop)
}

pub fn pidfd_open(pid: i32) -> nix::Result<OwnedFd> {
    // SAFETY: takes no pointer, and on success returns a new descriptor that nothing else owns.
    unsafe { Errno::result(libc::syscall(libc::SYS_pidfd_open, pid, 0)).map(|fd| OwnedFd::from_raw_fd(fd as RawFd)) }
}

pub fn pidfd_signal(pidfd: &OwnedFd, signal: Signal) -> nix::Result<()> {
    // SAFETY: a null `siginfo` is allowed.
    let result = unsafe { libc::syscall(libc::SYS_pidfd_send_signal, pidfd.as_raw_fd(), signal.0, null::<u8>(), 0) };
    Errno::result(result).map(drop)
}

/// A copy of another process's descriptor. Needs Linux 5.6, and the right to trace the process.
pub fn copy_descriptor_of(pid: Pid, fd: RawFd) -> nix::Result<OwnedFd> {
    let pidfd = pidfd_open(pid.0)?;
    // SAFETY: takes no pointer, and on success returns a new descriptor that nothing else owns.
    unsafe {
        let copy = Errno::result(libc::syscall(libc::SYS_pidfd_getfd, pidfd.as_raw_fd(), fd, 0))?;
        Ok(OwnedFd::from_raw_fd(copy as RawFd))
    }
}

/// Reaps `pid`, giving its raw status and usage, or `None` if `WNOHANG` found it running.
pub fn wait(pid: Pid, flags: i32) -> nix::Result<Option<(i32, libc::rusage)>> {
    let mut status = 0;
    // SAFETY: all zeros is a valid `rusage`.
    let mut usage = unsafe { zeroed() };
    // SAFETY: both pointers are to live locals.
    let reaped = retry(|| Errno::result(unsafe { libc::wait4(pid.0, &mut status, flags, &mut usage) }))?;
    Ok((reaped != 0).then_some((status, usage)))
}

/// Whether a child is past waiting for. It is not reaped.
pub fn has_exited(pid: Pid) -> bool {
    // SAFETY: all zeros is a valid `siginfo_t`, whose pid `waitid` leaves at zero or fills in.
    unsafe {
        let mut info: libc::siginfo_t = zeroed();
        let flags = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
        libc::waitid(libc::P_PID, pid.0 as libc::id_t, &mut info, flags) != 0 || info.si_pid() != 0
    }
}

pub fn limit_of(pid: Pid, resource: Resource) -> nix::Result<[u64; 2]> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: a null new limit only reads, into a live local.
    Errno::result(unsafe { libc::prlimit(pid.0, resource as _, null(), &mut limit) })?;
    Ok([limit.rlim_cur, limit.rlim_max])
}

/// The CPU time of all its threads. Far cheaper to ask than anything in `/proc`.
pub fn cpu_clock_of(pid: Pid) -> Option<Duration> {
    // The kernel's id for a process's clock. `clock_getcpuclockid` gives the same, for one more system call.
    read_clock((!pid.0 << 3) | 2)
}

pub fn thread_cpu_clock() -> Duration {
    read_clock(libc::CLOCK_THREAD_CPUTIME_ID).or_else(|| read_clock(libc::CLOCK_MONOTONIC)).unwrap_or_default()
}

fn read_clock(clock: libc::clockid_t) -> Option<Duration> {
    // SAFETY: all zeros is a valid `timespec`, which the call fills in.
    unsafe {
        let mut time: libc::timespec = zeroed();
        (libc::clock_gettime(clock, &mut time) == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }
}

/// On the clock of a process's start time in `/proc`, rounded up. Safe to call between `clone` and `exec`.
pub fn ticks_since_boot() -> u64 {
    read_clock(libc::CLOCK_BOOTTIME)
        .map_or(u64::MAX, |time| (time.as_secs_f64() * 1e3 / milliseconds_per_tick()) as u64 + 1)
}

pub fn milliseconds_per_tick() -> f64 {
    // SAFETY: takes no pointer.
    1e3 / unsafe { libc::sysconf(libc::_SC_CLK_TCK) } as f64
}

/// Whether orphans become our children, as they do in the first process of a container.
pub fn adopts_orphans() -> bool {
    std::process::id() == 1 || nix::sys::prctl::get_child_subreaper().unwrap_or(false)
}

/// Runs `handler` when the process exits by itself, `process.exit()` and uncaught exceptions included.
pub fn at_exit(handler: extern "C" fn()) -> nix::Result<()> {
    // SAFETY: the library is never unloaded, so the function stays valid.
    if unsafe { libc::atexit(handler) } == 0 { Ok(()) } else { Err(Errno::ENOMEM) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_that_mean_many_processes_or_init_are_no_pid() {
        assert_eq!([i32::MIN, -2, -1, 0, 1].map(Pid::new), [None; 5]);
        assert_eq!(Pid::new(2).map(Pid::get), Some(2));
    }
}
