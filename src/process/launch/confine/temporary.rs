//! The private folder of `temporary`.

use std::ffi::{CStr, CString};
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once, RwLock, Weak};
use std::time::{Duration, Instant};

use nix::dir::Dir;
use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags, OFlag, renameat};
use nix::sys::stat::{FchmodatFlags, Mode, fchmodat};
use nix::unistd::{Gid, Uid, UnlinkatFlags, fchownat, mkdtemp, unlinkat};

use super::paths::{as_path, link_to, open_path};
use crate::process::sys::{self, lock};

/// How long the exit of this process waits for a broker to find that its tree is gone.
const EXIT_WAIT: Duration = Duration::from_secs(10);

/// Held for reading during each removal, so that this process can wait for them all as it exits.
static REMOVALS: RwLock<()> = RwLock::new(());
/// Those whose commands have been reaped. Their brokers may not have had a core since.
static EXPECTED: Mutex<Vec<Removal>> = Mutex::new(Vec::new());

/// Removed when dropped.
pub struct TemporaryFolder {
    path: PathBuf,
    is_put_off: Arc<AtomicBool>,
}

/// Tells the exit of this process whether to wait for a folder to go.
#[derive(Clone)]
pub struct Removal(Weak<AtomicBool>);

impl TemporaryFolder {
    pub fn new(parent: &CStr, uid: Option<u32>, gid: Option<u32>) -> nix::Result<Self> {
        extern "C" fn finish_removals() {
            let deadline = Instant::now() + EXIT_WAIT;
            while lock(&EXPECTED).iter().any(Removal::is_due) && Instant::now() < deadline {
                std::thread::sleep(Duration::from_micros(200));
            }
            drop(REMOVALS.write());
        }
        static AT_EXIT: Once = Once::new();
        AT_EXIT.call_once(|| sys::at_exit(finish_removals).unwrap_or_default());

        let parent = std::fs::canonicalize(as_path(parent.to_bytes())).map_err(sys::errno_of)?;
        let folder = Self { path: mkdtemp(&parent.join("forkless-XXXXXX"))?, is_put_off: Arc::default() };
        if uid.is_some() || gid.is_some() {
            let (uid, gid) = (uid.map(Uid::from_raw), gid.map(Gid::from_raw));
            fchownat(AT_FDCWD, folder.path(), uid, gid, AtFlags::AT_SYMLINK_NOFOLLOW)?;
        }
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn removal(&self) -> Removal {
        Removal(Arc::downgrade(&self.is_put_off))
    }
}

impl Removal {
    /// The commands have been reaped.
    pub fn expect(self) {
        let mut expected = lock(&EXPECTED);
        expected.push(self);
        expected.retain(Self::is_due);
    }

    /// Some of the tree lives on.
    pub fn put_off(&self) {
        if let Some(is_put_off) = self.0.upgrade() {
            is_put_off.store(true, Relaxed);
        }
    }

    fn is_due(&self) -> bool {
        self.0.upgrade().is_some_and(|is_put_off| !is_put_off.load(Relaxed))
    }
}

impl Drop for TemporaryFolder {
    fn drop(&mut self) {
        let _removing = REMOVALS.read();
        if std::fs::remove_dir(&self.path).is_err() {
            let _ = enter(AT_FDCWD, &self.path).and_then(|root| empty(&root));
            let _ = std::fs::remove_dir(&self.path);
        }
    }
}

/// `remove_dir_all` would recurse as deep as the command cared to nest, and stop at a folder of mode 0. Here the
/// subfolders of each folder move up into the root, so any depth takes three descriptors and no stack.
fn empty(root: &OwnedFd) -> nix::Result<()> {
    let mut waiting = delete_files(root)?;
    let mut new_names = (0u64..).filter_map(|number| CString::new(number.to_string()).ok());
    while let Some(name) = waiting.pop() {
        let Ok(folder) = enter(root, as_path(name.to_bytes())) else { continue };
        for inner in delete_files(&folder).unwrap_or_default() {
            // Moving a folder rewrites its `..`, which takes the right to write it.
            let _ = enter(&folder, as_path(inner.to_bytes()));
            let is_unused = |name: &CString| open_path(root, name.as_c_str(), OFlag::O_NOFOLLOW).is_err();
            let moved = new_names.find(is_unused);
            waiting.extend(moved.filter(|moved| renameat(&folder, inner.as_c_str(), root, moved.as_c_str()).is_ok()));
        }
        let _ = unlinkat(root, name.as_c_str(), UnlinkatFlags::RemoveDir);
    }
    Ok(())
}

/// Opens a folder, never through a link, and gives its owner every right to it.
fn enter(parent: impl AsFd, name: &Path) -> nix::Result<OwnedFd> {
    let folder = open_path(parent, name, OFlag::O_DIRECTORY | OFlag::O_NOFOLLOW)?;
    fchmodat(AT_FDCWD, &link_to(&folder), Mode::S_IRWXU, FchmodatFlags::FollowSymlink)?;
    Ok(folder)
}

/// Returns the names of the subfolders.
fn delete_files(folder: &OwnedFd) -> nix::Result<Vec<CString>> {
    let listing = Dir::openat(folder, c".", OFlag::O_DIRECTORY | OFlag::O_CLOEXEC, Mode::empty())?;
    let names = listing.into_iter().map_while(Result::ok).map(|entry| entry.file_name().to_owned());
    let names = names.filter(|name| ![c".", c".."].contains(&name.as_c_str()));
    Ok(names
        .filter(|name| unlinkat(folder, name.as_c_str(), UnlinkatFlags::NoRemoveDir) == Err(Errno::EISDIR))
        .collect())
}
