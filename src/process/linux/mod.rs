//! Everything that only Linux has.

pub mod environ;
pub mod exit_notice;
pub mod mark;
pub mod pages;
pub mod peak;
pub mod pinned;
pub mod procfs;
pub mod setup;
pub mod slots;
pub mod sys;
pub mod tree;
pub mod vfork;
pub mod watcher;
mod watcher_program;
