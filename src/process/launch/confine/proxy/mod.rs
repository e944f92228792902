//! The HTTP proxy of `network.hosts`. It serves one tree, on the shared runtime.

pub mod hosts;
pub mod request;

use std::collections::VecDeque;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::sys::socket::{self, Backlog};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, copy_bidirectional, sink};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use self::hosts::{Admission, Host, HostPattern};
use self::request::{Head, Request};
use super::denials::Denials;
use crate::process::sys::{Stream, errno_of, lock, runtime};

/// Further connections wait in the listener's backlog.
const MOST_CONNECTIONS: usize = 256;
const MOST_EXPECTED: usize = 8192;
const TIME_FOR_HEAD: Duration = Duration::from_secs(30);
/// How long a server's address has to itself, before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(250);
const PAUSE_WHEN_SHORT: Duration = Duration::from_millis(20);

pub struct Proxy {
    pub address: SocketAddr,
    patterns: Vec<HostPattern>,
    denials: Arc<Denials>,
    /// Where the connections that the broker has made for the tree come from. Any other is closed unread.
    expected: Mutex<VecDeque<SocketAddr>>,
}

impl Proxy {
    /// It stops, with all its connections, when the other end of the socket `lifeline` closes.
    pub fn start(patterns: &[HostPattern], denials: Arc<Denials>, lifeline: OwnedFd) -> nix::Result<Arc<Self>> {
        let runtime = runtime::shared()?;
        let _entered = runtime.enter();
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(errno_of)?;
        socket::listen(&listener, Backlog::MAXCONN)?;
        let address = listener.local_addr().map_err(errno_of)?;
        let listener =
            listener.set_nonblocking(true).and_then(|()| TcpListener::from_std(listener)).map_err(errno_of)?;
        let lifeline = Stream::new(lifeline)?;

        let proxy = Arc::new(Self { address, patterns: patterns.into(), denials, expected: Mutex::default() });
        let serving = Arc::clone(&proxy).accept_all(listener);
        runtime.spawn(async move {
            tokio::select! {
                () = serving => {}
                () = lifeline.closed() => {}
            }
        });
        Ok(proxy)
    }

    pub fn expect(&self, client: SocketAddr) {
        self.take_expected(client);
        let mut expected = lock(&self.expected);
        if expected.len() == MOST_EXPECTED {
            expected.pop_front();
        }
        expected.push_back(client);
    }

    pub fn take_expected(&self, client: SocketAddr) -> bool {
        let mut expected = lock(&self.expected);
        expected.iter().position(|it| *it == client).and_then(|index| expected.remove(index)).is_some()
    }

    async fn accept_all(self: Arc<Self>, listener: TcpListener) {
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                Some(_) = connections.join_next() => {}
                accepted = listener.accept(), if connections.len() < MOST_CONNECTIONS => match accepted {
                    Ok((client, from)) if self.take_expected(from) => drop(connections.spawn(Arc::clone(&self).serve(client))),
                    Ok(_) => {}
                    Err(_) => sleep(PAUSE_WHEN_SHORT).await,
                },
            }
        }
    }

    async fn serve(self: Arc<Self>, mut client: TcpStream) -> io::Result<()> {
        let mut received = Vec::with_capacity(4096);
        let Some(request) = timeout(TIME_FOR_HEAD, read_head(&mut client, &mut received)).await?? else {
            return refuse(client, "400 Bad Request", "This proxy takes CONNECT, and requests for http:// URLs.").await;
        };
        let target = format!("{}:{}", request.host, request.port);
        let mut server = match self.reach(&request).await {
            Ok(Some(server)) => server,
            Ok(None) => {
                let text = format!("{target} is not allowed by confine.network.hosts.");
                self.denials.record("connect", target);
                return refuse(client, "403 Forbidden", &text).await;
            }
            Err(error) => return refuse(client, "502 Bad Gateway", &format!("{target}: {error}")).await,
        };
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        if request.forwarded.is_none() {
            client.write_all(b"HTTP/1.1 200 Connection established\r\n\r\n").await?;
        }
        received.splice(..request.length, request.forwarded.unwrap_or_default());
        server.write_all(&received).await?;
        copy_bidirectional(&mut client, &mut server).await.map(drop)
    }

    /// `None` if it is not allowed. A name is looked up only once it is admitted, since a look-up can carry data out,
    /// and only once, so that the addresses that are checked are those that are dialled.
    async fn reach(&self, request: &Request) -> io::Result<Option<TcpStream>> {
        let admission = hosts::admit(&self.patterns, &request.host, request.port);
        let addresses = match &request.host {
            _ if admission == Admission::Refused => return Ok(None),
            Host::Address(address) => vec![SocketAddr::new(*address, request.port)],
            Host::Name(name) => resolve(name.clone(), request.port).await?,
        };
        if admission == Admission::IfPublic && !addresses.iter().all(|address| hosts::is_public(address.ip())) {
            return Ok(None);
        }
        connect_to_any(addresses).await.map(Some)
    }
}

/// `None` if it is malformed or too long.
async fn read_head(client: &mut TcpStream, received: &mut Vec<u8>) -> io::Result<Option<Request>> {
    loop {
        let old = received.len();
        if client.read_buf(received).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // Parsing starts over each time, so a head that trickles in is parsed only when a line of it has ended.
        if received[old..].contains(&b'\n') || received.len() >= request::LONGEST_HEAD {
            match request::parse(received) {
                Head::Whole(request) => return Ok(Some(request)),
                Head::Malformed => return Ok(None),
                Head::Partial => {}
            }
        }
    }
}

/// On a thread, since `getaddrinfo` blocks.
async fn resolve(name: String, port: u16) -> io::Result<Vec<SocketAddr>> {
    let (sender, answer) = oneshot::channel();
    runtime::start_thread("forkless-lookup", move || drop(sender.send((name, port).to_socket_addrs())))?;
    Ok(answer.await.map_err(io::Error::other)??.collect())
}

async fn connect_to_any(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let (mut untried, mut attempts) = (addresses.into_iter(), JoinSet::new());
    let mut failure = io::ErrorKind::NotFound.into();
    loop {
        untried.next().map(|address| attempts.spawn(TcpStream::connect(address)));
        match timeout(HEAD_START, attempts.join_next()).await {
            Ok(Some(Ok(Ok(server)))) => return Ok(server),
            Ok(Some(Ok(Err(error)))) => failure = error,
            Ok(None) => return Err(failure),
            _ => {}
        }
    }
}

/// The text is in the status line too, which is all that most clients show of a refused `CONNECT`.
async fn refuse(mut client: TcpStream, status: &str, text: &str) -> io::Result<()> {
    let headers = format!("Content-Type: text/plain\r\nContent-Length: {}\r\nConnection: close", text.len() + 1);
    client.write_all(format!("HTTP/1.1 {status}: {text}\r\n{headers}\r\n\r\n{text}\n").as_bytes()).await?;
    client.shutdown().await?;
    // Closing with a body unread would reset the connection, and the client might lose the answer.
    timeout(TIME_FOR_HEAD, copy(&mut client, &mut sink())).await?.map(drop)
}
