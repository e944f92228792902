//! The broker's part in changes to files: it makes those that `write` allows but Landlock has no rule for, and notes
//! those that Landlock is about to refuse. Everything else is left to the kernel.

use std::os::fd::{OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags, FcntlArg, OFlag, OpenHow, ResolveFlag, fcntl, openat, openat2, readlink};
use nix::libc::{self, S_IFDIR, S_IFIFO, S_IFLNK, S_IFREG};
use nix::sys::stat::{self, FchmodatFlags, FileStat, Mode, SFlag, UtimensatFlags, fstat};
use nix::sys::statfs::{PROC_SUPER_MAGIC, fstatfs};
use nix::unistd::{self, Gid, Uid, UnlinkatFlags};

use super::locate::{Entry, Found, Given, is_of_type};
use super::notification::{Call, Reply};
use super::operation::{Kind, Metadata, MetadataChange, Operation};
use super::writer::{Context, Writer, rename};
use crate::process::launch::confine::denials::Denials;
use crate::process::launch::confine::paths::{as_path, file_type, identity_at, link_to, open_path, path_of};
use crate::process::launch::confine::ruleset::ALWAYS_WRITABLE;
use crate::process::launch::confine::writable::{Change, Writable};
use crate::process::sys::{FileIdentity, lock};

const RENAME_NOREPLACE: u32 = 1;

pub struct Files {
    pub writable: Writable,
    /// The files that the commands have as stdio, and so may open again to write.
    pub stdio: Arc<Mutex<Vec<FileIdentity>>>,
    pub temporary: Option<PathBuf>,
    pub writer: Writer,
    pub denials: Arc<Denials>,
}

/// What the writer is to do.
type Action = Box<dyn FnOnce(Context) -> nix::Result<Reply> + Send>;

fn action(act: impl FnOnce(Context) -> nix::Result<()> + Send + 'static) -> Option<Action> {
    Some(Box::new(|context| act(context).map(|()| Reply::Done)))
}

impl Files {
    pub fn handle(&self, call: &Call) -> nix::Result<Reply> {
        let planned = match Operation::read(call) {
            Ok(None) => return self.change_metadata(call),
            Ok(Some(operation)) if self.is_plainly_ruled(call, &operation) => Ok(None),
            Ok(Some(operation)) => self.plan(call, operation),
            Err(errno) => Err(errno),
        };
        match planned {
            Ok(Some(action)) => call.confirm().and_then(|()| self.writer.run(action)),
            // By the time that the kernel tried, another call might have made or deleted what was in the way. Landlock
            // would then refuse, where the command is allowed.
            Err(errno @ (Errno::ENOENT | Errno::ENOTDIR | Errno::EEXIST)) if !self.writable.protected.is_empty() => {
                Err(errno)
            }
            _ => Ok(Reply::Continue),
        }
    }

    /// Whether each path, as it is spelt, lies below a Landlock rule, with no link on the way. Most do, and telling so
    /// is cheaper than a plan: for `git add` of 1,000 files, the broker takes 66 ms of CPU with this, and 128 ms without.
    fn is_plainly_ruled(&self, call: &Call, operation: &Operation) -> bool {
        let mut known: Option<(RawFd, PathBuf)> = None;
        operation.paths().all(|given| {
            let path = as_path(&given.path);
            if path.is_relative() && known.as_ref().is_none_or(|(fd, _)| *fd != given.start) {
                known = readlink(call.link_to(given.start).as_str()).ok().map(|start| (given.start, start.into()));
            }
            let path = known.as_ref().map_or(Path::new(""), |(_, start)| start).join(path);
            let how = OpenHow::new().flags(OFlag::O_PATH | OFlag::O_CLOEXEC).resolve(ResolveFlag::RESOLVE_NO_SYMLINKS);
            !path.iter().any(|name| name == "..")
                && self.writable.is_ruled(&path, Change::Name)
                && matches!(openat2(AT_FDCWD, &path, how), Ok(_) | Err(Errno::ENOENT))
        })
    }

