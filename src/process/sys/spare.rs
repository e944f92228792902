//! Reads `/proc` when this process is out of descriptors, since it must still be able to end and to measure its trees.
#![allow(unsafe_code)]

use std::sync::Mutex;
use std::thread;

use nix::errno::Errno;
use nix::libc;
use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::signal::SigSet;

use super::fd::occupy_closed_stdio;
use super::mutex::lock;

static SPARE: Mutex<Option<EventFd>> = Mutex::new(None);

/// Holds one descriptor number back for `despite_shortage`.
pub fn keep_spare_descriptor() {
    refill(&mut lock(&SPARE));
}

/// `read` may use one descriptor at a time, which it opens and closes itself.
pub fn despite_shortage<T: Send>(read: impl Fn() -> nix::Result<T> + Sync) -> nix::Result<T> {
    let is_short = |result: &nix::Result<T>| matches!(result, Err(Errno::EMFILE | Errno::ENFILE));
    let mut result = read();
    if is_short(&result) {
        let mut spare = lock(&SPARE);
        *spare = None;
        result = read();
        refill(&mut spare);
    }
    // Another thread can take the number while it is free, as a server that accepts connections soon will.
    if is_short(&result) { with_own_table(&read).unwrap_or(result) } else { result }
}

fn refill(spare: &mut Option<EventFd>) {
    let _placeholders = occupy_closed_stdio();
    *spare = spare.take().or_else(|| EventFd::from_flags(EfdFlags::EFD_CLOEXEC).ok());
}

/// Runs `read` on a new thread with an empty descriptor table. Needs Linux 5.9.
fn with_own_table<T: Send>(read: &(impl Fn() -> T + Sync)) -> Option<T> {
    let body = || {
        // libuv's signal handler writes to a pipe, which this thread will not have.
        SigSet::all().thread_block().ok()?;
        // SAFETY: closes descriptors only in the private table that the same call makes. `read` uses none of the old.
        let result = unsafe { libc::syscall(libc::SYS_close_range, 0, u32::MAX, libc::CLOSE_RANGE_UNSHARE) };
        (result == 0).then(read)
    };
    thread::scope(|scope| thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, body).ok()?.join().ok()?)
}
