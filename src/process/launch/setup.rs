//! What the child does between `clone` and `exec`.
//!
//! It runs on the parent's memory, beside the parent's other threads. So `Setup::new` prepares everything,
//! and the rest allocates nothing, takes no lock and cannot panic.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::convert::Infallible;
use std::ffi::{CStr, CString, c_char, c_int};
use std::os::fd::{AsRawFd, RawFd};
use std::ptr::null;

use nix::errno::Errno;
use nix::libc;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use super::confine::Confinement;
use super::description::{Command, Launch, Limit, Stdio};
use super::error::{During, LaunchError, Step};
use super::hook::Hook;
use super::lookup;
use crate::process::sys::{self, record_lock};

const SHELL: &CStr = c"/bin/sh";
const LAST_SIGNAL: c_int = 64;
const KERNEL_SIGSET_BYTES: usize = 8;

pub struct Setup<'a> {
    launch: &'a Launch,
    pub descriptors: Vec<Option<RawFd>>,
    terminal: Option<RawFd>,
    stage: usize,
    pub hook: &'a dyn Hook,
    /// The entries of `descriptors` that are a socket with the real file in flight.
    in_flight: Vec<usize>,
    confinement: Option<Confinement<'a>>,
    candidates: Vec<CString>,
    /// `/bin/sh`, the arguments, a null. The first entry is used only for a script that has no `#!` line.
    argv: Vec<Cell<*const c_char>>,
    envp: Vec<*const c_char>,
}

/// The descriptors of one attempt at a clone. The child renumbers them as it goes.
pub struct ChildDescriptors<'a> {
    /// What the program gets at each number.
    pub stdio: &'a mut [Option<RawFd>],
    /// Set when the child starts on the parent's own descriptor table.
    pub unshare_from: Option<RawFd>,
    /// Where the child writes its failure, when it does not share our memory.
    pub report_pipe: Option<RawFd>,
}

impl<'a> Setup<'a> {
    pub fn new(
        launch: &'a Launch,
        command: &'a Command,
        descriptors: Vec<Option<RawFd>>,
        terminal: Option<RawFd>,
        stage: usize,
        hook: &'a dyn Hook,
    ) -> Result<Self, LaunchError> {
        let candidates = lookup::candidates(&command.file, &launch.env).during(Step::Exec)?;
        let name = command.args.first().unwrap_or(&command.file);
        let args = command.args.iter().skip(1).map(|arg| arg.as_ptr());
        let argv = [SHELL.as_ptr(), name.as_ptr()].into_iter().chain(args).chain([null()]).map(Cell::new).collect();
        let envp = launch.env.pairs().map(CStr::as_ptr).chain([null()]).collect();
        let is_in_flight = |number: &usize| {
            let carries =
                |stdio: &Stdio| matches!(stdio, Stdio::InFlight(it) if descriptors[*number] == Some(it.as_raw_fd()));
            launch.stdio.iter().any(carries)
        };
        let in_flight = (0..descriptors.len()).filter(is_in_flight).collect();
        Ok(Self { launch, descriptors, terminal, stage, hook, in_flight, confinement: None, candidates, argv, envp })
    }

    pub fn confine(&mut self, confinement: Confinement<'a>) {
        if let Some(env) = confinement.env() {
            self.envp = env.pairs().map(CStr::as_ptr).chain([null()]).collect();
        }
        self.confinement = Some(confinement);
    }

    pub fn changes_ids(&self) -> bool {
        self.launch.uid.is_some() || self.launch.gid.is_some()
    }

