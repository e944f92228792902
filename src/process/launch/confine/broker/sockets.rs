//! `bind`, `listen` and `connect` for a tree with a local network. Landlock judges none of them, so the broker makes
//! each on its own copy of the socket and of the address, and the kernel is never left to.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::channel;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::libc;
use nix::sys::stat::fstat;
use nix::unistd::fchdir;

use super::address::{Address, LONGEST_ADDRESS, canonical, on_loopback, receives};
use super::files::Files;
use super::listeners::{Held, Listeners, is_anyone_listening};
use super::locate::{Given, is_of_type, through_descriptor};
use super::notification::{Call, Reply};
use super::socket::Socket;
use crate::process::launch::confine::paths::{Standing, link_to, open_path, path_of};
use crate::process::launch::confine::proxy::Proxy;
use crate::process::launch::confine::proxy::hosts::{self, Admission, Host, HostPattern};
use crate::process::launch::confine::ruleset;
use crate::process::launch::confine::writable::Change;
use crate::process::sys::{privileges, runtime};

/// What the tree may connect to, besides its own listeners.
#[derive(Default)]
pub struct Allowed {
    pub ports: HashSet<u16>,
    /// With no link in them.
    pub paths: HashSet<PathBuf>,
    pub hosts: Vec<HostPattern>,
    pub proxy: Option<Arc<Proxy>>,
}

impl Allowed {
    /// `NO_PROXY` has programs go straight to a host on loopback, so one that `hosts` lists is allowed here too.
    fn has(&self, to: SocketAddr) -> bool {
        let lists = |host| hosts::admit(&self.hosts, &host, to.port()) == Admission::Listed;
        let is_localhost = to.ip() == Ipv4Addr::LOCALHOST || to.ip() == Ipv6Addr::LOCALHOST;
        self.ports.contains(&to.port())
            || lists(Host::Address(to.ip()))
            || is_localhost && lists(Host::Name("localhost".into()))
    }
}

pub struct Sockets {
    pub allowed: Allowed,
    pub listeners: Listeners,
}

/// For a tree with no network, whose attempts are only reported.
pub fn refuse(call: &Call, files: &Files) -> nix::Result<Reply> {
    match (call.number == libc::SYS_connect).then(|| read_address(call)) {
        Some(Ok(Address::Path(path))) => Err(deny_file(&socket_file(call, path).map_err(|_| Errno::EPERM)?, files)),
        Some(Ok(address @ (Address::Inet(_) | Address::Abstract(_)))) => Err(deny(&address, files)),
        _ => Err(Errno::EPERM),
    }
}

impl Sockets {
    pub fn handle(&mut self, call: &Call, files: &Files) -> nix::Result<Reply> {
        let socket = Socket::from_copy(call.copy_descriptor(call.args[0] as i32)?)?;
        let address = (call.number != libc::SYS_listen).then(|| read_address(call)).transpose()?;
        call.confirm()?;
        match address {
            None => self.listen(&socket, call.args[1] as i32).map(|()| Reply::Done),
            Some(address) if call.number == libc::SYS_bind => {
                self.bind(call, socket, address, files).map(|()| Reply::Done)
            }
            Some(address) => match self.connect(call, &socket, address, files)? {
                true => Ok(Reply::Done),
                false if call.arrived.elapsed() < socket.patience() => Ok(Reply::Later),
                false => Err(if socket.is_tcp() { Errno::EINPROGRESS } else { Errno::EAGAIN }),
            },
        }
    }

    fn bind(&mut self, call: &Call, socket: Socket, address: Address, files: &Files) -> nix::Result<()> {
        match address {
            Address::Inet(at) if socket.is_tcp() => {
                on_loopback(at).ok_or(Errno::EPERM)?;
                socket.keep_to_loopback()?;
                socket.bind(&address)
            }
            _ if socket.is_tcp() => Err(Errno::EAFNOSUPPORT),
            Address::Path(path) => self.bind_file(call, socket, path, files),
            _ => {
                self.listeners.make_room()?;
                socket.bind(&address)?;
                self.note_address(&socket)
            }
        }
    }

