//! Reads this process's umask at a call, for a launch that happens later.
//!
//! The only quick way to read it is to set it: a call of `run` takes 20 µs so, and 36 µs if it reads `/proc` instead.
//! Setting it could give a wrong mode to a file that another thread creates meanwhile. So it is set to what it was last
//! seen to be, which changes nothing unless the program has just changed it.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use nix::sys::stat::{Mode, umask};
use nix::unistd::{getpid, gettid};

/// `None` without `/proc`, and in a worker, where putting the value back could undo a change by the main thread.
pub fn current() -> Option<u32> {
    static LAST_SEEN: LazyLock<Option<AtomicU32>> = LazyLock::new(|| read_from_proc().map(AtomicU32::new));
    thread_local!(static IS_MAIN_THREAD: bool = gettid() == getpid());

    let last_seen = IS_MAIN_THREAD.with(|is_main| is_main.then(|| LAST_SEEN.as_ref()))??;
    let guess = Mode::from_bits_truncate(last_seen.load(Relaxed));
    let actual = umask(guess);
    if actual != guess {
        umask(actual);
        last_seen.store(actual.bits(), Relaxed);
    }
    Some(actual.bits())
}

fn read_from_proc() -> Option<u32> {
    let status = std::fs::read("/proc/self/status").ok()?;
    let status = String::from_utf8_lossy(&status);
    u32::from_str_radix(status.split_once("\nUmask:")?.1.split_whitespace().next()?, 8).ok()
}