    /// Whether the broker must make these changes: all are allowed, and Landlock lacks a rule for one.
    fn must_act(&self, changes: &[(&Path, Change)]) -> bool {
        let refused = changes.iter().filter(|(path, change)| !self.writable.allows(path, *change));
        refused.map(|(path, _)| self.deny(path)).count() == 0
            && !changes.iter().all(|(path, change)| self.writable.has_rule(path, *change))
    }

    pub fn deny(&self, path: &Path) {
        // The caller's `/proc/self` was resolved here, as ours.
        let own =
            path.strip_prefix(format!("/proc/{}", std::process::id())).map(|rest| Path::new("/proc/self").join(rest));
        self.denials.record("write", own.as_deref().unwrap_or(path).to_string_lossy().into());
    }

    /// A call that fails whatever the rules, as `mkdir` of a folder that exists, is no denial.
    fn plan(&self, call: &Call, operation: Operation) -> nix::Result<Option<Action>> {
        Ok(match operation {
            Operation::Open { path, flags, mode } => self.plan_open(call, &path, flags, mode)?,
            Operation::Truncate { path, length } => {
                let file = path.file(call, 0)?;
                let must_act = self.must_write(&fstat(&file)?, &place_of(&file)?);
                if must_act && length > fstat(&file)?.st_size && length as u64 > call.largest_file()? {
                    return Ok(action(|_| Err(Errno::EFBIG)));
                }
                action(move |_| unistd::ftruncate(reopen(&file, OFlag::O_WRONLY)?, length)).filter(|_| must_act)
            }
            Operation::Make { path, kind } => {
                let entry = path.new_entry(call)?;
                let change = if matches!(kind, Kind::Folder { .. }) { Change::EmptyFolder } else { Change::Name };
                if !self.must_act(&[(&entry.path()?, change)]) {
                    return Ok(None);
                }
                let umask = call.umask()?;
                action(move |context| make(&entry, kind, context, umask))
            }
            Operation::Delete { path, is_folder } => {
                let entry = path.entry(call)?;
                entry.status()?;
                let (change, flag) = match is_folder {
                    true => (Change::EmptyFolder, UnlinkatFlags::RemoveDir),
                    false => (Change::Name, UnlinkatFlags::NoRemoveDir),
                };
                let must_act = self.must_act(&[(&entry.path()?, change)]);
                action(move |_| unistd::unlinkat(&entry.folder, &entry.name_as_given(), flag)).filter(|_| must_act)
            }
            Operation::Link { from, to, flags } => {
                let follows = if flags & libc::AT_SYMLINK_FOLLOW == 0 { libc::AT_SYMLINK_NOFOLLOW } else { 0 };
                let (file, to) = (from.file(call, flags | follows)?, to.new_entry(call)?);
                // A second name would be a way to write the file, so the first must be one that may be changed.
                let must_act = self.must_act(&[(&place_of(&file)?, Change::Name), (&to.path()?, Change::Name)]);
                let follow = AtFlags::AT_SYMLINK_FOLLOW;
                action(move |_| unistd::linkat(AT_FDCWD, &link_to(&file), &to.folder, &to.name_as_given(), follow))
                    .filter(|_| must_act)
            }
            Operation::Rename { from, to, flags } => {
                let (from, to) = (from.entry(call)?, to.entry(call)?);
                from.status()?;
                // `mv a folder` first tries this, to learn whether the target exists.
                if flags == RENAME_NOREPLACE && to.status().is_ok() {
                    return Err(Errno::EEXIST);
                }
                let (old, new) = (from.path()?, to.path()?);
                // Moving a name onto itself changes nothing, so it is enough that its folder may be changed.
                let must_act = old == new && old.parent().is_some_and(|it| self.writable.allows(it, Change::Metadata))
                    || self.must_act(&[(&old, Change::Name), (&new, Change::Name)]);
                action(move |_| rename((&from.folder, &from.name_as_given()), (&to.folder, &to.name_as_given()), flags))
                    .filter(|_| must_act)
            }
        })
    }

