//! Starts a child without copying page tables or the descriptor table, and falls back where the kernel
//! refuses.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::ptr::{null, null_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::libc;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::unistd::pipe2;

use super::error::{During, LaunchError, Step};
use super::exit_notice::{self, PolledNotice};
use super::setup::{ChildDescriptors, Setup};
use super::slots::TakenSlots;
use crate::process::sys::stack::Stack;
use crate::process::sys::{self, Pid, debug, is_refusal, lock, procfs};

/// Cleared at the first refusal, which a seccomp filter can bring at any time.
static CAN_UNSHARE: AtomicBool = AtomicBool::new(true);
static LOOK_AGAIN: libc::timespec = libc::timespec { tv_sec: 1, tv_nsec: 0 };

pub struct Started {
    pub pid: Pid,
    /// Readable once the child has exited.
    pub notice: Arc<OwnedFd>,
}

/// Returns once the child has reached `exec`. A child that fails before then is reaped.
pub fn start(setup: &Setup) -> Result<Started, LaunchError> {
    let shares_memory = vfork_shares_memory().during(Step::Clone)?;
    let _dumpable = setup.changes_ids().then(DumpableGuard::new);
    let mut with_futex = shares_memory && wakes_futex_at_exec() && !started_under_debugger();
    loop {
        let with_pidfd = shares_memory && exit_notice::has_pidfds();
        match attempt(setup, shares_memory, with_pidfd, with_futex) {
            Err(LaunchError { step: Step::Unshare, errno, .. }) if is_refusal(errno) => {
                debug::log(format_args!("fallback: no close_range, so each child copies the whole descriptor table"));
                CAN_UNSHARE.store(false, Relaxed)
            }
            Err(LaunchError { step: Step::Clone, errno, .. }) if with_pidfd && is_refusal(errno) => {
                exit_notice::give_up_pidfds();
            }
            Err(LaunchError { step: Step::Clone, errno, .. }) if with_futex && is_refusal(errno) => with_futex = false,
            result => return result,
        }
    }
}

fn attempt(setup: &Setup, shares_memory: bool, with_pidfd: bool, with_futex: bool) -> Result<Started, LaunchError> {
    // Whatever can fail is made first, so that a child never runs unwatched.
    let polled = (!with_pidfd).then(PolledNotice::new).transpose()?;
    let (report_reader, report_writer) =
        (!shares_memory).then(|| pipe2(OFlag::O_CLOEXEC)).transpose().during(Step::Descriptors)?.unzip();

    let mut stdio = setup.descriptors.clone();
    let may_share_table = shares_memory && CAN_UNSHARE.load(Relaxed);
    let slots = may_share_table.then(|| TakenSlots::lower(stdio.iter_mut().flatten())).flatten();
    let mut descriptors = ChildDescriptors {
        stdio: &mut stdio,
        unshare_from: slots.as_ref().map(|slots| slots.boundary),
        report_pipe: report_writer.as_ref().map(AsRawFd::as_raw_fd),
    };
    let flags = if with_futex { libc::CLONE_CHILD_CLEARTID } else { libc::CLONE_VFORK }
        | if slots.is_some() { libc::CLONE_FILES } else { 0 }
        | if with_pidfd { libc::CLONE_PIDFD } else { 0 };

    let mut failure = None;
    let (pid, pidfd) = clone(flags, &mut || {
        let Err(error) = setup.become_program(&mut descriptors);
        failure = Some(error);
        if let Some(pipe) = descriptors.report_pipe {
            // SAFETY: writes the bytes of a live local.
            unsafe { libc::write(pipe, (&raw const error).cast(), size_of::<LaunchError>()) };
        }
    })
    .during(Step::Clone)?;
    drop((slots, report_writer));

    if let Some(error) = failure.or_else(|| read_report(&report_reader?)) {
        let _ = sys::wait(pid, 0);
        setup.hook.after_failure(pid);
        return Err(error);
    }
    let notice = pidfd.map(Arc::new).or_else(|| Some(polled?.watch(pid)));
    Ok(Started { pid, notice: notice.ok_or(Errno::ENOSYS).during(Step::Clone)? })
}

