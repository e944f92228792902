//! The address that the broker gives the kernel is the one that it judged, and only loopback passes for loopback.
#![no_main]

use std::net::IpAddr;

use forkless_fuzz::process::launch::confine::parsers::address::{Address, LONGEST_ADDRESS, on_loopback, receives};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(address) = Address::parse(bytes) else { return };
    let rebuilt = address.to_bytes();
    assert!(rebuilt.len() <= LONGEST_ADDRESS && rebuilt[..2] == bytes[..2]);
    assert_eq!(Address::parse(&rebuilt).as_ref(), Ok(&address));
    assert_eq!(address.describe().is_empty(), matches!(address, Address::Unnamed | Address::Unspecified));

    let Address::Inet(given) = address else { return };
    assert_eq!(given.port().to_be_bytes(), bytes[2..4]);
    let Some(reached) = on_loopback(given) else { return };
    let is_loopback = match reached.ip() {
        IpAddr::V4(ip) => ip.octets()[0] == 127,
        IpAddr::V6(ip) => u128::from(ip) == 1 || u128::from(ip) >> 24 == 0xffff7f,
    };
    assert!(is_loopback && reached.port() == given.port() && reached.is_ipv4() == given.is_ipv4());
    assert!(receives(given, false, reached));
});
