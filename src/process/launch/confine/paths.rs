//! The paths of `hide` and `readOnly`: where they really lead, and how another path stands to them.

use std::collections::{BTreeSet, HashMap};
use std::ffi::{CStr, OsStr, OsString};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use nix::NixPath;
use nix::errno::Errno;
use nix::fcntl::{OFlag, openat, readlink};
use nix::libc::{S_IFMT, mode_t};
use nix::sys::stat::{FileStat, Mode, lstat};

use crate::process::sys::{FileIdentity, errno_of};

/// As many as the kernel follows in one path.
pub const MOST_LINKS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It is the member with this index, or lies below it.
    Within(usize),
    /// It is a folder on the way to the member with this index.
    Above(usize),
    Apart,
}

/// Absolute paths with no link in them. Case is ignored, since some file systems take `.GIT` for `.git`.
#[derive(Default)]
pub struct PathSet {
    paths: Vec<PathBuf>,
    members: HashMap<PathBuf, usize>,
    above: HashMap<PathBuf, usize>,
}

impl PathSet {
    pub fn insert(&mut self, path: PathBuf, index: usize) {
        let folded = fold_case(&path);
        self.above.extend(folded.ancestors().skip(1).map(|folder| (folder.into(), index)));
        self.members.insert(folded, index);
        self.paths.push(path);
    }

    pub fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    pub fn standing(&self, path: &Path) -> Standing {
        if self.is_empty() {
            return Standing::Apart;
        }
        let folded = fold_case(path);
        let within = folded.ancestors().find_map(|folder| self.members.get(folder)).copied().map(Standing::Within);
        within.or_else(|| self.above.get(&folded).copied().map(Standing::Above)).unwrap_or(Standing::Apart)
    }

    /// The entries of `folder` that lead to a member.
    pub fn names_in<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = OsString> {
        self.paths.iter().filter_map(move |path| path.strip_prefix(folder).ok()?.iter().next().map(OsString::from))
    }
}

fn fold_case(path: &Path) -> PathBuf {
    path.to_string_lossy().to_uppercase().into()
}

/// Where a path leads, whether or not that exists, and the links that it passes on the way.
pub struct Route {
    pub end: PathBuf,
    pub links: Vec<PathBuf>,
}

/// `start` is absolute and has no link in it.
pub fn trace(start: &Path, path: &CStr) -> nix::Result<Route> {
    let mut route = Route { end: start.into(), links: Vec::new() };
    route.follow(as_path(path.to_bytes()))?;
    Ok(route)
}

impl Route {
    fn follow(&mut self, path: &Path) -> nix::Result<()> {
        for component in path.components() {
            match component {
                Component::ParentDir => drop(self.end.pop()),
                Component::CurDir => {}
                _ => self.end.push(component),
            }
            match readlink(&self.end) {
                Ok(_) if self.links.len() == MOST_LINKS => return Err(Errno::ELOOP),
                Ok(target) => {
                    self.links.push(self.end.clone());
                    self.end.pop();
                    self.follow(target.as_ref())?;
                }
                Err(Errno::EINVAL | Errno::ENOENT | Errno::ENOTDIR | Errno::EACCES) => {}
                Err(errno) => return Err(errno),
            }
        }
        Ok(())
    }
}

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// A descriptor that only names a file. Opening one has no effect on a device, a FIFO or a lock.
pub fn open_path(folder: impl AsFd, path: &(impl NixPath + ?Sized), flags: OFlag) -> nix::Result<OwnedFd> {
    openat(folder, path, flags | OFlag::O_PATH | OFlag::O_CLOEXEC, Mode::empty())
}

/// A path that leads to the descriptor's very file, wherever that is moved. The broker's threads have a descriptor
/// table of their own, which `/proc/self` does not show.
pub fn link_to(fd: impl AsFd) -> PathBuf {
    format!("/proc/thread-self/fd/{}", fd.as_fd().as_raw_fd()).into()
}

/// Where the descriptor's file is now.
pub fn path_of(fd: impl AsFd) -> nix::Result<PathBuf> {
    readlink(&link_to(fd)).map(PathBuf::from)
}

/// The names in a folder, but for links, which are judged where they lead. If it cannot be listed, those in `known`.
pub fn entries(folder: &Path, known: impl Iterator<Item = OsString>) -> nix::Result<BTreeSet<OsString>> {
    let listing = match std::fs::read_dir(folder) {
        Ok(listing) => listing,
        Err(error) => return unless_short(Err(errno_of(error))).map(|()| known.collect()),
    };
    let entries = listing.map_while(Result::ok).filter(|entry| !entry.file_type().is_ok_and(|kind| kind.is_symlink()));
    Ok(entries.map(|entry| entry.file_name()).collect())
}

/// A path that is missing or out of our own reach needs no rule. A shortage would leave out one that is needed.
pub fn unless_short(result: nix::Result<()>) -> nix::Result<()> {
    match result {
        Err(Errno::EMFILE | Errno::ENFILE | Errno::ENOMEM) => result,
        _ => Ok(()),
    }
}

pub fn identity_at(path: &Path) -> Option<FileIdentity> {
    lstat(path).ok().map(|file| (file.st_dev, file.st_ino))
}

/// One of the `S_IF` constants.
pub fn file_type(status: &FileStat) -> mode_t {
    status.st_mode & S_IFMT
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stands_to_a_member_by_whole_names_in_any_case() {
        let mut set = PathSet::default();
        set.insert("/p/.git/hooks".into(), 7);
        for (path, standing) in [
            ("/p/.git/hooks", Standing::Within(7)),
            ("/p/.GIT/Hook\u{17f}/a/b", Standing::Within(7)),
            ("/p/.git", Standing::Above(7)),
            ("/", Standing::Above(7)),
            ("/p/.git/hooks2", Standing::Apart),
            ("/p/.gi", Standing::Apart),
        ] {
            assert_eq!(set.standing(Path::new(path)), standing, "{path}");
        }
    }
}
