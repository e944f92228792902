//! Thin wrappers of system calls. They import nothing from the layers above.

pub mod blocked;
pub mod debug;
pub mod environ;
mod errno;
mod fd;
pub mod memory;
mod mutex;
pub mod page_size;
pub mod pages;
pub mod privileges;
mod process;
pub mod procfs;
pub mod record_lock;
pub mod runtime;
pub mod scheduling;
mod signal;
mod spare;
pub mod stack;
mod stream;

pub use errno::*;
pub use fd::*;
pub use mutex::lock;
pub use process::*;
pub use signal::Signal;
pub use spare::keep_spare_descriptor;
pub use stream::{Stream, register};
