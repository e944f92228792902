//! System calls on descriptors that nix lacks, or wraps too narrowly.
#![allow(unsafe_code)]

use std::mem::zeroed;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::sync::{Arc, Mutex, Weak};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl, open};
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::stat::Mode;

use super::errno::retry;
use super::mutex::lock;

pub fn descriptor_flags(fd: RawFd) -> nix::Result<i32> {
    // SAFETY: only asks about the number, which need not be open.
    Errno::result(unsafe { libc::fcntl(fd, libc::F_GETFD) })
}

pub fn has_close_range() -> bool {
    // SAFETY: no descriptor has this number, so nothing is closed.
    unsafe { libc::syscall(libc::SYS_close_range, u32::MAX, u32::MAX, 0) == 0 }
}

/// A device and an inode.
pub type FileIdentity = (u64, u64);

pub fn identify(fd: RawFd) -> nix::Result<FileIdentity> {
    // SAFETY: all zeros is a valid `stat`, which the call fills in. The number need not be open.
    unsafe {
        let mut status: libc::stat = zeroed();
        Errno::result(libc::fstat(fd, &mut status)).map(|_| (status.st_dev, status.st_ino))
    }
}

/// A close-on-exec copy, above the standard descriptors.
pub fn duplicate(fd: RawFd) -> nix::Result<OwnedFd> {
    // SAFETY: takes no pointer, and on success returns a new descriptor that nothing else owns.
    unsafe { Errno::result(libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, 3)).map(|copy| OwnedFd::from_raw_fd(copy)) }
}

/// Makes `target` a close-on-exec copy of `source`.
pub fn redirect(target: &mut OwnedFd, source: RawFd) -> nix::Result<()> {
    // SAFETY: replaces only a descriptor that the caller owns, and leaves it open.
    retry(|| Errno::result(unsafe { libc::dup3(source, target.as_raw_fd(), libc::O_CLOEXEC) })).map(drop)
}

/// Whether both numbers are the same opening of a file. Needs Linux 6.10.
pub fn is_duplicate(one: RawFd, other: RawFd) -> nix::Result<bool> {
    const F_DUPFD_QUERY: i32 = 1027;
    // SAFETY: only asks about the numbers.
    Errno::result(unsafe { libc::fcntl(one, F_DUPFD_QUERY, other) }).map(|answer| answer == 1)
}

pub fn set_window_size(terminal: impl AsFd, columns: u16, rows: u16) -> nix::Result<()> {
    let size = libc::winsize { ws_col: columns, ws_row: rows, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: `TIOCSWINSZ` reads one `winsize`.
    Errno::result(unsafe { libc::ioctl(terminal.as_fd().as_raw_fd(), libc::TIOCSWINSZ, &size) }).map(drop)
}

/// Unlike `bytes_waiting`, this counts an end of input, and bytes that the kernel is still passing through a terminal.
pub fn is_readable(fd: impl AsFd) -> bool {
    retry(|| poll(&mut [PollFd::new(fd.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO)) != Ok(0)
}

/// How many bytes a pipe or a socket has ready to be read.
pub fn bytes_waiting(fd: impl AsFd) -> nix::Result<usize> {
    let mut count: libc::c_int = 0;
    // SAFETY: `FIONREAD` writes one live integer.
    Errno::result(unsafe { libc::ioctl(fd.as_fd().as_raw_fd(), libc::FIONREAD, &mut count) }).map(|_| count as usize)
}

/// Appends at most `limit` bytes, within the spare capacity of `buffer`.
pub fn read_into(fd: impl AsFd, buffer: &mut Vec<u8>, limit: usize) -> nix::Result<usize> {
    let spare = buffer.spare_capacity_mut();
    let (start, room) = (spare.as_mut_ptr().cast(), spare.len().min(limit));
    // SAFETY: the kernel writes at most `room` bytes, all within the spare capacity.
    let count = retry(|| Errno::result(unsafe { libc::read(fd.as_fd().as_raw_fd(), start, room) }))? as usize;
    // SAFETY: those `count` bytes are now initialised.
    unsafe { buffer.set_len(buffer.len() + count) };
    Ok(count)
}

/// Like `read_into`, on a socket that may also bring descriptors.
pub fn receive_into(socket: impl AsFd, buffer: &mut Vec<u8>, descriptors: &mut Vec<OwnedFd>) -> nix::Result<usize> {
    let spare = buffer.spare_capacity_mut();
    let mut data = libc::iovec { iov_base: spare.as_mut_ptr().cast(), iov_len: spare.len() };
    let mut control = [0u64; 8];
    // SAFETY: the header points only at the spare capacity and at `control`, with their true sizes. The
    // kernel initialises the bytes that it counts, and each descriptor that it lists is new and ours.
    unsafe {
        let mut header: libc::msghdr = zeroed();
        (header.msg_iov, header.msg_iovlen) = (&mut data, 1);
        (header.msg_control, header.msg_controllen) = (control.as_mut_ptr().cast(), size_of_val(&control) as _);
        let flags = libc::MSG_CMSG_CLOEXEC | libc::MSG_DONTWAIT;
        let count = Errno::result(libc::recvmsg(socket.as_fd().as_raw_fd(), &mut header, flags))? as usize;
        buffer.set_len(buffer.len() + count);
        if let Some(rights) = libc::CMSG_FIRSTHDR(&header).as_ref().filter(|it| it.cmsg_type == libc::SCM_RIGHTS) {
            #[allow(clippy::unnecessary_cast, reason = "the field is narrower in musl")]
            let length = (rights.cmsg_len as usize - libc::CMSG_LEN(0) as usize) / size_of::<RawFd>();
            let numbers = libc::CMSG_DATA(libc::CMSG_FIRSTHDR(&header)).cast::<RawFd>();
            descriptors.extend((0..length).map(|index| OwnedFd::from_raw_fd(numbers.add(index).read())));
        }
        Ok(count)
    }
}

/// While the result lives, any of 0 to 2 that the program closed is `/dev/null`. So no descriptor of ours
/// takes such a number, and a child that inherits one finds it open.
pub fn occupy_closed_stdio() -> Option<Arc<Vec<OwnedFd>>> {
    static PLACEHOLDERS: Mutex<Weak<Vec<OwnedFd>>> = Mutex::new(Weak::new());
    let mut shared = lock(&PLACEHOLDERS);
    if let Some(placeholders) = shared.upgrade() {
        return Some(placeholders);
    }
    let closed = (0..=2).filter(|&fd| descriptor_flags(fd).is_err()).count();
    (closed > 0).then(|| {
        let open_null = |_| open("/dev/null", OFlag::O_RDWR | OFlag::O_CLOEXEC, Mode::empty()).ok();
        let placeholders = Arc::new((0..closed).filter_map(open_null).collect());
        *shared = Arc::downgrade(&placeholders);
        placeholders
    })
}

/// For a descriptor made here, which has no other status flag to keep.
pub fn set_nonblocking(fd: impl AsFd) -> nix::Result<()> {
    fcntl(fd, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).map(drop)
}
