//! Seccomp user notification: how a call of the tree's arrives, is read, and is answered. See seccomp_unotify(2).
#![allow(unsafe_code)]

use std::ffi::{CString, c_long};
use std::io::IoSliceMut;
use std::mem::zeroed;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::fs::FileExt;
use std::rc::Rc;
use std::time::Instant;

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, OFlag};
use nix::libc;
use nix::sys::uio::{RemoteIoVec, process_vm_readv};

use crate::process::launch::confine::paths::open_path;
use crate::process::sys::{self, errno_of, privileges, retry};

const RECEIVE: u32 = 0xc050_2100;
const SEND: u32 = 0xc018_2101;
const IS_WAITING: u32 = 0x4008_2102;
const ADD_DESCRIPTOR: u32 = 0x4018_2103;
const SET_FLAGS: u32 = 0x4008_2104;

/// The kernel's own answer to a call that a signal interrupts. It becomes `EINTR` or a restart, as the handler asks.
const ERESTARTSYS: i32 = 512;
const PATH_MAX: usize = libc::PATH_MAX as usize;
const USUAL_PATH: usize = 256;
/// No page is smaller, so a read that stays within such a block is mapped whole or not at all.
const BLOCK: usize = 4096;

/// Installs the filter on this thread, and returns its listener. Allocates nothing.
pub fn listen(filter: &[libc::sock_filter]) -> nix::Result<OwnedFd> {
    // Without the second flag, of Linux 5.19, a signal could restart a call that the broker has already made.
    let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV;
    // SAFETY: with the first flag the call returns a new descriptor.
    privileges::add_filter(filter, flags).map(|listener| unsafe { OwnedFd::from_raw_fd(listener) })
}

/// In the child: installs the filter, and sends its listener down `channel`. Allocates nothing.
pub fn install(filter: &[libc::sock_filter], channel: &OwnedFd) -> nix::Result<()> {
    let listener = listen(filter)?;
    let mut data = libc::iovec { iov_base: c"".as_ptr().cast_mut().cast(), iov_len: 1 };
    let mut control = [0u64; 3];
    // SAFETY: the message points at live locals, and `control` has room for one header and one number.
    unsafe {
        let mut message: libc::msghdr = zeroed();
        (message.msg_iov, message.msg_iovlen) = (&mut data, 1);
        (message.msg_control, message.msg_controllen) = (control.as_mut_ptr().cast(), size_of_val(&control) as _);
        let header = control.as_mut_ptr().cast::<libc::cmsghdr>();
        ((*header).cmsg_level, (*header).cmsg_type) = (libc::SOL_SOCKET, libc::SCM_RIGHTS);
        (*header).cmsg_len = libc::CMSG_LEN(size_of::<RawFd>() as u32) as _;
        libc::CMSG_DATA(header).cast::<RawFd>().write(listener.as_raw_fd());
        Errno::result(libc::sendmsg(channel.as_raw_fd(), &message, libc::MSG_NOSIGNAL)).map(drop)
    }
}

/// Has the caller and the broker take turns on one core, which spares waking another. Linux 6.6 added it.
pub fn prefer_one_core(listener: &OwnedFd) {
    // SAFETY: takes a number.
    unsafe { libc::ioctl(listener.as_raw_fd(), SET_FLAGS as _, 1usize) };
}

pub enum Reply {
    /// The broker made the call, and it succeeded.
    Done,
    Opened {
        file: OwnedFd,
        closes_on_exec: bool,
    },
    /// The kernel makes the call. The command can change its arguments first, so this is only for what Landlock judges.
    Continue,
    /// The call would block, and is to be tried again.
    Later,
}

/// A system call in which a thread of the tree waits.
pub struct Call {
    listener: Rc<OwnedFd>,
    id: u64,
    thread: i32,
    pub number: c_long,
    pub args: [u64; 6],
    pub arrived: Instant,
}