    fn plan_open(&self, call: &Call, path: &Given, flags: OFlag, mode: u32) -> nix::Result<Option<Action>> {
        let is_exclusive = flags.contains(OFlag::O_CREAT | OFlag::O_EXCL);
        if flags.contains(OFlag::O_PATH) {
            return Ok(None);
        }
        let found = path.find(call, !is_exclusive && !flags.contains(OFlag::O_NOFOLLOW))?;
        if flags.contains(OFlag::O_TMPFILE) {
            return self.plan_unnamed(call, found.into_file()?, flags, mode);
        }

        let writes = flags.intersects(OFlag::O_WRONLY | OFlag::O_RDWR | OFlag::O_TRUNC);
        let must_write = |file: &FileStat, path: &Path| writes && !is_exclusive && self.must_write(file, path);
        let entry = match found {
            Found::Entry(entry) if entry.must_be_folder => return Ok(None),
            Found::Entry(entry) => entry,
            Found::File(file) if !must_write(&fstat(&file)?, &place_of(&file)?) => return Ok(None),
            Found::File(file) => {
                let is_fifo = is_of_type(&file, S_IFIFO);
                return Ok(Some(Box::new(move |_| opened_or_later(reopen(&file, flags), flags, is_fifo))));
            }
        };
        let (status, place, creates) = (entry.status(), entry.path()?, flags.contains(OFlag::O_CREAT));
        let must_act = match &status {
            // What is there for us says nothing of what is there for the caller.
            _ if place.starts_with("/proc") && status.is_err() => false,
            Ok(_) if is_exclusive => return Err(Errno::EEXIST),
            Ok(file) if writes => must_write(file, &place),
            // Only to read, but the file may be gone by then.
            Ok(file) => {
                file_type(file) == S_IFREG
                    && self.writable.allows(&place, Change::Name)
                    && !self.writable.has_rule(&place, Change::Name)
            }
            Err(Errno::ENOENT) if creates => self.must_act(&[(&place, Change::Name)]),
            Err(errno) => return Err(*errno),
        };
        if !must_act {
            return Ok(None);
        }
        let (umask, is_fifo) = (call.umask()?, status.is_ok_and(|file| file_type(&file) == S_IFIFO));
        Ok(Some(Box::new(move |context| {
            let file =
                openat(&entry.folder, entry.name(), flags | OWN_FLAGS | OFlag::O_NOFOLLOW, context.mode(mode, umask));
            opened_or_later(file, flags, is_fifo)
        })))
    }

    fn plan_unnamed(&self, call: &Call, mut folder: OwnedFd, flags: OFlag, mode: u32) -> nix::Result<Option<Action>> {
        let mut place = path_of(&folder)?;
        let allows = |place: &Path| self.writable.allows(&place.join("#"), Change::Name);
        // glibc's `tmpfile` ignores `TMPDIR`. The file has no name, so the program cannot miss it in `/tmp`.
        let instead = self.temporary.as_ref().filter(|_| place == Path::new("/tmp") && !allows(&place));
        if let Some(temporary) = instead {
            folder = open_path(AT_FDCWD, temporary, OFlag::O_DIRECTORY)?;
            place = path_of(&folder)?;
        }
        if !allows(&place) {
            self.deny(&place);
            return Ok(None);
        }
        if instead.is_none() && self.writable.has_rule(&place.join("#"), Change::Name) {
            return Ok(None);
        }
        let umask = call.umask()?;
        Ok(Some(Box::new(move |context| {
            opened(openat(&folder, c".", flags | OWN_FLAGS, context.mode(mode, umask)), flags)
        })))
    }

    fn must_write(&self, file: &FileStat, path: &Path) -> bool {
        let is_open_to_all = !is_on_disk(path)
            || ALWAYS_WRITABLE.iter().any(|always| as_path(always.to_bytes()) == path)
            || lock(&self.stdio).contains(&(file.st_dev, file.st_ino));
        !is_open_to_all && ![S_IFDIR, S_IFLNK].contains(&file_type(file)) && self.must_act(&[(path, Change::Content)])
    }

