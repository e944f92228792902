//! Why a launch failed: an error number, and the step that got it.

use nix::errno::Errno;

/// `lib/command/reason.js` turns these names into sentences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Descriptors,
    File,
    Redirect,
    Terminal,
    Threads,
    Tree,
    Watcher,
    Clone,
    Unshare,
    Directory,
    Limit,
    Nice,
    Groups,
    Gid,
    Uid,
    ConfineRead,
    ConfineWrite,
    ConfineHide,
    ConfineReadOnly,
    ConfineConnect,
    ConfineOverlap,
    Temporary,
    Proxy,
    Broker,
    BrokerFilter,
    BrokerMemory,
    BrokerSockets,
    Landlock,
    Privileges,
    Seccomp,
    Exec,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{errno} at step {step:?}")]
pub struct LaunchError {
    pub errno: Errno,
    pub step: Step,
    /// Which limit, descriptor, redirection or path of `confine`.
    pub item: usize,
    /// Which command of a pipeline.
    pub stage: usize,
}

impl LaunchError {
    pub fn new(step: Step, errno: Errno) -> Self {
        Self { errno, step, item: 0, stage: 0 }
    }
}

/// Names the step in which a system call failed.
pub trait During<T>: Sized {
    fn during(self, step: Step) -> Result<T, LaunchError>;

    fn during_item(self, step: Step, item: usize) -> Result<T, LaunchError> {
        self.during(step).map_err(|error| LaunchError { item, ..error })
    }
}

impl<T> During<T> for nix::Result<T> {
    fn during(self, step: Step) -> Result<T, LaunchError> {
        self.map_err(|errno| LaunchError::new(step, errno))
    }
}