    /// In the child. Returns only if it fails.
    pub fn become_program(&self, descriptors: &mut ChildDescriptors) -> Result<Infallible, LaunchError> {
        let launch = self.launch;
        reset_signal_handlers();

        if launch.detached || self.terminal.is_some() {
            nix::unistd::setsid().during(Step::Terminal)?;
        }

        // These steps use descriptors of the parent's, which the child loses when it unshares the table.
        if let Some(terminal) = self.terminal {
            // SAFETY: `TIOCSCTTY` takes a number.
            check(unsafe { libc::ioctl(terminal, libc::TIOCSCTTY, 0) }).during(Step::Terminal)?;
        }
        self.hook.before_exec(self.stage)?;
        if let Some(directory) = &launch.base_directory {
            // SAFETY: takes no pointer.
            check(unsafe { libc::fchdir(directory.as_raw_fd()) }).during(Step::Directory)?;
        }
        if let Some(confinement) = &self.confinement {
            confinement.restrict_files()?;
        }
        if let Some(first) = descriptors.unshare_from {
            // SAFETY: closes descriptors only in the private table that the same call makes.
            let result = unsafe { libc::syscall(libc::SYS_close_range, first, u32::MAX, libc::CLOSE_RANGE_UNSHARE) };
            Errno::result(result).during(Step::Unshare)?;
        }

        self.receive_files(descriptors.stdio).during(Step::Descriptors)?;
        place_descriptors(descriptors).during(Step::Descriptors)?;
        if let Some(cwd) = &launch.cwd {
            // SAFETY: a valid C string.
            check(unsafe { libc::chdir(cwd.as_ptr()) }).during(Step::Directory)?;
        }

        if let Some(scheduling) = &launch.scheduling {
            scheduling.apply_to_this_thread();
        }
        for (item, limit) in launch.limits.iter().enumerate() {
            apply_limit(*limit).during_item(Step::Limit, item)?;
        }
        if let Some(nice) = launch.nice {
            // SAFETY: takes no pointer.
            check(unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, nice) }).during(Step::Nice)?;
        }
        self.change_ids()?;
        if let Some(umask) = launch.umask.or(launch.inherited_umask) {
            // SAFETY: takes no pointer.
            unsafe { libc::umask(umask) };
        }
        if let Some(confinement) = &self.confinement {
            confinement.restrict_process(descriptors.stdio)?;
        }

        // A signal that came since `clone` takes its default action here, as it would in the program.
        let _ = nix::sys::signal::SigSet::empty().thread_set_mask();
        Err(LaunchError::new(Step::Exec, self.exec()))
    }

    fn receive_files(&self, stdio: &mut [Option<RawFd>]) -> nix::Result<()> {
        for &number in &self.in_flight {
            if let Some(Some(fd)) = stdio.get_mut(number) {
                *fd = record_lock::peek_descriptor(*fd)?;
            }
        }
        Ok(())
    }

    /// By raw system call: the C library's wrappers would change every thread of the parent.
    fn change_ids(&self) -> Result<(), LaunchError> {
        // SAFETY: the pointer and the length are those of one slice.
        let set_groups =
            |ids: &[u32]| Errno::result(unsafe { libc::syscall(libc::SYS_setgroups, ids.len(), ids.as_ptr()) });
        match &self.launch.groups {
            Some(groups) => drop(set_groups(groups).during(Step::Groups)?),
            // Root's groups must not pass to another user. The call fails without privilege, which Node ignores too.
            None if self.changes_ids() => drop(set_groups(&[])),
            None => {}
        }
        for (call, id, step) in
            [(libc::SYS_setgid, self.launch.gid, Step::Gid), (libc::SYS_setuid, self.launch.uid, Step::Uid)]
        {
            if let Some(id) = id {
                // SAFETY: takes no pointer.
                Errno::result(unsafe { libc::syscall(call, id) }).during(step)?;
            }
        }
        Ok(())
    }

    /// A program that exists but may not be run is the cause to report, even if the search went on.
    fn exec(&self) -> Errno {
        let mut was_denied = false;
        let mut errno = Errno::ENOENT;
        for path in &self.candidates {
            errno = self.exec_at(path);
            was_denied |= errno == Errno::EACCES;
            if !lookup::keeps_looking(errno) {
                return errno;
            }
        }
        if was_denied { Errno::EACCES } else { errno }
    }

    fn exec_at(&self, path: &CStr) -> Errno {
        let execve = |path: &CStr, argv: &[Cell<*const c_char>]| {
            // SAFETY: a `Cell` has the layout of its content, and both arrays are C strings ending in a null.
            unsafe { libc::execve(path.as_ptr(), argv.as_ptr().cast(), self.envp.as_ptr()) };
            Errno::last()
        };
        let [_, own_args @ ..] = self.argv.as_slice() else { return Errno::EINVAL };
        match (execve(path, own_args), own_args.first()) {
            // A script with no `#!` line is the shell's to run. With musl, Node leaves it a failure.
            (Errno::ENOEXEC, Some(name)) if cfg!(target_env = "gnu") => {
                let own_name = name.replace(path.as_ptr());
                let errno = execve(SHELL, &self.argv);
                name.set(own_name);
                errno
            }
            (errno, _) => errno,
        }
    }
}