    /// Landlock has no say in these, so the kernel is never left to make one.
    fn change_metadata(&self, call: &Call) -> nix::Result<Reply> {
        let MetadataChange { path, flags, value } = MetadataChange::read(call)?;
        let file = path.file(call, flags)?;
        let path = place_of(&file)?;
        if is_on_disk(&path) && !self.writable.allows(&path, Change::Metadata) {
            self.deny(&path);
            return Err(Errno::EPERM);
        }
        call.confirm()?;
        let link = link_to(&file);
        match value {
            Metadata::Mode(_) if is_of_type(&file, S_IFLNK) => Err(Errno::EOPNOTSUPP),
            Metadata::Mode(mode) if mode & libc::S_ISGID != 0 && !is_of_type(&file, S_IFDIR) => Err(Errno::EPERM),
            Metadata::Mode(mode) => {
                stat::fchmodat(AT_FDCWD, &link, Mode::from_bits_truncate(mode), FchmodatFlags::FollowSymlink)
            }
            Metadata::Owner(uid, gid) => unistd::chown(&link, Some(Uid::from_raw(uid)), Some(Gid::from_raw(gid))),
            Metadata::Times([read, written]) => {
                stat::utimensat(AT_FDCWD, &link, &read, &written, UtimensatFlags::FollowSymlink)
            }
        }
        .map(|()| Reply::Done)
    }
}

/// With these, an open never waits for a FIFO's reader or a lease, and never gives this process a terminal.
const OWN_FLAGS: OFlag = OFlag::O_NONBLOCK.union(OFlag::O_NOCTTY).union(OFlag::O_CLOEXEC);

fn reopen(file: &OwnedFd, flags: OFlag) -> nix::Result<OwnedFd> {
    openat(AT_FDCWD, &link_to(file), (flags | OWN_FLAGS) - OFlag::O_CREAT, Mode::empty())
}

fn opened_or_later(file: nix::Result<OwnedFd>, flags: OFlag, is_fifo: bool) -> nix::Result<Reply> {
    let would_block = matches!(file, Err(Errno::EAGAIN)) || is_fifo && matches!(file, Err(Errno::ENXIO));
    if would_block && !flags.contains(OFlag::O_NONBLOCK) { Ok(Reply::Later) } else { opened(file, flags) }
}

fn opened(file: nix::Result<OwnedFd>, flags: OFlag) -> nix::Result<Reply> {
    let file = file?;
    // What a device or a file in `/proc` gives depends on who opened it: `/dev/tty` and `mem` would be this process's.
    if ![S_IFREG, S_IFIFO].contains(&file_type(&fstat(&file)?)) || fstatfs(&file)?.filesystem_type() == PROC_SUPER_MAGIC
    {
        return Err(Errno::EACCES);
    }
    fcntl(&file, FcntlArg::F_SETFL(flags - OFlag::O_ASYNC))?;
    Ok(Reply::Opened { file, closes_on_exec: flags.contains(OFlag::O_CLOEXEC) })
}

fn make(entry: &Entry, kind: Kind, context: Context, umask: u32) -> nix::Result<()> {
    let (folder, name) = (&entry.folder, &entry.name_as_given());
    match kind {
        Kind::Folder { mode } => stat::mkdirat(folder, name, context.mode(mode, umask)),
        Kind::Link { target } => unistd::symlinkat(target.as_c_str(), folder, name),
        Kind::Node { mode, device } => {
            let kind = SFlag::from_bits_retain(mode & libc::S_IFMT);
            stat::mknodat(folder, name, kind, context.mode(mode, umask), device.into())
        }
    }
}

/// The path of a file. One that was opened by a name since deleted is judged by that name.
fn place_of(file: &OwnedFd) -> nix::Result<PathBuf> {
    let path = path_of(file)?;
    let former = path.as_os_str().as_bytes().strip_suffix(b" (deleted)").map(|former| as_path(former).to_owned());
    let own = fstat(file)?;
    let is_there = || identity_at(&path) == Some((own.st_dev, own.st_ino));
    Ok(match former {
        Some(former) if own.st_nlink == 0 && former.as_os_str().as_bytes().starts_with(b"/memfd:") => "memfd".into(),
        Some(former) if !is_there() => former,
        _ => path,
    })
}

/// Pipes, sockets and memory files have names that are no path.
fn is_on_disk(path: &Path) -> bool {
    path.is_absolute()
}
