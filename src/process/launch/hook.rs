//! How the layers above take part in a launch without being imported by it.

use std::os::fd::RawFd;

use super::error::LaunchError;
use crate::process::sys::Pid;

pub trait Hook {
    /// Runs in the parent before any child starts, with the descriptor that is to be the command's stdin.
    fn note_stdin(&self, _stdin: RawFd) {}

    /// Runs in the child of each stage, on the parent's memory and with the parent's descriptors still open.
    /// It must not allocate, lock or panic.
    fn before_exec(&self, _stage: usize) -> Result<(), LaunchError> {
        Ok(())
    }

    /// Runs in the parent, when a child failed before `exec` and has been reaped.
    fn after_failure(&self, _pid: Pid) {}
}

/// For a launch that needs no hook.
impl Hook for () {}
