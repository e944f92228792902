//! The entries of `network.hosts`, and what they admit. Nothing here makes a system call.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

const DEFAULT_PORTS: [u16; 2] = [80, 443];
const LONGEST_NAME: usize = 253;
const LONGEST_LABEL: usize = 63;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Host {
    /// In lower case, with no dot at the end.
    Name(String),
    Address(IpAddr),
}

impl Host {
    /// `host` or `host:port`, with an IPv6 address in brackets.
    pub fn parse_with_port(text: &str) -> Option<(Self, Option<u16>)> {
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !text.ends_with(']') => (host, Some(parse_port(port)?)),
            _ => (text, None),
        };
        let host = match host.strip_prefix('[') {
            Some(rest) => Self::Address(rest.strip_suffix(']')?.parse::<Ipv6Addr>().ok()?.to_canonical()),
            None => host.parse().map(|ip| Self::Address(IpAddr::V4(ip))).ok().or_else(|| Self::name(host))?,
        };
        Some((host, port))
    }

    /// The resolver reads `127.1` and `0x7f000001` as addresses, so a name's last label may not start with a digit.
    fn name(text: &str) -> Option<Self> {
        let name = text.strip_suffix('.').unwrap_or(text);
        let is_label = |label: &str| {
            (1..=LONGEST_LABEL).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        let is_numeric = name.rsplit('.').next()?.starts_with(|first: char| first.is_ascii_digit());
        let is_name = name.len() <= LONGEST_NAME && name.split('.').all(is_label) && !is_numeric;
        is_name.then(|| Self::Name(name.to_ascii_lowercase()))
    }
}

impl fmt::Display for Host {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Name(name) => out.write_str(name),
            Self::Address(IpAddr::V4(address)) => write!(out, "{address}"),
            Self::Address(IpAddr::V6(address)) => write!(out, "[{address}]"),
        }
    }
}

fn parse_port(text: &str) -> Option<u16> {
    text.parse().ok().filter(|port| *port != 0 && !text.starts_with('+'))
}

#[derive(Clone, Debug)]
pub struct HostPattern {
    host: Host,
    /// It stands for the names below `host`, and not for `host` itself.
    is_wildcard: bool,
    port: Option<u16>,
}

/// In order of how much it allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Admission {
    Refused,
    /// Anyone may own a name below a wildcard, and point it at this machine or its network.
    IfPublic,
    Listed,
}

impl HostPattern {
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(address) = text.parse::<Ipv6Addr>() {
            return Some(Self { host: Host::Address(address.to_canonical()), is_wildcard: false, port: None });
        }
        let below = text.strip_prefix("*.");
        let (host, port) = Host::parse_with_port(below.unwrap_or(text))?;
        (below.is_none() || matches!(host, Host::Name(_))).then_some(Self { host, is_wildcard: below.is_some(), port })
    }

    fn admit(&self, host: &Host, port: u16) -> Admission {
        let is_below = |name: &str, parent: &str| name.strip_suffix(parent).is_some_and(|start| start.ends_with('.'));
        match (host, &self.host) {
            _ if !self.port.map_or(DEFAULT_PORTS.contains(&port), |own| own == port) => Admission::Refused,
            (Host::Name(name), Host::Name(parent)) if self.is_wildcard && is_below(name, parent) => Admission::IfPublic,
            _ if !self.is_wildcard && *host == self.host => Admission::Listed,
            _ => Admission::Refused,
        }
    }
}

pub fn admit(patterns: &[HostPattern], host: &Host, port: u16) -> Admission {
    patterns.iter().map(|pattern| pattern.admit(host, port)).max().unwrap_or(Admission::Refused)
}

/// Whether an address is on the internet at large, rather than on this machine, its link or a private network.
pub fn is_public(address: IpAddr) -> bool {
    let embedded = |high: u16, low: u16| IpAddr::V4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)));
    match address.to_canonical() {
        IpAddr::V4(address) => !matches!(
            address.octets(),
            [0 | 10 | 127 | 224.., ..]
                | [100, 64..=127, ..]
                | [169, 254, ..]
                | [172, 16..=31, ..]
                | [192, 0, 0, _]
                | [192, 168, ..]
                | [198, 18 | 19, ..]
        ),
        IpAddr::V6(address) => match address.segments() {
            // NAT64 and 6to4 lead to the IPv4 address inside them.
            [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => is_public(embedded(high, low)),
            [first, ..] => (0x2000..0x4000).contains(&first),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_admits_whole_names_at_its_ports() {
        let patterns = ["Example.com", "*.example.org", "db.test:5432", "10.0.0.1", "::1", "[::2]:8"];
        let patterns = patterns.map(|text| HostPattern::parse(text).unwrap());
        for (admission, targets) in [
            (Admission::Listed, "example.com:80 EXAMPLE.com.:443 db.test:5432 [::ffff:10.0.0.1]:80 [::1]:443 [::2]:8"),
            (Admission::IfPublic, "a.example.org:443 a.b.example.org:80"),
            (Admission::Refused, "example.com:22 a.example.com:80 example.org:80 badexample.org:80 db.test:443"),
            (Admission::Refused, "example.com.evil.test:80 a.example.org:8080 10.0.0.2:80 [::2]:80"),
        ] {
            for target in targets.split(' ') {
                let (host, port) = Host::parse_with_port(target).unwrap();
                assert_eq!(admit(&patterns, &host, port.unwrap()), admission, "{target}");
            }
        }
    }

    #[test]
    fn what_a_resolver_might_read_otherwise_is_no_pattern() {
        for text in
            "|*|*.|a.*.b|*.1.2.3.4|127.1|0x7f000001|01.2.3.4|a..b|a:0|a:+1|a:|a:65536|u@a|a/b|[a]|a%00".split('|')
        {
            assert!(HostPattern::parse(text).is_none(), "{text}");
        }
    }

    #[test]
    fn only_addresses_of_the_internet_are_public() {
        let private = "0.0.0.0 127.9.9.9 10.1.1.1 172.31.0.1 192.168.0.1 169.254.1.1 100.64.0.1 224.0.0.1 255.255.255.255 \
                       :: ::1 fe80::1 fd00::1 ff02::1 ::ffff:127.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 2002:7f00:1::";
        for (addresses, expected) in
            [(private, false), ("203.0.113.1 172.32.0.1 2001:db8::1 64:ff9b::203.0.113.1", true)]
        {
            for address in addresses.split(' ') {
                assert_eq!(is_public(address.parse().unwrap()), expected, "{address}");
            }
        }
    }
}