    fn bind_file(&mut self, call: &Call, socket: Socket, path: Vec<u8>, files: &Files) -> nix::Result<()> {
        let entry = Given { start: libc::AT_FDCWD, path: path.clone() }.entry(call)?;
        let place = entry.path()?;
        if entry.status().is_ok() {
            return Err(Errno::EADDRINUSE);
        }
        if !files.writable.allows(&place, Change::Name) {
            files.deny(&place);
            return Err(Errno::EACCES);
        }
        self.listeners.make_room()?;

        // The socket's address is the path as it was given, which the kernel resolves anew. So the thread that binds
        // is held to the folder that was judged. Where that does not exclude a protected path, the last name must do.
        let holds_protected = place.parent().is_some_and(|it| files.writable.protected.standing(it) != Standing::Apart);
        let (start, path) = match holds_protected || through_descriptor(call, &path).is_some() {
            true => {
                (open_path(&entry.folder, c".", OFlag::empty())?, entry.name_as_given().into_os_string().into_vec())
            }
            false => (call.file(libc::AT_FDCWD)?, path),
        };
        let (limit, umask) = (ruleset::for_socket_in(&entry.folder)?, call.umask()?);
        call.confirm()?;
        let socket = files.writer.run(move |context| {
            context.is_apart.then(|| context.mode(0, umask)).ok_or(Errno::EPERM)?;
            fchdir(start).or_else(|errno| if path.starts_with(b"/") { Ok(()) } else { Err(errno) })?;
            let (sender, bound) = channel();
            runtime::start_thread("forkless-bind", move || {
                let result =
                    privileges::landlock_restrict_self(&limit).and_then(|()| socket.bind(&Address::Path(path)));
                drop(sender.send(result.map(|()| socket)));
            })?;
            bound.recv().map_err(|_| Errno::EIO)?
        })?;

        // The command may have put another socket's file there by now. Its own cannot be listening yet.
        if let Ok(file) = open_path(&entry.folder, entry.name(), OFlag::O_NOFOLLOW)
            && let Some(Err(Errno::ECONNREFUSED)) = Socket::probe(socket.kind)?.connect(&address_of(&file))
        {
            let status = fstat(&file)?;
            self.listeners.add(&socket, Held::File { identity: (status.st_dev, status.st_ino), _file: file })?;
        }
        Ok(())
    }

    fn listen(&mut self, socket: &Socket, backlog: i32) -> nix::Result<()> {
        self.listeners.make_room()?;
        // A socket that listens already is either kept to loopback, or was passed to the command and keeps its rights.
        if socket.is_tcp() && !socket.is_listening() {
            socket.keep_to_loopback()?;
        }
        socket.listen(backlog)?;
        self.note_address(socket)
    }

    /// A socket's file is noted as it is made.
    fn note_address(&mut self, socket: &Socket) -> nix::Result<()> {
        match socket.own_address()? {
            Address::Inet(address) => {
                self.listeners.add(socket, Held::Port { address, is_ipv6_only: socket.is_ipv6_only() })
            }
            Address::Abstract(name) => self.listeners.add(socket, Held::Abstract { name, kind: socket.kind }),
            _ => Ok(()),
        }
    }

    /// `false` if the caller is to go on waiting.
    fn connect(&mut self, call: &Call, socket: &Socket, address: Address, files: &Files) -> nix::Result<bool> {
        let result = match &address {
            Address::Inet(to) if socket.is_tcp() => self.connect_tcp(socket, *to, files)?,
            Address::Unspecified if socket.is_tcp() => socket.connect(&address),
            _ if socket.is_tcp() => return Err(Errno::EAFNOSUPPORT),
            Address::Path(path) => {
                let file = socket_file(call, path.clone())?;
                let status = fstat(&file)?;
                let is_it = |held: &Held| matches!(held, Held::File { identity, .. } if *identity == (status.st_dev, status.st_ino));
                if !self.listeners.has(is_it)? && !self.allowed.paths.contains(&path_of(&file)?) {
                    // A datagram socket learns whether anyone holds the file, and makes no connection.
                    let probed = Socket::probe(libc::SOCK_DGRAM)?.connect(&address_of(&file));
                    return Err(if probed == Some(Err(Errno::ECONNREFUSED)) {
                        Errno::ECONNREFUSED
                    } else {
                        deny_file(&file, files)
                    });
                }
                call.confirm()?;
                socket.connect(&address_of(&file))
            }
            Address::Abstract(to) => {
                let is_it =
                    |held: &Held| matches!(held, Held::Abstract { name, kind } if name == to && *kind == socket.kind);
                if !self.listeners.has(is_it)? {
                    let is_free = Socket::probe(socket.kind)?.bind(&address).is_ok();
                    return Err(if is_free { Errno::ECONNREFUSED } else { deny(&address, files) });
                }
                socket.connect(&address)
            }
            _ => return Err(Errno::EINVAL),
        };
        // A TCP socket that starts to connect no longer listens, though it no longer reports a hang-up either.
        if socket.is_tcp() && !socket.is_listening() {
            self.listeners.forget(socket)?;
        }
        result.transpose().map(|done| done.is_some())
    }

