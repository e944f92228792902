//! What a job is asked to do, and what came of it.

use std::time::Duration;

use nix::errno::Errno;

use crate::process::sys::Signal;
use crate::process::tree::Ended;

pub struct Rules {
    pub timeout: Option<Duration>,
    pub idle_timeout: Option<Duration>,
    pub kill_signal: Signal,
    pub kill_after: Option<Duration>,
    pub leftovers: Leftovers,
    /// A pipe that is not listed is kept whole.
    pub outputs: Vec<OutputRules>,
    /// A limit on all pipes together, as `spawnSync` has it.
    pub shared_max_buffer: Option<usize>,
    /// The job waits until its input is written, and fails if the child does not take all of it.
    pub must_take_input: bool,
    /// The pipes close as the signal is sent, as Node's do. Otherwise they stay open, so that handlers can log.
    pub closes_pipes_on_stop: bool,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            timeout: None,
            idle_timeout: None,
            kill_signal: Signal::KILL,
            kill_after: None,
            leftovers: Leftovers::Wait,
            outputs: Vec::new(),
            shared_max_buffer: None,
            must_take_input: false,
            closes_pipes_on_stop: false,
        }
    }
}

/// What is done with the bytes of one pipe.
#[derive(Clone, Copy)]
pub struct OutputRules {
    pub fd: usize,
    /// Passing it ends the job, unless there is a `window`.
    pub max_buffer: usize,
    pub window: Option<Window>,
    /// Whether the bytes go into the result.
    pub is_kept: bool,
    /// Whether a reader follows the pipe from its first byte.
    pub is_followed: bool,
}

impl OutputRules {
    pub fn keeping_all(fd: usize) -> Self {
        Self { fd, max_buffer: usize::MAX, window: None, is_kept: true, is_followed: false }
    }
}

/// What to do about descendants that live on when the commands have exited.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leftovers {
    /// For the pipes to close.
    Wait,
    Kill,
    Leave,
}

/// How many of the first and of the last bytes to keep.
#[derive(Clone, Copy)]
pub struct Window {
    pub head: usize,
    pub tail: usize,
}

/// Why a job was stopped before its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interruption {
    Timeout,
    Idle,
    /// With the descriptor number that overflowed.
    Overflow(usize),
    Memory,
    Requested,
    Failed(Errno),
}

pub struct Outcome {
    /// One for each command. Empty when the job was cancelled before its launch.
    pub exits: Vec<Ended>,
    pub interruption: Option<Interruption>,
}
