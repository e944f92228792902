//! The small tokio runtimes: one shared thread started at first use, or the caller's own thread.

use std::sync::Mutex;
use std::thread;

use tokio::runtime::{Builder, Handle, Runtime};

use super::errno::errno_of;
use super::fd::occupy_closed_stdio;
use super::mutex::lock;
use super::scheduling::without_preempting;

/// Given outright, since the standard library would otherwise read the environment, which JavaScript may be changing.
const STACK_BYTES: usize = 2 << 20;

static SHARED: Mutex<Option<Handle>> = Mutex::new(None);

/// A failure is not remembered: descriptors or threads may be free again at the next call.
pub fn shared() -> nix::Result<Handle> {
    let mut shared = lock(&SHARED);
    if let Some(handle) = &*shared {
        return Ok(handle.clone());
    }
    let runtime = on_this_thread()?;
    let handle = runtime.handle().clone();
    start_thread("forkless-io", move || without_preempting(|| runtime.block_on(std::future::pending())))?;
    Ok(shared.insert(handle).clone())
}

pub fn on_this_thread() -> nix::Result<Runtime> {
    let _placeholders = occupy_closed_stdio();
    Builder::new_current_thread().enable_io().enable_time().max_io_events_per_tick(128).build().map_err(errno_of)
}

pub fn start_thread(name: &str, body: impl FnOnce() + Send + 'static) -> nix::Result<()> {
    thread::Builder::new().name(name.into()).stack_size(STACK_BYTES).spawn(body).map(drop).map_err(errno_of)
}