    fn connect_tcp(
        &mut self,
        socket: &Socket,
        given: SocketAddr,
        files: &Files,
    ) -> nix::Result<Option<nix::Result<()>>> {
        let mut to = on_loopback(given).ok_or_else(|| deny(&Address::Inet(given), files))?;
        socket.keep_to_loopback()?;
        if let Some(proxy) = self.allowed.proxy.as_ref().filter(|proxy| proxy.address == canonical(to)) {
            return connect_to_proxy(socket, to, proxy);
        }
        let is_it =
            |held: &Held| matches!(held, Held::Port { address, is_ipv6_only } if receives(*address, *is_ipv6_only, to));
        if !self.allowed.has(canonical(to)) && !self.listeners.has(is_it)? {
            let is_ipv6_only = |held: &Held| match held {
                Held::Port { address, is_ipv6_only } => *is_ipv6_only && receives(*address, false, to),
                _ => false,
            };
            if is_anyone_listening(to, self.listeners.has(is_ipv6_only)?) {
                return Err(deny(&Address::Inet(given), files));
            }
            // A program that waits for its own server expects what a closed port gives. Nothing can listen on port 0.
            to.set_port(0);
        }
        Ok(socket.connect(&Address::Inet(to)))
    }
}

/// The socket gets its port first, so that the proxy knows it by the time that it accepts.
fn connect_to_proxy(socket: &Socket, to: SocketAddr, proxy: &Proxy) -> nix::Result<Option<nix::Result<()>>> {
    if socket.own_inet_address()?.port() == 0 {
        // Fails if the command has bound an address and left the port for later. It then gets no service.
        let _ = socket.bind(&Address::Inet(SocketAddr::new(to.ip(), 0)));
    }
    let own = canonical(socket.own_inet_address()?);
    let from =
        SocketAddr::new(if own.ip().is_unspecified() { IpAddr::V4(Ipv4Addr::LOCALHOST) } else { own.ip() }, own.port());
    let is_first_try = !socket.has_begun_connecting();
    if is_first_try {
        proxy.expect(from);
    }
    let result = socket.connect(&Address::Inet(to));
    if is_first_try && matches!(result, Some(Err(errno)) if errno != Errno::EINPROGRESS) {
        proxy.take_expected(from);
    }
    Ok(result)
}

fn read_address(call: &Call) -> nix::Result<Address> {
    let mut bytes = [0; LONGEST_ADDRESS];
    let bytes = bytes.get_mut(..call.args[2] as u32 as usize).ok_or(Errno::EINVAL)?;
    call.read(call.args[1], bytes)?;
    Address::parse(bytes)
}

fn socket_file(call: &Call, path: Vec<u8>) -> nix::Result<OwnedFd> {
    let file = Given { start: libc::AT_FDCWD, path }.file(call, 0)?;
    if is_of_type(&file, libc::S_IFSOCK) { Ok(file) } else { Err(Errno::ECONNREFUSED) }
}

fn address_of(file: &OwnedFd) -> Address {
    Address::Path(link_to(file).into_os_string().into_vec())
}

fn deny(address: &Address, files: &Files) -> Errno {
    files.denials.record("connect", address.describe());
    Errno::EPERM
}

fn deny_file(file: &OwnedFd, files: &Files) -> Errno {
    path_of(file).map_or(Errno::EPERM, |path| deny(&Address::Path(path.into_os_string().into_vec()), files))
}
