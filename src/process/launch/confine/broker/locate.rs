//! Finds what a path of the caller's names, as descriptors that no later change to the path can redirect.

use std::ffi::{CStr, CString};
use std::os::fd::{AsFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags, OFlag, OpenHow, ResolveFlag, openat2, readlinkat};
use nix::libc;
use nix::sys::stat::{FileStat, fstat, fstatat};
use nix::sys::statfs::{PROC_SUPER_MAGIC, fstatfs};

use super::notification::Call;
use crate::process::launch::confine::paths::{MOST_LINKS, as_path, file_type, open_path, path_of};

/// Stands for an `ENOENT` that the caller might not get, since its `/proc/self` is not ours.
pub const MISSING_FOR_US: Errno = Errno::ENOLINK;

/// A path, and the descriptor of the caller's from which it starts.
#[derive(Clone)]
pub struct Given {
    pub start: RawFd,
    pub path: Vec<u8>,
}

/// A name in a folder, which need not exist.
pub struct Entry {
    pub folder: OwnedFd,
    name: CString,
    /// The path ended in a slash.
    pub must_be_folder: bool,
}

pub enum Found {
    Entry(Entry),
    /// What was reached by no name of its own: through a descriptor, or as `.`, `..` or `/`.
    File(OwnedFd),
}

impl Entry {
    pub fn name(&self) -> &CStr {
        &self.name
    }

    /// With its slash. Only for calls that never follow a link at the end, since for others the slash makes them.
    pub fn name_as_given(&self) -> PathBuf {
        as_path(&[self.name.to_bytes(), if self.must_be_folder { b"/" } else { b"" }].concat()).into()
    }

    pub fn path(&self) -> nix::Result<PathBuf> {
        Ok(path_of(&self.folder)?.join(as_path(self.name.to_bytes())))
    }

    pub fn status(&self) -> nix::Result<FileStat> {
        fstatat(&self.folder, self.name(), AtFlags::AT_SYMLINK_NOFOLLOW)
    }
}

impl Found {
    pub fn into_file(self) -> nix::Result<OwnedFd> {
        let entry = match self {
            Self::File(file) => return Ok(file),
            Self::Entry(entry) => entry,
        };
        let kind = if entry.must_be_folder { OFlag::O_DIRECTORY } else { OFlag::empty() };
        open_path(&entry.folder, entry.name(), kind | OFlag::O_NOFOLLOW)
    }
}

impl Given {
    pub fn read(call: &Call, start: RawFd, address: u64) -> nix::Result<Self> {
        Ok(Self { start, path: call.read_path(address)?.into_bytes() })
    }

    /// For a call that acts on the name itself.
    pub fn entry(&self, call: &Call) -> nix::Result<Entry> {
        match self.step(call, None, &self.path, false)? {
            Found::Entry(entry) => Ok(entry),
            Found::File(_) => Err(Errno::EINVAL),
        }
    }

    /// For a call that makes the name.
    pub fn new_entry(&self, call: &Call) -> nix::Result<Entry> {
        let entry = self.entry(call)?;
        if entry.status().is_ok() { Err(Errno::EEXIST) } else { Ok(entry) }
    }

    /// For a call that acts on the file. A slash at the end follows a link, whatever `follows` says.
    pub fn find(&self, call: &Call, follows: bool) -> nix::Result<Found> {
        let follows = follows || self.path.ends_with(b"/");
        let mut found = self.step(call, None, &self.path, follows)?;
        for _ in 0..MOST_LINKS {
            let Found::Entry(entry) = &found else { return Ok(found) };
            let Some(Ok(target)) = follows.then(|| readlinkat(&entry.folder, entry.name())) else { return Ok(found) };
            let target = [target.into_vec(), if entry.must_be_folder { b"/".into() } else { Vec::new() }].concat();
            found = self.step(call, Some(&entry.folder), &target, true)?;
        }
        Err(Errno::ELOOP)
    }