fn check(result: c_int) -> nix::Result<c_int> {
    Errno::result(result)
}

/// `exec` would keep ignored signals ignored, and one that arrives before it must not run a handler of ours.
fn reset_signal_handlers() {
    let default_action = [0u64; 4];
    for signal in 1..=LAST_SIGNAL {
        // SAFETY: the kernel's `sigaction` fits in these zeros, which mean `SIG_DFL`. The raw call also
        // reaches the signals that the C library hides.
        unsafe { libc::syscall(libc::SYS_rt_sigaction, signal, &default_action, null::<u8>(), KERNEL_SIGSET_BYTES) };
    }
}

fn place_descriptors(descriptors: &mut ChildDescriptors) -> nix::Result<()> {
    let count = descriptors.stdio.len() as RawFd;
    // SAFETY: takes no pointer, and the table is the child's own by now.
    let move_aside =
        |fd: &mut RawFd| check(unsafe { libc::fcntl(*fd, libc::F_DUPFD_CLOEXEC, count) }).map(|copy| *fd = copy);

    // Targets are filled from the bottom up, so a source below its target would be overwritten before its turn.
    for (target, source) in (0..).zip(descriptors.stdio.iter_mut()) {
        source.as_mut().filter(|source| **source < target).map(move_aside).transpose()?;
    }
    descriptors.report_pipe.as_mut().map(move_aside).transpose()?;

    for (target, source) in (0..).zip(descriptors.stdio.iter()) {
        match *source {
            Some(source) => place(source, target)?,
            None if target <= 2 => {
                let access = if target == 0 { libc::O_RDONLY } else { libc::O_RDWR };
                // SAFETY: a valid C string.
                place(check(unsafe { libc::open(c"/dev/null".as_ptr(), access | libc::O_CLOEXEC) })?, target)?;
            }
            None => {}
        }
    }
    Ok(())
}

fn place(source: RawFd, target: RawFd) -> nix::Result<()> {
    // SAFETY: these calls change only the child's own table, and `FIONBIO` reads one live integer.
    unsafe {
        if source == target {
            check(libc::fcntl(target, libc::F_SETFD, 0))?;
        } else {
            sys::retry(|| check(libc::dup2(source, target)))?;
        }
        // Programs expect their standard streams to block.
        if target <= 2 {
            libc::ioctl(target, libc::FIONBIO, &0);
        }
    }
    Ok(())
}

/// The hard limit falls too, so the child cannot raise it again.
fn apply_limit(Limit { resource, value }: Limit) -> nix::Result<()> {
    // The soft CPU limit sends `SIGXCPU`, which names the cause, and the hard one `SIGKILL`. So they are a second apart.
    let has_grace = resource == Resource::RLIMIT_CPU && value < getrlimit(resource)?.1;
    setrlimit(resource, value, value.saturating_add(has_grace.into()))
}
