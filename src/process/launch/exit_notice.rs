//! A descriptor that becomes readable when a child exits: a pidfd, or a polled stand-in for one.
//!
//! `SIGCHLD` is no alternative, since libuv owns it.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::task::Waker;
use std::time::Duration;

use nix::sys::eventfd::{EfdFlags, EventFd};
use tokio::runtime::Handle;
use tokio::time::sleep;

use super::error::{During, LaunchError, Step};
use crate::process::sys::{self, Pid, debug, is_refusal, runtime};

const FIRST_PAUSE: Duration = Duration::from_micros(500);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

const UNKNOWN: u8 = 0;
const AVAILABLE: u8 = 1;
const REFUSED: u8 = 2;
static PIDFDS: AtomicU8 = AtomicU8::new(UNKNOWN);

/// `pidfd_open` came with the kernel that can poll a pidfd. Older ones ignore `CLONE_PIDFD` in silence.
pub fn has_pidfds() -> bool {
    if PIDFDS.load(Relaxed) == UNKNOWN {
        match sys::pidfd_open(std::process::id() as i32) {
            Ok(_) => PIDFDS.store(AVAILABLE, Relaxed),
            Err(errno) if is_refusal(errno) => give_up_pidfds(),
            // Short of descriptors, which tells nothing yet.
            Err(_) => {}
        }
    }
    PIDFDS.load(Relaxed) == AVAILABLE
}

pub fn give_up_pidfds() {
    debug::log(format_args!("fallback: no pidfds, so exits are polled for"));
    PIDFDS.store(REFUSED, Relaxed);
}

pub struct PolledNotice {
    runtime: Handle,
    event: Arc<OwnedFd>,
}

impl PolledNotice {
    pub fn new() -> Result<Self, LaunchError> {
        let event = EventFd::from_flags(EfdFlags::EFD_CLOEXEC).during(Step::Descriptors)?;
        Ok(Self { runtime: runtime::shared().during(Step::Threads)?, event: Arc::new(event.into()) })
    }

    /// The pause grows with the child's age, so short commands are noticed soon and long ones cost little.
    pub fn watch(self, pid: Pid) -> Arc<OwnedFd> {
        let event = Arc::downgrade(&self.event);
        self.runtime.spawn(async move {
            let mut pause = FIRST_PAUSE;
            while event.strong_count() > 0 && !sys::has_exited(pid) {
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause + pause / 4);
            }
            if let Some(event) = event.upgrade() {
                let _ = nix::unistd::write(&*event, &1u64.to_ne_bytes());
            }
        });
        self.event
    }
}

/// Must be called within a runtime.
pub fn wake_later(waker: Waker) {
    tokio::spawn(async move {
        sleep(LONGEST_PAUSE).await;
        waker.wake();
    });
}