    /// As `find`, with the `AT_` flags that say how.
    pub fn file(&self, call: &Call, flags: i32) -> nix::Result<OwnedFd> {
        if self.path.is_empty() && flags & libc::AT_EMPTY_PATH != 0 {
            return call.file(self.start);
        }
        self.find(call, flags & libc::AT_SYMLINK_NOFOLLOW == 0)?.into_file()
    }

    /// Resolves all but the last name. `within` is the folder of the link whose target `path` is.
    fn step(&self, call: &Call, within: Option<&OwnedFd>, path: &[u8], follows: bool) -> nix::Result<Found> {
        let (start, path) = match through_descriptor(call, path) {
            Some((fd, b"")) if follows => return call.file(fd).map(Found::File).map_err(|_| Errno::ENOENT),
            Some((fd, rest @ [_, ..])) => (Some(call.file(fd)?), [b".", rest].concat()),
            _ if path.is_empty() => return Err(Errno::ENOENT),
            _ if path.starts_with(b"/") || within.is_some() => (None, path.into()),
            _ => (Some(call.file(self.start)?), path.into()),
        };
        let from = start.as_ref().or(within).map_or(AT_FDCWD, AsFd::as_fd);
        // Any other way through `/proc` would lead to this process's files, or those of one that the caller may not see.
        let how = OpenHow::new().flags(OFlag::O_PATH | OFlag::O_DIRECTORY | OFlag::O_CLOEXEC);
        let open_folder =
            |path: &Path| openat2(from, &Path::new(".").join(path), how.resolve(ResolveFlag::RESOLVE_NO_MAGICLINKS));
        let is_missing_for_all = |path: &Path| {
            let deepest =
                path.ancestors().find_map(|missing| Some((open_folder(missing.parent()?).ok()?, missing.file_name()?)));
            deepest.is_some_and(|(folder, name)| {
                fstatat(&folder, name, AtFlags::AT_SYMLINK_NOFOLLOW).is_err()
                    && fstatfs(&folder).is_ok_and(|it| it.filesystem_type() != PROC_SUPER_MAGIC)
            })
        };
        let open_folder = |path: &[u8]| match open_folder(as_path(path)) {
            Err(Errno::ENOENT) if !is_missing_for_all(as_path(path)) => Err(MISSING_FOR_US),
            result => result,
        };

        let trimmed = &path[..path.iter().rposition(|byte| *byte != b'/').map_or(0, |last| last + 1)];
        let (parent, name) = trimmed.split_at(trimmed.iter().rposition(|byte| *byte == b'/').map_or(0, |it| it + 1));
        if matches!(name, b"" | b"." | b"..") {
            return open_folder(&path).map(Found::File);
        }
        let folder = open_folder(parent)?;
        let name = CString::new(name).map_err(|_| Errno::EINVAL)?;
        Ok(Found::Entry(Entry { folder, name, must_be_folder: trimmed.len() < path.len() }))
    }
}

/// The descriptor, and the rest, of a path such as `/proc/self/fd/3/a`. For us, `self` would be this process.
pub fn through_descriptor<'a>(call: &Call, path: &'a [u8]) -> Option<(RawFd, &'a [u8])> {
    let split = |path: &'a [u8]| path.split_at(path.iter().position(|byte| *byte == b'/').unwrap_or(path.len()));
    let number = |digits: &[u8]| str::from_utf8(digits).ok()?.parse::<i32>().ok().filter(|number| *number >= 0);
    let descriptor = |path: &'a [u8]| Some((number(split(path).0)?, split(path).1));
    if let Some(rest) = path.strip_prefix(b"/dev/fd/") {
        return descriptor(rest);
    }
    let (process, rest) = split(path.strip_prefix(b"/proc/")?);
    if !matches!(process, b"self" | b"thread-self") && number(process)? != call.process().ok()? {
        return None;
    }
    match split(rest.strip_prefix(b"/")?) {
        (b"cwd", rest) => Some((libc::AT_FDCWD, rest)),
        (b"fd", rest) => descriptor(rest.strip_prefix(b"/")?),
        _ => None,
    }
}

pub fn is_of_type(file: &OwnedFd, kind: libc::mode_t) -> bool {
    fstat(file).is_ok_and(|status| file_type(&status) == kind)
}
