//! Reads a call that changes a file into one form, whichever of the kernel's spellings it used.

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::libc::{self, AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW};
use nix::sys::time::TimeSpec;

use super::locate::Given;
use super::notification::Call;
use crate::process::launch::confine::system_calls::{SYS_FCHMODAT2, SYS_RENAMEAT};

/// A change that Landlock judges.
pub enum Operation {
    Open { path: Given, flags: OFlag, mode: u32 },
    Truncate { path: Given, length: i64 },
    Make { path: Given, kind: Kind },
    Delete { path: Given, is_folder: bool },
    Link { from: Given, to: Given, flags: i32 },
    Rename { from: Given, to: Given, flags: u32 },
}

pub enum Kind {
    Folder { mode: u32 },
    Node { mode: u32, device: u32 },
    Link { target: std::ffi::CString },
}

/// A change that Landlock does not judge.
pub struct MetadataChange {
    pub path: Given,
    /// `AT_SYMLINK_NOFOLLOW` and `AT_EMPTY_PATH`.
    pub flags: i32,
    pub value: Metadata,
}

pub enum Metadata {
    Mode(u32),
    Owner(u32, u32),
    Times([TimeSpec; 2]),
}

impl Operation {
    pub fn paths(&self) -> impl Iterator<Item = &Given> {
        let (first, second) = match self {
            Self::Open { path, .. }
            | Self::Truncate { path, .. }
            | Self::Make { path, .. }
            | Self::Delete { path, .. } => (path, None),
            Self::Link { from, to, .. } | Self::Rename { from, to, .. } => (from, Some(to)),
        };
        [first].into_iter().chain(second)
    }

    /// `None` for any other call.
    pub fn read(call: &Call) -> nix::Result<Option<Self>> {
        let [a, b, c, d, e, _] = call.args;
        let at = |start: u64, path| Given::read(call, start as i32, path);
        let here = |path| Given::read(call, AT_FDCWD, path);
        let open = |path, flags: u64, mode: u64| Self::Open {
            path,
            flags: OFlag::from_bits_retain(flags as i32),
            mode: mode as u32,
        };
        let folder = |path, mode: u64| Self::Make { path, kind: Kind::Folder { mode: mode as u32 } };
        let node = |path, mode: u64, device: u64| Self::Make {
            path,
            kind: Kind::Node { mode: mode as u32, device: device as u32 },
        };
        let symlink =
            |target, path| call.read_path(target).map(|target| Self::Make { path, kind: Kind::Link { target } });
        Ok(Some(match call.number {
            libc::SYS_openat => open(at(a, b)?, c, d),
            libc::SYS_truncate => Self::Truncate { path: here(a)?, length: b as i64 },
            libc::SYS_mkdirat => folder(at(a, b)?, c),
            libc::SYS_mknodat => node(at(a, b)?, c, d),
            libc::SYS_symlinkat => symlink(a, at(b, c)?)?,
            libc::SYS_unlinkat if c as i32 & !libc::AT_REMOVEDIR != 0 => return Err(Errno::EINVAL),
            libc::SYS_unlinkat => Self::Delete { path: at(a, b)?, is_folder: c as i32 != 0 },
            libc::SYS_linkat if e as i32 & !(libc::AT_SYMLINK_FOLLOW | AT_EMPTY_PATH) != 0 => {
                return Err(Errno::EINVAL);
            }
            libc::SYS_linkat => Self::Link { from: at(a, b)?, to: at(c, d)?, flags: e as i32 },
            SYS_RENAMEAT => Self::Rename { from: at(a, b)?, to: at(c, d)?, flags: 0 },
            libc::SYS_renameat2 => Self::Rename { from: at(a, b)?, to: at(c, d)?, flags: e as u32 },
            #[cfg(target_arch = "x86_64")]
            older => match older {
                libc::SYS_open => open(here(a)?, b, c),
                libc::SYS_creat => open(here(a)?, (libc::O_CREAT | libc::O_WRONLY | libc::O_TRUNC) as u64, b),
                libc::SYS_mkdir => folder(here(a)?, b),
                libc::SYS_mknod => node(here(a)?, b, c),
                libc::SYS_symlink => symlink(a, here(b)?)?,
                libc::SYS_unlink => Self::Delete { path: here(a)?, is_folder: false },
                libc::SYS_rmdir => Self::Delete { path: here(a)?, is_folder: true },
                libc::SYS_link => Self::Link { from: here(a)?, to: here(b)?, flags: 0 },
                libc::SYS_rename => Self::Rename { from: here(a)?, to: here(b)?, flags: 0 },
                _ => return Ok(None),
            },
            #[cfg(not(target_arch = "x86_64"))]
            _ => return Ok(None),
        }))
    }
}

