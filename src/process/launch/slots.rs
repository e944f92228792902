//! Low descriptor numbers, reserved at load, through which a child's stdio passes.
//!
//! The child copies only the bottom of our descriptor table, so a launch costs the same however many
//! sockets are open above it. What the child needs from higher up is duplicated into a slot until it has run `exec`.

use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::{Mutex, OnceLock};

use nix::libc;
use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::resource::{Resource, getrlimit};

use crate::process::sys::{self, debug, lock, procfs, record_lock};

/// Enough for the main thread and both launch threads at once.
const SLOT_COUNT: usize = 12;
/// Copying this many descriptors costs less than moving one.
const ALWAYS_COPIED: RawFd = 64;
/// Under a lower limit the table cannot grow costly, and every descriptor is precious.
const SMALLEST_LIMIT_WORTH_SLOTS: u64 = 257;

struct Reserve {
    /// Above every slot, and every descriptor that was inheritable at load.
    boundary: RawFd,
    /// A free slot is a duplicate of this, which keeps its number from being given out.
    placeholder: OwnedFd,
    free: Mutex<Vec<OwnedFd>>,
}

static RESERVE: OnceLock<Option<Reserve>> = OnceLock::new();

/// Call while the low numbers are still free. Without a reserve, children copy the whole table.
pub fn reserve() {
    RESERVE.get_or_init(|| {
        let _placeholders = sys::occupy_closed_stdio();
        // Asked now, since a child that finds out has already taken its terminal, which gVisor never gives back.
        if !sys::has_close_range() {
            debug::log(format_args!("fallback: no close_range, so each child copies the whole descriptor table"));
            return None;
        }
        let (limit, _) = getrlimit(Resource::RLIMIT_NOFILE).ok()?;
        let count = if limit < SMALLEST_LIMIT_WORTH_SLOTS { 0 } else { SLOT_COUNT };
        let highest_inheritable = highest_inheritable()?;
        let placeholder = OwnedFd::from(EventFd::from_flags(EfdFlags::EFD_CLOEXEC).ok()?);
        let slots: Vec<_> = (0..count).map_while(|_| sys::duplicate(placeholder.as_raw_fd()).ok()).collect();
        let highest = slots.iter().map(AsRawFd::as_raw_fd).fold(highest_inheritable, RawFd::max);
        Some(Reserve { boundary: ALWAYS_COPIED.max(highest + 1), placeholder, free: Mutex::new(slots) })
    });
}

fn highest_inheritable() -> Option<RawFd> {
    let open = procfs::own_descriptors().ok()?.into_iter();
    let is_inheritable = |fd: &RawFd| sys::descriptor_flags(*fd).is_ok_and(|flags| flags & libc::FD_CLOEXEC == 0);
    Some(open.filter(is_inheritable).fold(2, RawFd::max))
}

/// The slots that one launch is using. They are emptied and returned when it drops.
pub struct TakenSlots {
    reserve: &'static Reserve,
    slots: Vec<OwnedFd>,
    /// The child needs no descriptor from this number up.
    pub boundary: RawFd,
}

impl TakenSlots {
    /// Rewrites `descriptors` to low numbers. For one that gets no slot, the boundary rises instead.
    pub fn lower<'a>(descriptors: impl Iterator<Item = &'a mut RawFd>) -> Option<Self> {
        let reserve = RESERVE.get()?.as_ref()?;
        let mut taken = Self { reserve, slots: Vec::new(), boundary: reserve.boundary };
        for fd in descriptors.filter(|fd| **fd >= reserve.boundary) {
            // Emptying the slot closes a duplicate, which would drop this process's record locks on the file.
            if !record_lock::is_locked(*fd) {
                *fd = taken.take_slot(*fd).unwrap_or(*fd);
            }
            taken.boundary = taken.boundary.max(fd.saturating_add(1));
        }
        Some(taken)
    }

    fn take_slot(&mut self, fd: RawFd) -> Option<RawFd> {
        let mut slot = lock(&self.reserve.free).pop()?;
        let number = sys::redirect(&mut slot, fd).ok().map(|()| slot.as_raw_fd());
        self.slots.push(slot);
        number
    }
}

impl Drop for TakenSlots {
    fn drop(&mut self) {
        // A slot that cannot be emptied is closed, or it would hold the child's pipe open.
        self.slots.retain_mut(|slot| sys::redirect(slot, self.reserve.placeholder.as_raw_fd()).is_ok());
        lock(&self.reserve.free).append(&mut self.slots);
    }
}
