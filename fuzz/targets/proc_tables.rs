//! What `/proc` says of a process's calls, sockets and memory is read as it was written, and no damage causes a panic.
#![no_main]

use forkless_fuzz::process::sys::blocked::{Call, parse_epoll_set, parse_poll_set, parse_select_set};
use forkless_fuzz::process::sys::memory::{parse_mapping, parse_status};
use forkless_fuzz::process::sys::procfs::parse_tcp_listener;

libfuzzer_sys::fuzz_target!(|input: (u16, u32, u64, usize, &[u8])| {
    let (small, medium, large, cut_at, noise) = input;
    let call = format!("{} {small:#x} {large:#x} 0x0", nix::libc::SYS_read);
    let epoll = format!("tfd: {small:8} events: 19 data: {large:x}  pos:0 ino:{medium:x} sdev:9\n");
    let tcp = format!("0: 0100007F:{small:04X} 00000000:0000 0A 0:0 00:0 0 0 0 {large} 1");
    let status = format!("Name:\ta\nRssAnon:\t{medium} kB\nRssShmem:\t{large} kB\n");
    let mapping = format!("0-{:x} rw-s 0 00:01 {large}   /a b", u64::from(medium) + 1);

    assert_eq!(Call::parse(call.as_bytes()), Call::Read(small.into()));
    assert!(parse_epoll_set(epoll.as_bytes()).map(|it| (it.fd, it.inode)).eq([(small.into(), Some(medium.into()))]));
    assert_eq!(parse_tcp_listener(&tcp), Some((large, small)));
    assert_eq!(parse_status(status.as_bytes()).map(|it| it.anonymous), Some(u64::from(medium) << 10));
    assert_eq!(parse_mapping(&mapping).map(|it| (it.file.1, it.path)), Some((large, "/a b")));

    assert!(parse_poll_set(noise).all(|fd| fd >= 0));
    assert!(parse_select_set(noise, cut_at).all(|fd| (fd as usize) < cut_at));
    for line in [call, epoll, tcp, status, mapping] {
        let (before, after) = line.as_bytes().split_at(cut_at % line.len());
        let damaged = [before, noise, after].concat();
        let text = String::from_utf8_lossy(&damaged);
        assert!(parse_mapping(&text).is_none_or(|it| it.start < it.end));
        let _ = (
            Call::parse(&damaged),
            parse_epoll_set(&damaged).count(),
            parse_tcp_listener(&text),
            parse_status(&damaged),
        );
    }
});