impl MetadataChange {
    pub fn read(call: &Call) -> nix::Result<Self> {
        let [a, b, c, d, e, _] = call.args;
        let at = |start: u64, path, flags: u64| match flags as i32 {
            flags if flags & !(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) != 0 => Err(Errno::EINVAL),
            flags => Ok((Given::read(call, start as i32, path)?, flags)),
        };
        let open = |fd: u64| match fd as i32 {
            ..0 => Err(Errno::EBADF),
            start => Ok((Given { start, path: Vec::new() }, AT_EMPTY_PATH)),
        };
        let owner = |uid: u64, gid: u64| Metadata::Owner(uid as u32, gid as u32);
        let ((path, flags), value) = match call.number {
            libc::SYS_fchmod => (open(a)?, Metadata::Mode(b as u32)),
            libc::SYS_fchmodat => (at(a, b, 0)?, Metadata::Mode(c as u32)),
            SYS_FCHMODAT2 => (at(a, b, d)?, Metadata::Mode(c as u32)),
            libc::SYS_fchown => (open(a)?, owner(b, c)),
            libc::SYS_fchownat => (at(a, b, e)?, owner(c, d)),
            libc::SYS_utimensat => (if b == 0 { open(a)? } else { at(a, b, d)? }, read_times(call, c, Some(1))?),
            #[cfg(target_arch = "x86_64")]
            older => {
                let here = |flags: i32| at(AT_FDCWD as u64, a, flags as u64);
                match older {
                    libc::SYS_chmod => (here(0)?, Metadata::Mode(b as u32)),
                    libc::SYS_chown => (here(0)?, owner(b, c)),
                    libc::SYS_lchown => (here(AT_SYMLINK_NOFOLLOW)?, owner(b, c)),
                    libc::SYS_utime => (here(0)?, read_times(call, b, None)?),
                    libc::SYS_utimes => (here(0)?, read_times(call, b, Some(1000))?),
                    libc::SYS_futimesat => {
                        (if b == 0 { open(a)? } else { at(a, b, 0)? }, read_times(call, c, Some(1000))?)
                    }
                    _ => return Err(Errno::ENOSYS),
                }
            }
            #[cfg(not(target_arch = "x86_64"))]
            _ => return Err(Errno::ENOSYS),
        };
        Ok(Self { path, flags, value })
    }
}

/// Two times in seconds, each followed by a fraction in units of `nanoseconds` unless that is `None`.
fn read_times(call: &Call, address: u64, nanoseconds: Option<i64>) -> nix::Result<Metadata> {
    if address == 0 {
        return Ok(Metadata::Times([TimeSpec::UTIME_NOW; 2]));
    }
    let mut words = [[0; 8]; 4];
    call.read(address, words[..if nanoseconds.is_some() { 4 } else { 2 }].as_flattened_mut())?;
    let [a, b, c, d] = words.map(i64::from_ne_bytes);
    Ok(Metadata::Times(match nanoseconds {
        Some(unit) => [TimeSpec::new(a, b.saturating_mul(unit)), TimeSpec::new(c, d.saturating_mul(unit))],
        None => [TimeSpec::new(a, 0), TimeSpec::new(b, 0)],
    }))
}