/// Runs `body` in a new process that shares our memory, and returns once that has run `exec` or exited.
///
/// The usual way to wait is `CLONE_VFORK`, but a thread in that wait cannot be stopped. If Ctrl-Z stopped the child
/// before `exec`, this process would neither go on nor finish stopping, and its shell would wait for ever. So where it
/// can, this thread waits on a futex that `CLONE_CHILD_CLEARTID` wakes at the same moment.
fn clone(flags: c_int, body: &mut dyn FnMut()) -> nix::Result<(Pid, Option<OwnedFd>)> {
    extern "C" fn enter(body: *mut c_void) -> c_int {
        // SAFETY: `body` is the reference below, and its owner is waiting. `_exit` runs no handlers.
        unsafe {
            (*body.cast::<&mut dyn FnMut()>())();
            libc::_exit(127)
        }
    }
    thread_local!(static STACK: Cell<Option<Stack>> = const { Cell::new(None) });

    let mut stack = STACK.try_with(Cell::take).ok().flatten().map_or_else(Stack::new, Ok)?;
    let mut pidfd: RawFd = -1;
    let uses_our_memory = AtomicU32::new(1);
    // musl's `clone` rejects the flag, so there the child asks the kernel for the same wake-up itself.
    let child_asks = cfg!(target_env = "musl") && flags & libc::CLONE_CHILD_CLEARTID != 0;
    let mut body: &mut dyn FnMut() = &mut || {
        if child_asks {
            // SAFETY: the word lives until the kernel has cleared it, or the child is dead.
            unsafe { libc::syscall(libc::SYS_set_tid_address, uses_our_memory.as_ptr()) };
        }
        body();
    };
    let flags = flags & !(if child_asks { libc::CLONE_CHILD_CLEARTID } else { 0 }) | libc::CLONE_VM | libc::SIGCHLD;
    // No handler of ours may run in the child. Nor may one run on this thread, whose `errno` the child shares.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    // SAFETY: every caller passes one of the two flags that make this frame wait, so the stack, `body` and both words
    // outlive the child's use of them. `body` allocates nothing, takes no lock and does not panic.
    let result = Errno::result(unsafe {
        let (body, no_tls) = ((&raw mut body).cast(), null_mut::<c_void>());
        libc::clone(enter, stack.top(), flags, body, &raw mut pidfd, no_tls, uses_our_memory.as_ptr())
    });
    while result.is_ok() && flags & libc::CLONE_VFORK == 0 && uses_our_memory.load(Acquire) == 1 {
        // A child that is killed before it has asked wakes nobody, so that wait is cut short to look for its death.
        let timeout = if child_asks { &raw const LOOK_AGAIN } else { null() };
        // SAFETY: the word is live, and a null timeout means none. The kernel's wake-up is not a private one.
        unsafe { libc::syscall(libc::SYS_futex, uses_our_memory.as_ptr(), libc::FUTEX_WAIT, 1, timeout) };
        if child_asks
            && uses_our_memory.load(Acquire) == 1
            && result.ok().and_then(Pid::new).is_some_and(sys::has_exited)
        {
            break;
        }
    }
    let _ = mask.thread_set_mask();
    let _ = STACK.try_with(|kept| kept.set(Some(stack)));

    let pid = Pid::new(result?).ok_or(Errno::ECHILD)?;
    // SAFETY: after a clone that succeeded, the kernel has put a new descriptor there or left the -1.
    Ok((pid, (pidfd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(pidfd) })))
}

/// QEMU's user mode, WSL 1 and Valgrind turn a vfork into a fork. Failures then come back through a pipe.
fn vfork_shares_memory() -> nix::Result<bool> {
    static SHARES_MEMORY: OnceLock<bool> = OnceLock::new();
    if let Some(&known) = SHARES_MEMORY.get() {
        return Ok(known);
    }
    let was_written = Cell::new(false);
    let (pid, _) = clone(libc::CLONE_VFORK, &mut || was_written.set(true))?;
    let _ = sys::wait(pid, 0);
    Ok(*SHARES_MEMORY.get_or_init(|| was_written.get()))
}

/// Linux wakes the futex of `CLONE_CHILD_CLEARTID` at `exec`, but gVisor only at exit. Linux is known by a `prctl` for
/// checkpointing that its imitations lack.
fn wakes_futex_at_exec() -> bool {
    static IS_LINUX: LazyLock<bool> = LazyLock::new(|| {
        let mut address = 0usize;
        // SAFETY: writes one pointer into a live local.
        unsafe { libc::prctl(libc::PR_GET_TID_ADDRESS, &mut address, 0usize, 0usize, 0usize) == 0 }
    });
    *IS_LINUX
}

/// gdb takes a `clone` without `CLONE_VFORK` for a `fork`, and removes its breakpoints from the child's memory, which
/// is ours. Asking at each launch would slow them all.
fn started_under_debugger() -> bool {
    static IS_TRACED: LazyLock<bool> = LazyLock::new(procfs::is_traced);
    *IS_TRACED
}

fn read_report(pipe: &OwnedFd) -> Option<LaunchError> {
    let mut report = MaybeUninit::<LaunchError>::uninit();
    let size = size_of::<LaunchError>();
    // SAFETY: reads at most one report into room for one.
    let count = sys::retry(|| Errno::result(unsafe { libc::read(pipe.as_raw_fd(), report.as_mut_ptr().cast(), size) }));
    // SAFETY: a whole report is the bytes of a valid value, written by a copy of this very program.
    (count == Ok(size as isize)).then(|| unsafe { report.assume_init() })
}

/// When a child changes its ids, the kernel marks the memory that it shares with us as not dumpable, which would cost
/// this process its core dumps and its debuggers. This restores the mark. Such launches take turns, so that the memory
/// is never dumpable, and so open to tracing, while another user's process is in it.
struct DumpableGuard {
    was_dumpable: bool,
    _turn: std::sync::MutexGuard<'static, ()>,
}

impl DumpableGuard {
    fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let turn = lock(&TURN);
        // SAFETY: takes no pointer.
        Self { was_dumpable: unsafe { libc::prctl(libc::PR_GET_DUMPABLE) } == 1, _turn: turn }
    }
}

impl Drop for DumpableGuard {
    fn drop(&mut self) {
        if self.was_dumpable {
            let _ = prctl::set_dumpable(true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::process::launch::description::{Command, Launch};

    fn attempt_as_an_emulator_would(file: &std::ffi::CStr) -> Result<Started, LaunchError> {
        let command = Command { file: file.into(), args: vec![file.into()] };
        let launch = Launch::default();
        attempt(&Setup::new(&launch, &command, vec![None; 3], None, 0, &())?, false, false, false)
    }

    #[test]
    fn the_last_fallback_launches_and_reports_failure() {
        let started = attempt_as_an_emulator_would(c"/bin/true").unwrap();
        assert_eq!(sys::wait(started.pid, 0).unwrap().unwrap().0, 0);
        let error = attempt_as_an_emulator_would(c"/no/such/program").err();
        assert_eq!(error, Some(LaunchError::new(Step::Exec, Errno::ENOENT)));
    }

    #[test]
    fn a_report_is_read_only_when_whole() {
        let (reader, writer) = pipe2(OFlag::O_CLOEXEC).unwrap();
        nix::unistd::write(&writer, b"abc").unwrap();
        assert_eq!(read_report(&reader), None);
    }
}
