//! The one description of a launch that every launcher builds.

use std::ffi::CString;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::time::Duration;

use nix::fcntl::AT_FDCWD;
use nix::sys::resource::Resource;

use super::confine::HostPattern;
use crate::process::sys::Signal;
use crate::process::sys::environ::Environment;
use crate::process::sys::scheduling::Scheduling;

#[derive(Default)]
pub struct Launch {
    /// More than one make a pipeline: `stdio` then describes its two ends and its shared stderr.
    pub commands: Vec<Command>,
    pub env: Environment,
    pub stdio: Vec<Stdio>,
    /// Applied in order, after the pipes between the commands, as a shell does.
    pub redirects: Vec<Redirect>,
    /// What relative paths start from, when that is not the present working directory.
    pub base_directory: Option<Arc<OwnedFd>>,
    /// The caller's, when another thread launches.
    pub scheduling: Option<Scheduling>,
    /// Ours at the call, when the launch comes later.
    pub inherited_umask: Option<u32>,
    pub cwd: Option<CString>,
    pub detached: bool,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub groups: Option<Vec<u32>>,
    pub limits: Vec<Limit>,
    pub nice: Option<i32>,
    pub umask: Option<u32>,
    pub real_pipes: bool,
    pub pty: Option<WindowSize>,
    pub confine: Option<Confine>,
    pub scope: Scope,
    /// In bytes, for the whole tree.
    pub memory_limit: Option<u64>,
    pub die_with_parent: Option<ParentDeath>,
}

impl Launch {
    pub fn base_directory(&self) -> BorrowedFd<'_> {
        self.base_directory.as_ref().map_or(AT_FDCWD, |directory| directory.as_fd())
    }
}

/// How far a signal goes. Each value reaches at least as far as the one before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// The commands that we started. Their descendants cannot be found later.
    #[default]
    Child,
    /// The commands, but their descendants are marked, so that a later signal with a wider scope finds them.
    Tracked,
    /// The commands and their descendants, as far as the host allows. The caller did not ask for it, so it never fails a launch.
    Implied,
    /// The commands and all their descendants. A launch that cannot track them fails.
    Tree,
}

impl Scope {
    pub fn reaches_tree(self) -> bool {
        self >= Self::Implied
    }
}

/// What the children get when this process ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParentDeath {
    pub signal: Signal,
    /// How long after that signal `SIGKILL` follows. `Duration::MAX` is never.
    pub kill_after: Duration,
}

pub struct Command {
    pub file: CString,
    /// Starts with the name that the program sees as its own.
    pub args: Vec<CString>,
}

pub struct Redirect {
    /// Which command.
    pub stage: usize,
    /// The descriptor that is replaced: 0, 1 or 2.
    pub number: usize,
    /// `None` is a copy of the command's stdout as it is at that point, as in `2>&1`.
    pub file: Option<File>,
}

/// Read at descriptor 0, and written at any other.
pub struct File {
    pub path: CString,
    pub append: bool,
}

/// What the child finds at one descriptor number.
pub enum Stdio {
    Ignore,
    Pipe,
    /// A socket, even where `real_pipes` or `pty` replace the pipes.
    Socket,
    /// The caller's, which stays open until the launch returns.
    Borrowed(RawFd),
    /// A copy of the caller's, for a launch that happens later.
    Pinned(Arc<OwnedFd>),
    /// Like `Pinned`, for a file with a record lock: a socket in which that file is in flight.
    InFlight(OwnedFd),
    File(File),
    SameAsStdout,
}

/// Relative paths start from the child's working directory.
#[derive(Default)]
pub struct Confine {
    /// `None` allows all reading.
    pub read: Option<Vec<CString>>,
    pub write: Vec<CString>,
    pub hide: Vec<CString>,
    pub read_only: Vec<CString>,
    /// The folder in which to make the temporary one.
    pub temporary: Option<CString>,
    pub network: Network,
    pub report: bool,
}

impl Confine {
    /// For `temporary`, the broker only tells when the tree is gone.
    pub fn has_broker(&self) -> bool {
        matches!(self.network, Network::Local(_))
            || !self.read_only.is_empty()
            || self.temporary.is_some()
            || self.report
    }
}

#[derive(Default)]
pub enum Network {
    #[default]
    None,
    /// The tree's own listeners, and these.
    Local(Peers),
    All,
}

#[derive(Default)]
pub struct Peers {
    /// On loopback.
    pub ports: Vec<u16>,
    /// Of Unix sockets.
    pub paths: Vec<CString>,
    /// `None` has no proxy.
    pub hosts: Option<Vec<HostPattern>>,
}

#[derive(Clone, Copy)]
pub struct Limit {
    pub resource: Resource,
    pub value: u64,
}

#[derive(Clone, Copy)]
pub struct WindowSize {
    pub columns: u16,
    pub rows: u16,
}
