//! The log of `NODE_DEBUG=forkless`. It names programs and pids, and never an argument or a variable.

use std::fmt::Arguments;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static IS_ENABLED: AtomicBool = AtomicBool::new(false);

pub fn enable() {
    IS_ENABLED.store(true, Relaxed);
}

/// One line on stderr, in one write, as Node's own logs have it.
pub fn log(message: Arguments) {
    if IS_ENABLED.load(Relaxed) {
        let _ =
            nix::unistd::write(std::io::stderr(), format!("FORKLESS {}: {message}\n", std::process::id()).as_bytes());
    }
}
