//! An entry of `hosts` admits only what it spells, and a host that was read has one spelling.
#![no_main]

use forkless_fuzz::process::launch::confine::parsers::hosts::{Admission, Host, HostPattern, admit};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (entry, target) = text.split_once(' ').unwrap_or((text, text));
    let Some((host, port)) = Host::parse_with_port(target) else { return };
    let (spelt, port) = (host.to_string(), port.unwrap_or(443));
    assert!(
        spelt.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-' | b'_' | b':' | b'[' | b']'))
    );
    assert_eq!(Host::parse_with_port(&format!("{spelt}:{port}")), Some((host.clone(), Some(port))));
    let own = HostPattern::parse(&format!("{spelt}:{port}")).unwrap();
    assert_eq!(admit(&[own], &host, port), Admission::Listed);

    let Some(pattern) = HostPattern::parse(entry) else { return };
    let admission = admit(&[pattern], &host, port);
    let Host::Name(name) = host else {
        return assert!(admission == Admission::Refused || !entry.contains('*'), "a wildcard admitted an address");
    };
    let entry = entry.to_ascii_lowercase();
    let (listed, ports) = match entry.split_once(':') {
        Some((listed, port)) => (listed, Vec::from_iter(port.parse::<u16>())),
        None => (entry.as_str(), vec![80, 443]),
    };
    let labels = |name: &str| Vec::from_iter(name.trim_end_matches('.').split('.').map(String::from));
    let expected = match (labels(listed).as_slice(), labels(&name)) {
        _ if !ports.contains(&port) => Admission::Refused,
        ([star, parent @ ..], name) if star == "*" && name[1..].ends_with(parent) => Admission::IfPublic,
        (listed, name) if listed == name => Admission::Listed,
        _ => Admission::Refused,
    };
    assert_eq!(admission, expected);
});
