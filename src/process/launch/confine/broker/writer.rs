//! The thread that changes files for a tree, inside a Landlock domain that is no wider than `write`.
//!
//! It cannot be the thread that reads the calls, since Landlock keeps a domain from looking into any process outside it.

use std::cell::OnceCell;
use std::ffi::CStr;
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;
use std::sync::mpsc::{Sender, channel};

use nix::errno::Errno;
use nix::sys::prctl;
use nix::sys::stat::{Mode, umask};
use nix::{NixPath, libc};

use crate::process::sys::{errno_of, privileges, runtime};

type Task = Box<dyn FnOnce(nix::Result<Context>) + Send>;

/// Started at its first task. It ends when this is dropped.
pub struct Writer {
    ruleset: OwnedFd,
    tasks: OnceCell<Sender<Task>>,
}

#[derive(Clone, Copy)]
pub struct Context {
    /// Whether the thread has a umask and a working directory of its own. Docker's default profile refuses that.
    pub is_apart: bool,
}

impl Context {
    /// The mode with which to create a file for a caller with this umask.
    pub fn mode(self, mode: u32, mask: u32) -> Mode {
        if self.is_apart {
            umask(Mode::from_bits_truncate(mask));
        }
        Mode::from_bits_truncate(if self.is_apart { mode } else { mode & !mask })
    }
}

impl Writer {
    pub fn new(ruleset: OwnedFd) -> Self {
        Self { ruleset, tasks: OnceCell::new() }
    }

    /// Waits for the task, which must not block.
    pub fn run<T: Send + 'static>(
        &self,
        task: impl FnOnce(Context) -> nix::Result<T> + Send + 'static,
    ) -> nix::Result<T> {
        let tasks = match self.tasks.get() {
            Some(tasks) => tasks,
            None => self.start().map(|tasks| self.tasks.get_or_init(|| tasks))?,
        };
        let (sender, result) = channel();
        tasks.send(Box::new(move |context| drop(sender.send(context.and_then(task))))).map_err(|_| Errno::EIO)?;
        result.recv().map_err(|_| Errno::EIO)?
    }

    /// The thread takes the command's ids from this one.
    fn start(&self) -> nix::Result<Sender<Task>> {
        let ruleset = self.ruleset.try_clone().map_err(errno_of)?;
        let (sender, tasks) = channel::<Task>();
        runtime::start_thread("forkless-writer", move || {
            let context = privileges::drop_capabilities()
                .and_then(|()| prctl::set_no_new_privs())
                .and_then(|()| privileges::landlock_restrict_self(&ruleset))
                .map(|()| Context { is_apart: privileges::unshare_umask_and_directory().is_ok() });
            tasks.into_iter().for_each(|task| task(context));
        })?;
        Ok(sender)
    }
}

/// `renameat2`, which nix has only with glibc.
#[allow(unsafe_code)]
pub fn rename(from: (&OwnedFd, &Path), to: (&OwnedFd, &Path), flags: u32) -> nix::Result<()> {
    let rename = |old: &CStr, new: &CStr| {
        // SAFETY: both are valid C strings.
        unsafe {
            libc::syscall(libc::SYS_renameat2, from.0.as_raw_fd(), old.as_ptr(), to.0.as_raw_fd(), new.as_ptr(), flags)
        }
    };
    from.1.with_nix_path(|old| to.1.with_nix_path(|new| Errno::result(rename(old, new)).map(drop)))??
}
