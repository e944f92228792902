//! Keeps the user's other terminals from a command that may otherwise read everything.
//!
//! Landlock can only grant. So this is a ruleset of its own, which lets every entry of `/` and `/dev` be read but those.

use std::ffi::OsString;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use landlock::{ABI, AccessFs, BitFlags};
use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, FcntlArg, OFlag, fcntl};
use nix::libc::{O_ACCMODE, O_WRONLY, S_IFCHR, S_IFDIR};
use nix::sys::stat::fstat;
use nix::unistd::isatty;

use super::paths::{entries, file_type, identity_at, open_path, unless_short};
use super::ruleset::{add, create};
use crate::process::sys::privileges::with_descriptor;
use crate::process::sys::{FileIdentity, duplicate, lock};

/// How the names in `/dev` begin through which a terminal's input or screen can be read.
const TERMINALS: [&str; 7] = ["pts", "ptmx", "tty", "console", "vcs", "hvc", "xvc"];

/// For when `/` cannot be listed, as inside another `confine`.
const USUAL_FOLDERS: &str =
    "app bin data dev etc gnu home lib lib64 media mnt nix opt proc root run sbin srv sys tmp usr var";

/// A folder's time of change is coarse, so one that changed this lately might change again and not show it.
const SETTLED_AFTER: Duration = Duration::from_secs(2);

/// The ruleset, with what it was made from. Making it for each launch took `/bin/true` from 1.4 to 1.7 times the
/// time of an unconfined one.
struct Kept {
    ruleset: Arc<OwnedFd>,
    /// `/` and `/dev`.
    changed: [SystemTime; 2],
    /// A mount puts another file at a path, and changes no folder.
    granted: Granted,
}

/// How far a listed path reaches among the terminals.
#[derive(PartialEq, Eq)]
pub enum Reach {
    None,
    /// It is `/` or `/dev`.
    Above,
    /// It is `/dev/pts`, or a device that may be a terminal.
    Named,
}

pub fn reach_of(file: impl AsFd) -> nix::Result<Reach> {
    let file = fstat(file)?;
    let is = |path: &str| identity_at(Path::new(path)) == Some((file.st_dev, file.st_ino));
    Ok(match file_type(&file) {
        S_IFCHR if !is("/dev/null") => Reach::Named,
        S_IFDIR if is("/dev/pts") => Reach::Named,
        S_IFDIR if is("/") || is("/dev") => Reach::Above,
        _ => Reach::None,
    })
}

pub struct Terminals {
    pub abi: ABI,
    /// Whether the command's own ruleset would let it read them.
    pub are_in_reach: bool,
    /// What `read` and `write` list outright.
    pub allowed: Vec<OwnedFd>,
}

impl Terminals {
    /// For a command with this stdio. `None` if it needs none.
    pub fn ruleset(&self, stdio: &[Option<RawFd>]) -> nix::Result<Option<Arc<OwnedFd>>> {
        if !self.are_in_reach {
            return Ok(None);
        }
        let is_readable_terminal = |fd: &RawFd| {
            with_descriptor(*fd, |fd| Ok(isatty(fd)? && fcntl(fd, FcntlArg::F_GETFL)? & O_ACCMODE != O_WRONLY))
                == Ok(true)
        };
        let own: Vec<_> =
            stdio.iter().flatten().copied().filter(is_readable_terminal).map(duplicate).collect::<Result<_, _>>()?;
        kept_or_built(self.abi, &Vec::from_iter(self.allowed.iter().chain(&own).map(AsFd::as_fd))).map(Some)
    }
}

fn kept_or_built(abi: ABI, allowed: &[BorrowedFd]) -> nix::Result<Arc<OwnedFd>> {
    static KEPT: Mutex<Option<Arc<Kept>>> = Mutex::new(None);
    let changed = ["/", "/dev"].map(|path| std::fs::metadata(path).and_then(|it| it.modified()).ok());
    let settled = |time: Option<SystemTime>| time.filter(|time| time.elapsed().map_or(true, |age| age > SETTLED_AFTER));
    let changed = settled(changed[0]).zip(settled(changed[1])).map(<[_; 2]>::from).filter(|_| allowed.is_empty());

    let kept = lock(&KEPT).clone().filter(|kept| Some(kept.changed) == changed);
    if let Some(kept) = kept.filter(|kept| kept.granted.iter().all(|(path, was)| identity_at(path) == Some(*was))) {
        return Ok(Arc::clone(&kept.ruleset));
    }
    let (ruleset, granted) = build(abi, allowed)?;
    if let Some(changed) = changed {
        *lock(&KEPT) = Some(Arc::new(Kept { ruleset: Arc::clone(&ruleset), changed, granted }));
    }
    Ok(ruleset)
}

type Granted = Vec<(PathBuf, FileIdentity)>;

fn build(abi: ABI, allowed: &[BorrowedFd]) -> nix::Result<(Arc<OwnedFd>, Granted)> {
    // A ruleset that does not grant this right refuses every move between folders.
    let moving = if abi >= ABI::V2 { AccessFs::Refer.into() } else { BitFlags::empty() };
    let mut ruleset = create(abi.min(ABI::V5), moving | AccessFs::ReadFile)?;
    add(&mut ruleset, open_path(AT_FDCWD, c"/", OFlag::empty())?, moving)?;
    allowed.iter().try_for_each(|file| add(&mut ruleset, file, AccessFs::ReadFile.into()))?;

    let own = [std::env::current_dir(), std::env::current_exe()].into_iter().flatten();
    let usual =
        USUAL_FOLDERS.split(' ').map(OsString::from).chain(own.filter_map(|path| Some(path.iter().nth(1)?.into())));
    let in_root = entries(Path::new("/"), usual)?.into_iter().filter(|name| name != "dev");
    let is_terminal = |name: &OsString| TERMINALS.iter().any(|start| name.as_bytes().starts_with(start.as_bytes()));
    let usual = ["null", "zero", "full", "random", "urandom", "shm"].into_iter().map(OsString::from);
    // `/dev/tty` opens the command's own terminal.
    let in_dev = entries(Path::new("/dev"), usual)?.into_iter().filter(|name| !is_terminal(name)).chain(["tty".into()]);

    let mut granted = Vec::new();
    for path in in_root.map(|name| Path::new("/").join(name)).chain(in_dev.map(|name| Path::new("/dev").join(name))) {
        unless_short(open_path(AT_FDCWD, &path, OFlag::O_NOFOLLOW).and_then(|file| {
            let status = fstat(&file)?;
            granted.push((path, (status.st_dev, status.st_ino)));
            add(&mut ruleset, file, AccessFs::ReadFile.into())
        }))?;
    }
    Ok((Arc::new(Option::from(ruleset).ok_or(Errno::EOPNOTSUPP)?), granted))
}
