//! A request means the same however it is split into reads, and the server gets one head, for the host that was checked.
#![no_main]

use forkless_fuzz::process::launch::confine::parsers::hosts::Host;
use forkless_fuzz::process::launch::confine::parsers::request::{Head, parse};

fn check(bytes: &[u8]) {
    let Head::Whole(request) = parse(bytes) else { return };
    assert!((0..request.length).all(|length| parse(&bytes[..length]) == Head::Partial));
    assert!(matches!(parse(&bytes[..request.length]), Head::Whole(same) if same == request));

    let Some(forwarded) = &request.forwarded else { return };
    let mut headers = [httparse::EMPTY_HEADER; 300];
    let mut head = httparse::Request::new(&mut headers);
    assert_eq!(head.parse(forwarded), Ok(httparse::Status::Complete(forwarded.len())));
    assert!(head.path.unwrap().starts_with('/'));
    let hosts: Vec<_> = head.headers.iter().filter(|header| header.name.eq_ignore_ascii_case("host")).collect();
    let [header] = hosts[..] else { panic!("{} Host headers", hosts.len()) };
    let (host, port) = Host::parse_with_port(str::from_utf8(header.value).unwrap()).unwrap();
    assert_eq!((host, port.unwrap_or(80)), (request.host, request.port));
}

libfuzzer_sys::fuzz_target!(|parts: [&[u8]; 2]| {
    let [target, headers] = parts;
    check(target);
    for start in [b"GET http://".as_slice(), b"CONNECT "] {
        check(&[start, target, b" HTTP/1.1\r\n", headers, b"\r\n\r\n"].concat());
    }
});
