//! The launchers, as `lib/engine/native` uses them.

mod buffer;
mod channel;
mod child;
mod confine;
mod description;
mod event_loop;
mod handover;
mod job;
mod listener;
mod mailbox;
mod pipes;
mod poller;
mod results;
mod symbols;
mod text;

use napi::Env;
use napi_derive::napi;

use crate::process::{launch, sys};

/// Asked before the backend is chosen.
#[napi]
pub fn reaches_event_loop() -> bool {
    event_loop::libuv().is_some()
}

/// Called once by the entries that launch. The path entries hold no descriptor, so they never call it.
#[napi]
pub fn prepare(env: &Env, is_debugging: bool) {
    if is_debugging {
        sys::debug::enable();
    }
    launch::reserve_slots();
    sys::keep_spare_descriptor();
    // If descriptors are short now, the first launch tries again.
    let _ = poller::Poller::of(env);
}

#[napi]
pub fn has_variable(name: String) -> bool {
    sys::environ::has_variable(&name)
}

#[napi]
pub fn can_list_processes() -> bool {
    sys::procfs::is_mounted()
}
