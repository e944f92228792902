//! The parent's end of Node's IPC channel: the socket, descriptor passing and framing.

mod channel;
mod frames;

pub use channel::Channel;
pub use frames::Framing;
