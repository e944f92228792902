//! Holds on to the caller's directory and descriptors for a launch that happens later.
//!
//! Calls that wait together share their copies, or a burst would use up the descriptor table.

use std::collections::BTreeMap;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::{Arc, Mutex, Weak};

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::sys::stat::Mode;

use super::sys;
use crate::process::runtime::lock;
use crate::process::{During, Launch, LaunchError, Stdio, Step};

pub fn pin(launch: &mut Launch) -> Result<(), LaunchError> {
    // Descriptors first: the directory could take a number that is closed, and pass for it.
    for stdio in &mut launch.stdio {
        if let Stdio::Borrowed(fd) = *stdio {
            *stdio = match pin_descriptor(fd) {
                Err(Errno::EBADF) if (0..=2).contains(&fd) => Stdio::Ignore,
                pinned => Stdio::Pinned(pinned.during(Step::Descriptors)?),
            };
        }
    }
    launch.base_directory = match pin_directory() {
        // We may stay in a directory that we may not search. The child then inherits it, as it is later.
        Err(Errno::EACCES) => None,
        pinned => Some(pinned.during(Step::Descriptors)?),
    };
    Ok(())
}

fn pin_directory() -> nix::Result<Arc<OwnedFd>> {
    static LATEST: Mutex<Weak<OwnedFd>> = Mutex::new(Weak::new());
    let mut directory = open(".", OFlag::O_PATH | OFlag::O_DIRECTORY | OFlag::O_CLOEXEC, Mode::empty())?;
    if directory.as_raw_fd() <= 2 {
        directory = sys::duplicate(directory.as_raw_fd())?;
    }
    Ok(share(&mut lock(&LATEST), directory, is_same_file))
}

fn pin_descriptor(fd: RawFd) -> nix::Result<Arc<OwnedFd>> {
    static LATEST: Mutex<BTreeMap<RawFd, Weak<OwnedFd>>> = Mutex::new(BTreeMap::new());
    let copy = sys::duplicate(fd)?;
    // A file opened again has an offset of its own. An older kernel cannot tell, so it shares only 0 to 2.
    let is_same_opening = |held: &OwnedFd, copy: &OwnedFd| {
        sys::is_duplicate(held.as_raw_fd(), copy.as_raw_fd()).unwrap_or_else(|_| fd <= 2 && is_same_file(held, copy))
    };
    Ok(share(lock(&LATEST).entry(fd).or_default(), copy, is_same_opening))
}

fn share(latest: &mut Weak<OwnedFd>, fresh: OwnedFd, is_same: impl Fn(&OwnedFd, &OwnedFd) -> bool) -> Arc<OwnedFd> {
    let pinned = latest.upgrade().filter(|held| is_same(held, &fresh)).unwrap_or_else(|| Arc::new(fresh));
    *latest = Arc::downgrade(&pinned);
    pinned
}

fn is_same_file(one: &OwnedFd, other: &OwnedFd) -> bool {
    sys::identify(one.as_raw_fd()).is_ok_and(|one| sys::identify(other.as_raw_fd()) == Ok(one))
}
