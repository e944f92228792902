//! The watcher: this same library, run as a program by the dynamic loader.
//!
//! So it needs no second binary, starts in a millisecond, and shares no memory with a host that the kernel
//! may kill for using too much. It reads messages from stdin, and ends the processes that they name when stdin ends.
//!
//! The watcher is out of the terminal's reach, so it cannot know that Ctrl-C has told the children to clean up. For that
//! a second copy, the sentinel, stays in the host's process group and reports each `SIGINT`.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_void};
use std::io::{Read, stdin, stdout};
use std::ops::Range;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl;
use nix::sys::signal::{SIGCONT, SIGINT, SigSet};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{getpgrp, write};

use super::watched::Watched;
use crate::process::launch::{Command, ParentDeath};
use crate::process::sys::{self, Pid, Signal, procfs};

const NAME: &CStr = c"forkless-watch";
const MESSAGE_BYTES: usize = 56;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// `marks` are those that the child's series has used, and empty if its tree is not watched.
    Watch {
        pid: Pid,
        born_by: u64,
        death: ParentDeath,
        marks: Range<u64>,
    },
    Forget(Pid),
    /// From the sentinel, with its process group.
    Interrupted(u64),
    BecomeSentinel,
}

impl Message {
    pub fn encode(&self) -> [u8; MESSAGE_BYTES] {
        let words: &[u64] = match *self {
            Self::Watch { pid, born_by, death, ref marks } => {
                let kill_after = u64::try_from(death.kill_after.as_micros()).unwrap_or(u64::MAX);
                &[0, pid.get() as u64, born_by, death.signal.0 as u64, kill_after, marks.start, marks.end]
            }
            Self::Forget(pid) => &[1, pid.get() as u64],
            Self::Interrupted(group) => &[2, group],
            Self::BecomeSentinel => &[3],
        };
        let mut bytes = [0; MESSAGE_BYTES];
        bytes.as_chunks_mut().0.iter_mut().zip(words).for_each(|(chunk, word)| *chunk = word.to_ne_bytes());
        bytes
    }

    fn decode(bytes: [u8; MESSAGE_BYTES]) -> Option<Self> {
        let words: [[u8; 8]; 7] = bytes.as_chunks().0.try_into().ok()?;
        let [kind, id, born_by, signal, kill_after, start, end] = words.map(u64::from_ne_bytes);
        let kill_after = if kill_after == u64::MAX { Duration::MAX } else { Duration::from_micros(kill_after) };
        let death = ParentDeath { signal: Signal(signal as i32), kill_after };
        match kind {
            0 => Some(Self::Watch { pid: Pid::new(id as i32)?, born_by, death, marks: start..end }),
            1 => Some(Self::Forget(Pid::new(id as i32)?)),
            2 => Some(Self::Interrupted(id)),
            3 => Some(Self::BecomeSentinel),
            _ => None,
        }
    }
}

pub fn command() -> nix::Result<Command> {
    // SAFETY: looks up a name. This one is the loader's own, in glibc and in musl.
    let loader = file_holding(unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__tls_get_addr".as_ptr()) })?;
    Ok(Command { file: loader, args: vec![NAME.into(), file_holding(main as *const c_void)?] })
}

fn file_holding(address: *const c_void) -> nix::Result<CString> {
    // SAFETY: `dladdr` accepts any address, and leaves the zeros or fills in a name that stays valid.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        libc::dladdr(address, &mut info);
        if info.dli_fname.is_null() { Err(Errno::ENOENT) } else { Ok(CStr::from_ptr(info.dli_fname).into()) }
    }
}

/// The library's ELF entry point, named in `build.rs`. A call gives `main` the stack alignment it expects.
#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn forkless_watcher_entry() -> ! {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!("and rsp, -16", "call {}", sym main);
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!("bl {}", sym main);
}

extern "C" fn main() -> ! {
    // Only the end of the host ends the watcher.
    let _ = SigSet::all().thread_block();
    let _ = prctl::set_name(NAME);
    // If someone has stopped us, the end of the host wakes us.
    let _ = prctl::set_pdeathsig(SIGCONT);
    close_inherited_descriptors();
    sys::keep_spare_descriptor();
    let _ = write(stdin(), b"!");

    let mut watched = Watched::default();
    let mut bytes = [0; MESSAGE_BYTES];
    while stdin().read_exact(&mut bytes).is_ok() {
        match Message::decode(bytes) {
            Some(Message::Watch { pid, born_by, death, marks }) => watched.watch(pid, born_by, death, marks),
            Some(Message::Forget(pid)) => watched.forget(pid),
            Some(Message::Interrupted(group)) => watched.interruption = Some((group, Instant::now())),
            Some(Message::BecomeSentinel) => _ = report_interrupts(),
            None => {}
        }
    }
    watched.end_all();
    // SAFETY: nothing is left to flush or free.
    unsafe { libc::_exit(0) }
}

/// Returns when the host has ended. Stdout is the watcher's stdin, so the watcher has every report before it acts.
fn report_interrupts() -> nix::Result<()> {
    prctl::set_name(c"forkless-sigint")?;
    let (interrupts, host) = (SignalFd::with_flags(&SIGINT.into(), SfdFlags::SFD_NONBLOCK)?, stdin());
    loop {
        let mut both = [interrupts.as_fd(), host.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        sys::retry(|| poll(&mut both, PollTimeout::NONE))?;
        let has_host_ended = sys::is_readable(&host);
        if interrupts.read_signal()?.is_some() {
            write(stdout(), &Message::Interrupted(getpgrp().as_raw() as u64).encode())?;
        }
        if has_host_ended {
            return Ok(());
        }
    }
}

/// Whatever the host inherited has come down to us too, and would keep its lock, port or pipe open.
fn close_inherited_descriptors() {
    // SAFETY: nothing in this program owns a descriptor above 2 yet.
    unsafe {
        if libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) != 0 {
            // Trying every number takes seconds on gVisor, so that is left for a host with no `/proc`.
            let every_number = |_| (3..libc::sysconf(libc::_SC_OPEN_MAX).min(1 << 20) as i32).collect();
            let open = procfs::own_descriptors().unwrap_or_else(every_number);
            open.into_iter().filter(|&fd| fd > 2).for_each(|fd| _ = libc::close(fd));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_survive_encoding() {
        let pid = Pid::new(i32::MAX).unwrap();
        let watch = |kill_after| {
            let death = ParentDeath { signal: Signal::TERMINATE, kill_after };
            Message::Watch { pid, born_by: 9, death, marks: 1 << 62..u64::MAX }
        };
        let watches = [Duration::from_millis(5), Duration::MAX].map(watch);
        for message in
            watches.into_iter().chain([Message::Forget(pid), Message::Interrupted(7), Message::BecomeSentinel])
        {
            assert_eq!(Message::decode(message.encode()), Some(message));
        }
    }
}
