//! Socket addresses as the kernel takes them, and which of them reach a listener. Nothing here makes a system call.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use nix::errno::Errno;
use nix::libc;

/// The size of `sockaddr_storage`.
pub const LONGEST_ADDRESS: usize = 128;
const LONGEST_UNIX_NAME: usize = 108;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Inet(SocketAddr),
    Path(Vec<u8>),
    /// Without the NUL that starts it.
    Abstract(Vec<u8>),
    /// A Unix address with no name, for which `bind` picks one.
    Unnamed,
    /// `AF_UNSPEC`, with which `connect` undoes a connection.
    Unspecified,
}

impl Address {
    pub fn parse(bytes: &[u8]) -> nix::Result<Self> {
        let (family, rest) = bytes.split_first_chunk().ok_or(Errno::EINVAL)?;
        let inet = |ip: IpAddr| Self::Inet(SocketAddr::new(ip, u16::from_be_bytes([rest[0], rest[1]])));
        match (i32::from(u16::from_ne_bytes(*family)), rest) {
            (libc::AF_UNSPEC, _) => Ok(Self::Unspecified),
            (libc::AF_INET, &[_, _, a, b, c, d, ref padding @ ..]) if padding.len() >= 8 => {
                Ok(inet([a, b, c, d].into()))
            }
            (libc::AF_INET6, [_, _, _, _, _, _, ip @ ..]) => {
                ip.first_chunk::<16>().map(|ip| inet((*ip).into())).ok_or(Errno::EINVAL)
            }
            (libc::AF_INET | libc::AF_INET6, _) => Err(Errno::EINVAL),
            (libc::AF_UNIX, _) if rest.len() > LONGEST_UNIX_NAME => Err(Errno::EINVAL),
            (libc::AF_UNIX, []) => Ok(Self::Unnamed),
            (libc::AF_UNIX, [0, name @ ..]) => Ok(Self::Abstract(name.into())),
            (libc::AF_UNIX, path) => Ok(Self::Path(path.iter().copied().take_while(|byte| *byte != 0).collect())),
            _ => Err(Errno::EAFNOSUPPORT),
        }
    }

    /// What the kernel is given is built from what was judged, never passed on as it came.
    pub fn to_bytes(&self) -> Vec<u8> {
        let with = |family: i32, parts: &[&[u8]]| [&(family as u16).to_ne_bytes(), &parts.concat()[..]].concat();
        match self {
            Self::Inet(SocketAddr::V4(to)) => {
                with(libc::AF_INET, &[&to.port().to_be_bytes(), &to.ip().octets(), &[0; 8]])
            }
            Self::Inet(SocketAddr::V6(to)) => {
                with(libc::AF_INET6, &[&to.port().to_be_bytes(), &[0; 4], &to.ip().octets(), &[0; 4]])
            }
            Self::Path(path) => with(libc::AF_UNIX, &[path]),
            Self::Abstract(name) => with(libc::AF_UNIX, &[&[0], name]),
            Self::Unnamed => with(libc::AF_UNIX, &[]),
            Self::Unspecified => with(libc::AF_UNSPEC, &[]),
        }
    }

    /// As `denied` shows it.
    pub fn describe(&self) -> String {
        match self {
            Self::Inet(address) => canonical(*address).to_string(),
            Self::Path(path) => String::from_utf8_lossy(path).into(),
            Self::Abstract(name) => format!("@{}", String::from_utf8_lossy(name).trim_end_matches('\0')),
            Self::Unnamed | Self::Unspecified => String::new(),
        }
    }
}

/// With an IPv4 address that is mapped into IPv6 as itself.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

/// The loopback address that a connection to `address` reaches, in the same family. `None` for any other.
pub fn on_loopback(address: SocketAddr) -> Option<SocketAddr> {
    let ip = match (address.ip(), address.ip().to_canonical()) {
        (given, plain) if plain.is_loopback() => given,
        (_, plain) if !plain.is_unspecified() => return None,
        (IpAddr::V4(_), _) => Ipv4Addr::LOCALHOST.into(),
        (_, IpAddr::V4(_)) => Ipv4Addr::LOCALHOST.to_ipv6_mapped().into(),
        _ => Ipv6Addr::LOCALHOST.into(),
    };
    Some(SocketAddr::new(ip, address.port()))
}

/// Whether a socket that listens at `bound` gets the connections to `to`.
pub fn receives(bound: SocketAddr, is_ipv6_only: bool, to: SocketAddr) -> bool {
    let (bound, to) = (canonical(bound), canonical(to));
    let covers_family = if bound.is_ipv4() { to.is_ipv4() } else { to.is_ipv6() || !is_ipv6_only };
    bound == to || bound.port() == to.port() && bound.ip().is_unspecified() && covers_family
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> SocketAddr {
        text.parse().unwrap()
    }

    #[test]
    fn only_loopback_and_unspecified_addresses_stay_on_loopback() {
        for (given, reached) in [
            ("127.0.0.9:1", Some("127.0.0.9:1")),
            ("0.0.0.0:1", Some("127.0.0.1:1")),
            ("[::]:1", Some("[::1]:1")),
            ("[::ffff:0.0.0.0]:1", Some("[::ffff:127.0.0.1]:1")),
            ("192.0.2.1:1", None),
            ("[::ffff:192.0.2.1]:1", None),
            ("[::127.0.0.1]:1", None),
            ("[fe80::1]:1", None),
        ] {
            assert_eq!(on_loopback(at(given)), reached.map(at), "{given}");
        }
    }

    #[test]
    fn a_listener_vouches_only_for_the_addresses_that_it_holds() {
        for (bound, is_ipv6_only, to, expected) in [
            ("127.0.0.1:1", false, "[::ffff:127.0.0.1]:1", true),
            ("0.0.0.0:1", false, "127.0.0.2:1", true),
            ("[::]:1", false, "127.0.0.1:1", true),
            ("[::]:1", true, "127.0.0.1:1", false),
            ("0.0.0.0:1", false, "[::1]:1", false),
            ("[::ffff:0.0.0.0]:1", false, "[::1]:1", false),
            ("127.0.0.2:1", false, "127.0.0.1:1", false),
            ("0.0.0.0:1", false, "127.0.0.1:2", false),
        ] {
            assert_eq!(receives(at(bound), is_ipv6_only, at(to)), expected, "{bound} {to}");
        }
    }
}
