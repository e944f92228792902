//! The broker's copy of a socket of the tree's. It lasts for one call, so it never keeps the socket open.
#![allow(unsafe_code)]

use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::libc::{self, SOL_SOCKET};
use nix::sys::socket::{getsockopt, sockopt};

use super::address::{Address, LONGEST_ADDRESS};

/// Linux gives `lo` this index in every network namespace.
const LOOPBACK_DEVICE: i32 = 1;
const SO_COOKIE: i32 = 57;
const SO_BINDTOIFINDEX: i32 = 62;

pub struct Socket {
    fd: OwnedFd,
    pub family: i32,
    /// `SOCK_STREAM` or `SOCK_SEQPACKET`.
    pub kind: i32,
}

impl Socket {
    /// `EPERM` for a socket that the tree could not have made, but was given.
    pub fn from_copy(fd: OwnedFd) -> nix::Result<Self> {
        let socket = Self { fd, family: 0, kind: 0 };
        let (family, kind) = (socket.option(SOL_SOCKET, libc::SO_DOMAIN)?, socket.option(SOL_SOCKET, libc::SO_TYPE)?);
        match (family, kind, socket.option(SOL_SOCKET, libc::SO_PROTOCOL)?) {
            (libc::AF_UNIX, libc::SOCK_STREAM | libc::SOCK_SEQPACKET, _)
            | (libc::AF_INET | libc::AF_INET6, libc::SOCK_STREAM, libc::IPPROTO_TCP) => {
                Ok(Self { family, kind, ..socket })
            }
            _ => Err(Errno::EPERM),
        }
    }

    /// A Unix socket of the broker's own, with which to find out who holds an address.
    pub fn probe(kind: i32) -> nix::Result<Self> {
        // SAFETY: takes no pointer, and on success returns a new descriptor that nothing else owns.
        unsafe {
            let fd = Errno::result(libc::socket(libc::AF_UNIX, kind | libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK, 0))?;
            Ok(Self { fd: OwnedFd::from_raw_fd(fd), family: libc::AF_UNIX, kind })
        }
    }

    pub fn is_tcp(&self) -> bool {
        self.family != libc::AF_UNIX
    }

    /// A number that no other socket has had since the machine started.
    pub fn cookie(&self) -> nix::Result<u64> {
        self.raw_option(SOL_SOCKET, SO_COOKIE).map(u64::from_ne_bytes)
    }

    pub fn is_listening(&self) -> bool {
        self.option(SOL_SOCKET, libc::SO_ACCEPTCONN) == Ok(1)
    }

    pub fn has_begun_connecting(&self) -> bool {
        const TCP_CLOSE: u8 = 7;
        // The state is the first byte of `tcp_info`.
        self.raw_option(libc::IPPROTO_TCP, libc::TCP_INFO) != Ok([TCP_CLOSE])
    }

    pub fn is_ipv6_only(&self) -> bool {
        self.option(libc::IPPROTO_IPV6, libc::IPV6_V6ONLY) != Ok(0)
    }

    /// How long a blocking `connect` may wait.
    pub fn patience(&self) -> Duration {
        let limit = getsockopt(self, sockopt::SendTimeout).ok();
        let limit =
            limit.map(|it| Duration::from_secs(it.tv_sec() as u64) + Duration::from_micros(it.tv_usec() as u64));
        limit.filter(|limit| !limit.is_zero()).unwrap_or(Duration::MAX)
    }

    /// Without a capability, a socket's device can be set only once. So the command cannot undo this, and if it has
    /// set another, this fails.
    pub fn keep_to_loopback(&self) -> nix::Result<()> {
        if self.option(SOL_SOCKET, SO_BINDTOIFINDEX)? == LOOPBACK_DEVICE {
            return Ok(());
        }
        let device = LOOPBACK_DEVICE;
        // SAFETY: reads one live integer.
        let result = unsafe {
            libc::setsockopt(self.fd.as_raw_fd(), SOL_SOCKET, SO_BINDTOIFINDEX, (&raw const device).cast(), 4)
        };
        Errno::result(result).map(drop)
    }

    pub fn bind(&self, address: &Address) -> nix::Result<()> {
        let bytes = address.to_bytes();
        // SAFETY: the pointer and the length are those of one slice.
        Errno::result(unsafe { libc::bind(self.fd.as_raw_fd(), bytes.as_ptr().cast(), bytes.len() as u32) }).map(drop)
    }

    pub fn listen(&self, backlog: i32) -> nix::Result<()> {
        // SAFETY: takes no pointer.
        Errno::result(unsafe { libc::listen(self.fd.as_raw_fd(), backlog) }).map(drop)
    }

    /// Never waits. `None` if the socket is a blocking one, and the call would have.
    pub fn connect(&self, address: &Address) -> Option<nix::Result<()>> {
        let bytes = address.to_bytes();
        // SAFETY: the pointer and the length are those of one slice.
        let connect =
            || Errno::result(unsafe { libc::connect(self.fd.as_raw_fd(), bytes.as_ptr().cast(), bytes.len() as u32) });
        let flags = fcntl(self, FcntlArg::F_GETFL).map_or(OFlag::O_NONBLOCK, OFlag::from_bits_retain);
        if flags.contains(OFlag::O_NONBLOCK) {
            return Some(connect().map(drop));
        }
        // Over loopback the handshake is usually done when the first call returns, and the second has its result.
        let result = fcntl(self, FcntlArg::F_SETFL(flags | OFlag::O_NONBLOCK))
            .and_then(|_| connect().or_else(|errno| if errno == Errno::EINPROGRESS { connect() } else { Err(errno) }));
        let _ = fcntl(self, FcntlArg::F_SETFL(flags));
        (!matches!(result, Err(Errno::EALREADY | Errno::EAGAIN))).then_some(result.map(drop))
    }

    pub fn own_address(&self) -> nix::Result<Address> {
        let (mut bytes, mut length) = ([0u8; LONGEST_ADDRESS], LONGEST_ADDRESS as u32);
        // SAFETY: writes at most `length` bytes, into a live local.
        Errno::result(unsafe { libc::getsockname(self.fd.as_raw_fd(), bytes.as_mut_ptr().cast(), &mut length) })?;
        Address::parse(&bytes[..size_of::<libc::sockaddr_un>().min(length as usize)])
    }

    pub fn own_inet_address(&self) -> nix::Result<SocketAddr> {
        let Address::Inet(address) = self.own_address()? else { return Err(Errno::EAFNOSUPPORT) };
        Ok(address)
    }

    fn option(&self, level: i32, name: i32) -> nix::Result<i32> {
        self.raw_option(level, name).map(i32::from_ne_bytes)
    }

    fn raw_option<const SIZE: usize>(&self, level: i32, name: i32) -> nix::Result<[u8; SIZE]> {
        let (mut bytes, mut length) = ([0; SIZE], SIZE as u32);
        // SAFETY: writes at most `length` bytes, into a live local.
        let result =
            unsafe { libc::getsockopt(self.fd.as_raw_fd(), level, name, bytes.as_mut_ptr().cast(), &mut length) };
        Errno::result(result).map(|_| bytes)
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
