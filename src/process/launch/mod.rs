//! From a description to running children: look-up, stdio, terminal, `clone`, and the child's own set-up.

mod child;
mod clone;
pub mod confine;
mod description;
mod error;
mod exit_notice;
mod hook;
mod lookup;
mod peak;
mod pinned;
mod pipes;
mod pty;
mod redirect;
mod setup;
mod slots;
mod start;
mod stdio;
mod umask;

pub use child::{Child, Exit, Status};
pub use confine::{Denial, Denials, HostPattern};
pub use description::{
    Command, Confine, File, Launch, Limit, Network, ParentDeath, Peers, Redirect, Scope, Stdio, WindowSize,
};
pub use error::{During, LaunchError, Step};
pub use hook::Hook;
pub use pinned::pin;
pub use pipes::{FLOOD_BYTES, PipePages};
pub use pty::Terminal;
pub use slots::reserve as reserve_slots;
pub use start::{Streams, launch};
pub use stdio::socket_pair;
