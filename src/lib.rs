//! The native half of forkless. `bindings` speaks N-API; the other modules know nothing of JavaScript.

mod bindings;
mod path;
#[cfg(target_os = "linux")]
mod process;
