//! Reads the head of a request to the proxy. Nothing here makes a system call.

use super::hosts::Host;

pub const LONGEST_HEAD: usize = 64 << 10;
const MOST_HEADERS: usize = 256;

#[derive(Debug, PartialEq, Eq)]
pub struct Request {
    pub host: Host,
    pub port: u16,
    /// The head that the server gets. `None` for `CONNECT`.
    pub forwarded: Option<Vec<u8>>,
    /// How many of the bytes were the head.
    pub length: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Head {
    Whole(Request),
    Partial,
    Malformed,
}

pub fn parse(bytes: &[u8]) -> Head {
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    match head.parse(&bytes[..bytes.len().min(LONGEST_HEAD)]) {
        Ok(httparse::Status::Complete(length)) => interpret(&head, length).map_or(Head::Malformed, Head::Whole),
        Ok(httparse::Status::Partial) if bytes.len() < LONGEST_HEAD => Head::Partial,
        _ => Head::Malformed,
    }
}

fn interpret(head: &httparse::Request, length: usize) -> Option<Request> {
    let (method, target) = (head.method?, head.path?);
    if method == "CONNECT" {
        let (host, port) = Host::parse_with_port(target)?;
        return Some(Request { host, port: port?, forwarded: None, length });
    }
    let (_, rest) = target.split_once("://").filter(|(scheme, _)| scheme.eq_ignore_ascii_case("http"))?;
    let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let (host, port) = Host::parse_with_port(authority)?;

    // `Host` is the one that was checked, and the server is asked to close, since the client's next request on this
    // connection might be for another host.
    let upgrades = head.headers.iter().any(|header| header.name.eq_ignore_ascii_case("upgrade"));
    let connection = if upgrades { "upgrade, close" } else { "close" };
    let (slash, version) = (if path.starts_with('/') { "" } else { "/" }, head.version?);
    let mut forwarded =
        format!("{method} {slash}{path} HTTP/1.{version}\r\nHost: {authority}\r\nConnection: {connection}\r\n")
            .into_bytes();
    let dropped = ["host", "connection", "keep-alive", "proxy-connection", "proxy-authorization"];
    for header in head.headers.iter().filter(|it| !dropped.iter().any(|name| it.name.eq_ignore_ascii_case(name))) {
        forwarded.extend([header.name.as_bytes(), b": ", header.value, b"\r\n"].concat());
    }
    forwarded.extend(b"\r\n");
    Some(Request { host, port: port.unwrap_or(80), forwarded: Some(forwarded), length })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_request_goes_on_with_the_host_that_was_checked() {
        let head = "POST http://a.test:81?q HTTP/1.1\r\nHOST: b.test\r\nProxy-Connection: x\r\nAccept: y\r\n\r\n";
        let forwarded = b"POST /?q HTTP/1.1\r\nHost: a.test:81\r\nConnection: close\r\nAccept: y\r\n\r\n".to_vec();
        let expected =
            Request { host: Host::Name("a.test".into()), port: 81, forwarded: Some(forwarded), length: head.len() };
        assert_eq!(parse(format!("{head}body").as_bytes()), Head::Whole(expected));
    }

    #[test]
    fn a_target_that_could_be_read_two_ways_is_malformed() {
        for line in ["GET /", "GET https://a/", "GET http://a@b/", "GET http://a#@b/", "GET http://a\\b/", "CONNECT a"]
        {
            assert_eq!(parse(format!("{line} HTTP/1.1\r\n\r\n").as_bytes()), Head::Malformed, "{line}");
        }
    }
}
