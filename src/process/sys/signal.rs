//! Signals by number, since real-time ones have no name.

use std::fmt;

use nix::libc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signal(pub i32);

impl Signal {
    pub const PROBE: Self = Self(0);
    pub const HANG_UP: Self = Self(libc::SIGHUP);
    pub const INTERRUPT: Self = Self(libc::SIGINT);
    pub const TERMINATE: Self = Self(libc::SIGTERM);
    pub const KILL: Self = Self(libc::SIGKILL);
    pub const CONTINUE: Self = Self(libc::SIGCONT);

    /// Whether it ends a process that has no handler for it.
    pub fn is_fatal_by_default(self) -> bool {
        use libc::{SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};
        !matches!(self.0, 0 | SIGCHLD | SIGCONT | SIGSTOP | SIGTSTP | SIGTTIN | SIGTTOU | SIGURG | SIGWINCH)
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match nix::sys::signal::Signal::try_from(self.0) {
            Ok(named) => named.fmt(formatter),
            Err(_) => self.0.fmt(formatter),
        }
    }
}
