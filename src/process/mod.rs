//! Starting, watching and ending child processes. Nothing here knows of JavaScript.

mod async_io;
mod child;
mod description;
mod error;
pub mod ipc;
pub mod job;
mod launch;
mod linux;
mod lookup;
mod pty;
mod runtime;
mod signal;
mod stdio;

pub use child::{Child, Exit, Status};
pub use description::{Command, Launch, Limit, Stdio, WindowSize};
pub use error::{During, LaunchError, Step};
pub use launch::{Launched, launch};
pub use linux::environ::{current_environment, has_variable};
pub use linux::pages::move_into;
pub use linux::pinned::pin;
pub use linux::procfs::is_mounted as can_list_processes;
pub use linux::slots::{keep_spare_descriptor, reserve as reserve_slots};
pub use linux::sys::{FileIdentity, identify, plug_closed_stdio};
pub use pty::Terminal;
pub use runtime::lock;
pub use signal::Signal;
pub use stdio::socket_pair;
