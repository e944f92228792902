//! A launch seen through to its end: queueing, feeding, reading, timing out and stopping it.
//!
//! `handle` has the `Job` that JavaScript holds. `run` queues its launch and has a `supervisor` on the shared thread,
//! the synchronous launchers run one on the caller's thread (`blocking`), and `spawn` has none. All three stop their
//! children by the rules in `ending`.

pub mod blocking;
mod burst;
mod clock;
mod ending;
mod handle;
mod inspector;
mod launch_queue;
mod output;
mod rules;
mod store;
mod supervisor;

pub use handle::{Input, Job};
pub use inspector::inspector;
pub use launch_queue::resume as resume_launches;
pub use output::drain_in_background;
pub use rules::{Interruption, Leftovers, Outcome, OutputRules, Rules, Window};
pub use store::KeptBytes;
pub use supervisor::Event;