impl Call {
    pub fn receive(listener: &Rc<OwnedFd>) -> nix::Result<Self> {
        // SAFETY: all zeros is a valid notification, which the request fills in.
        let (result, libc::seccomp_notif { id, pid, data, .. }) = unsafe {
            let mut notification = zeroed();
            (libc::ioctl(listener.as_raw_fd(), RECEIVE as _, &mut notification), notification)
        };
        Errno::result(result)?;
        let (listener, arrived) = (Rc::clone(listener), Instant::now());
        Ok(Self { listener, id, thread: pid as i32, number: data.nr.into(), args: data.args, arrived })
    }

    /// Must come between reading from the caller and acting: had it died, its id might be another process's.
    pub fn confirm(&self) -> nix::Result<()> {
        self.request(IS_WAITING, &self.id).map(drop)
    }

    /// Hands the call back if the reply is `Later`.
    pub fn answer(self, reply: nix::Result<Reply>) -> Option<Self> {
        let (value, errno, flags) = match reply {
            Ok(Reply::Done) => (0, 0, 0),
            Ok(Reply::Continue) => (0, 0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
            Ok(Reply::Opened { file, closes_on_exec }) => match self.add_descriptor(file, closes_on_exec) {
                Ok(number) => (number, 0, 0),
                Err(errno) => (0, errno as i32, 0),
            },
            Ok(Reply::Later) if self.has_signal() => (0, ERESTARTSYS, 0),
            Ok(Reply::Later) => return self.confirm().is_ok().then_some(self),
            Err(errno) => (0, errno as i32, 0),
        };
        let _ = self.request(SEND, &libc::seccomp_notif_resp { id: self.id, val: value.into(), error: -errno, flags });
        None
    }

    /// Makes the call on this thread. Only for a call that `Filter::FixedIds` passed on.
    pub fn repeat_id_change(&self) -> nix::Result<()> {
        let [a, b, c, ..] = self.args;
        // SAFETY: of these calls only `setgroups` takes a pointer, which it reads, and the caller is a thread of ours.
        Errno::result(unsafe { libc::syscall(self.number, a, b, c) }).map(drop)
    }

    /// Our copy closes before the caller goes on, which could otherwise find its new program busy.
    fn add_descriptor(&self, file: OwnedFd, closes_on_exec: bool) -> nix::Result<i32> {
        let (srcfd, newfd_flags) = (file.as_raw_fd() as u32, if closes_on_exec { libc::O_CLOEXEC as u32 } else { 0 });
        self.request(ADD_DESCRIPTOR, &libc::seccomp_notif_addfd { id: self.id, flags: 0, srcfd, newfd: 0, newfd_flags })
    }

    fn request<T>(&self, request: u32, argument: &T) -> nix::Result<i32> {
        // SAFETY: each of these requests only reads one value, of the type that its caller passes.
        retry(|| Errno::result(unsafe { libc::ioctl(self.listener.as_raw_fd(), request as _, argument) }))
    }

    /// Whether a signal waits for this very thread. One for the whole process goes to its first thread, unless blocked.
    fn has_signal(&self) -> bool {
        let Ok([own, shared, blocked]) = self.status(["SigPnd", "ShdPnd", "SigBlk"], 16) else { return false };
        let is_first = || self.process() == Ok(self.thread);
        own & !blocked != 0 || shared & !blocked != 0 && is_first()
    }

    pub fn read(&self, address: u64, bytes: &mut [u8]) -> nix::Result<()> {
        let remote = [RemoteIoVec { base: address as usize, len: bytes.len() }];
        match process_vm_readv(nix::unistd::Pid::from_raw(self.thread), &mut [IoSliceMut::new(bytes)], &remote) {
            Ok(count) if count == bytes.len() => Ok(()),
            // That call goes by our real ids, and this file by our effective ones, which are the command's.
            Err(Errno::EPERM | Errno::ENOSYS) => {
                let memory = std::fs::File::open(format!("/proc/{}/mem", self.thread)).map_err(|_| Errno::EPERM)?;
                memory.read_exact_at(bytes, address).map_err(|_| Errno::EFAULT)
            }
            _ => Err(Errno::EFAULT),
        }
    }

    pub fn read_path(&self, address: u64) -> nix::Result<CString> {
        let mut bytes = Vec::new();
        while bytes.len() < PATH_MAX {
            let (start, next) = (bytes.len(), address.wrapping_add(bytes.len() as u64));
            bytes.resize(PATH_MAX.min(start + USUAL_PATH.max(start).min(BLOCK - next as usize % BLOCK)), 0);
            self.read(next, &mut bytes[start..])?;
            if let Ok(path) = std::ffi::CStr::from_bytes_until_nul(&bytes) {
                return Ok(path.into());
            }
        }
        Err(Errno::ENAMETOOLONG)
    }

    /// Names the file that the caller has open at `fd`, or its working directory for `AT_FDCWD`.
    pub fn file(&self, fd: RawFd) -> nix::Result<OwnedFd> {
        let file = open_path(AT_FDCWD, self.link_to(fd).as_str(), OFlag::empty());
        file.map_err(|errno| if errno == Errno::ENOENT { Errno::EBADF } else { errno })
    }

    pub fn link_to(&self, fd: RawFd) -> String {
        if fd == libc::AT_FDCWD {
            format!("/proc/{}/cwd", self.thread)
        } else {
            format!("/proc/{}/fd/{fd}", self.thread)
        }
    }

    /// A copy of the caller's descriptor.
    pub fn copy_descriptor(&self, fd: RawFd) -> nix::Result<OwnedFd> {
        // Only a process's first thread can be opened without a flag of Linux 6.9.
        copy_descriptor_of(&sys::pidfd_open(self.thread).or_else(|_| sys::pidfd_open(self.process()?))?, fd)
    }

    pub fn process(&self) -> nix::Result<i32> {
        self.status(["Tgid"], 10).map(|[id]| id as i32)
    }

    pub fn umask(&self) -> nix::Result<u32> {
        self.status(["Umask"], 8).map(|[umask]| umask as u32)
    }

    /// The caller's `RLIMIT_FSIZE`.
    pub fn largest_file(&self) -> nix::Result<u64> {
        let limits = std::fs::read_to_string(format!("/proc/{}/limits", self.thread)).map_err(errno_of)?;
        let soft = limits.split_once("Max file size").and_then(|(_, rest)| rest.split_whitespace().next());
        Ok(soft.ok_or(Errno::ENOSYS)?.parse().unwrap_or(u64::MAX))
    }

    fn status<const COUNT: usize>(&self, names: [&str; COUNT], radix: u32) -> nix::Result<[u64; COUNT]> {
        let mut text = Vec::with_capacity(BLOCK);
        let mut file = std::fs::File::open(format!("/proc/{}/status", self.thread)).map_err(errno_of)?;
        std::io::Read::read_to_end(&mut file, &mut text).map_err(errno_of)?;
        let (text, mut values) = (String::from_utf8_lossy(&text), [0; COUNT]);
        for (name, value) in names.into_iter().zip(&mut values) {
            let field = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(":\t"));
            *value = field.and_then(|field| u64::from_str_radix(field, radix).ok()).ok_or(Errno::ENOSYS)?;
        }
        Ok(values)
    }
}

pub fn copy_descriptor_of(pidfd: &OwnedFd, fd: RawFd) -> nix::Result<OwnedFd> {
    // SAFETY: takes no pointer, and on success returns a new descriptor that nothing else owns.
    unsafe {
        let copy = Errno::result(libc::syscall(libc::SYS_pidfd_getfd, pidfd.as_raw_fd(), fd, 0))?;
        Ok(OwnedFd::from_raw_fd(copy as RawFd))
    }
}
