//! The children of a launch together with their descendants: finding, signalling and measuring them.

mod cpu;
mod dispatch;
mod index;
mod lineage;
mod mark;
mod memory;
mod plan;
mod processes;
mod sampler;
mod search;
mod signalling;
mod snapshot;
mod start;
mod waiting;
mod watched;
mod watcher;
mod watcher_program;

pub use crate::process::launch::Scope;
pub use processes::{Ended, Tree};
pub use snapshot::{ProcessSummary, Snapshot};
pub use start::{Launched, launch};
