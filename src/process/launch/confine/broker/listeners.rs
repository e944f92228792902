//! The addresses that a tree's own sockets hold.
//!
//! An epoll set holds a socket without keeping it open, and drops it when its last descriptor closes. So the set's
//! entry in `/proc` says which sockets still live, whichever process has them by now.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use super::address::receives;
use super::socket::Socket;
use crate::process::sys::{FileIdentity, errno_of, retry};

const MOST_LISTENERS: usize = 1024;

pub enum Held {
    Port {
        address: SocketAddr,
        is_ipv6_only: bool,
    },
    /// Each type of socket has abstract names of its own.
    Abstract {
        name: Vec<u8>,
        kind: i32,
    },
    /// The descriptor keeps the inode's number from passing to another file.
    File {
        identity: FileIdentity,
        _file: OwnedFd,
    },
}

pub struct Listeners {
    epoll: Epoll,
    listing: File,
    /// By the socket's cookie.
    held: HashMap<u64, Held>,
}

impl Listeners {
    pub fn new() -> nix::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let listing = File::open(format!("/proc/thread-self/fdinfo/{}", epoll.0.as_raw_fd())).map_err(errno_of)?;
        Ok(Self { epoll, listing, held: HashMap::new() })
    }

    /// Comes before the call that takes an address, which cannot be undone.
    pub fn make_room(&mut self) -> nix::Result<()> {
        if self.held.len() >= MOST_LISTENERS {
            self.forget_closed()?;
        }
        if self.held.len() < MOST_LISTENERS { Ok(()) } else { Err(Errno::ENOBUFS) }
    }

    pub fn add(&mut self, socket: &Socket, held: Held) -> nix::Result<()> {
        let cookie = socket.cookie()?;
        match self.epoll.add(socket, EpollEvent::new(EpollFlags::EPOLLET, cookie)) {
            Ok(()) | Err(Errno::EEXIST) => drop(self.held.insert(cookie, held)),
            Err(errno) => return Err(errno),
        }
        Ok(())
    }

    pub fn forget(&mut self, socket: &Socket) -> nix::Result<()> {
        socket.cookie().map(|cookie| drop(self.held.remove(&cookie)))
    }

    pub fn has(&mut self, matches: impl Fn(&Held) -> bool) -> nix::Result<bool> {
        if !self.held.values().any(&matches) {
            return Ok(false);
        }
        self.forget_closed()?;
        Ok(self.held.values().any(matches))
    }

    fn forget_closed(&mut self) -> nix::Result<()> {
        // After `shutdown`, a TCP listener is open but has let its port go. It then reports a hang-up.
        let mut events = [EpollEvent::empty(); 32];
        while let count @ 1.. = retry(|| self.epoll.wait(&mut events, 0u8))? {
            for cookie in events[..count].iter().map(EpollEvent::data) {
                if matches!(self.held.get(&cookie), Some(Held::Port { .. })) {
                    self.held.remove(&cookie);
                }
            }
        }
        let mut text = String::new();
        self.listing.rewind().and_then(|()| self.listing.read_to_string(&mut text)).map_err(errno_of)?;
        let cookies = text.split("data:").skip(1).filter_map(|rest| rest.split_whitespace().next());
        let living: HashSet<_> = cookies.filter_map(|cookie| u64::from_str_radix(cookie, 16).ok()).collect();
        self.held.retain(|cookie, _| living.contains(cookie));
        Ok(())
    }
}

/// Whether any process seems to listen there. It only picks the error for a connection that is not made either way.
/// The tables do not show whether an IPv6 listener takes IPv4 too, so the caller says what it knows.
pub fn is_anyone_listening(to: SocketAddr, is_ipv6_only: bool) -> bool {
    ["/proc/net/tcp", "/proc/net/tcp6"].into_iter().filter_map(|table| File::open(table).ok()).any(|table| {
        // The kernel lists the listeners first.
        let rows = BufReader::with_capacity(256, table).lines().skip(1).map_while(Result::ok);
        rows.map_while(|row| listener_in(&row)).any(|bound| receives(bound, is_ipv6_only, to))
    })
}

/// A row has the address in 32-bit words of hexadecimal, in the machine's byte order.
fn listener_in(row: &str) -> Option<SocketAddr> {
    let [_, local, _, "0A"] = row.split_whitespace().take(4).collect::<Vec<_>>()[..] else { return None };
    let (words, port) = local.split_once(':')?;
    let word = |index: usize| Some(u32::from_str_radix(words.get(index * 8..index * 8 + 8)?, 16).ok()?.to_ne_bytes());
    let bytes: Vec<u8> = (0..4).map_while(word).flatten().collect();
    let ip =
        <[u8; 16]>::try_from(&*bytes).map(IpAddr::from).or_else(|_| <[u8; 4]>::try_from(&*bytes).map(IpAddr::from));
    Some(SocketAddr::new(ip.ok()?, u16::from_str_radix(port, 16).ok()?))
}
