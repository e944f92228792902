//! A pipe, socket or terminal on a tokio reactor.
#![allow(unsafe_code)]

use std::future::poll_fn;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use nix::errno::Errno;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::errno::errno_of;
use super::fd::{read_into, set_nonblocking};

pub struct Stream(AsyncFd<Arc<OwnedFd>>);

impl Stream {
    /// Must be called within the runtime that will drive it.
    pub fn new(fd: impl Into<Arc<OwnedFd>>) -> nix::Result<Self> {
        let fd = fd.into();
        set_nonblocking(&*fd)?;
        register(fd, Interest::READABLE | Interest::WRITABLE).map(Self)
    }

    /// Takes it off its reactor.
    pub fn into_fd(self) -> Arc<OwnedFd> {
        self.0.into_inner()
    }

    /// Appends at most `limit` bytes, within the spare capacity of `buffer`. Zero is the end.
    pub fn poll_read(&self, context: &mut Context, buffer: &mut Vec<u8>, limit: usize) -> Poll<nix::Result<usize>> {
        loop {
            let mut readiness = ready!(self.0.poll_read_ready(context)).map_err(errno_of)?;
            match read_into(self, buffer, limit) {
                Err(Errno::EAGAIN) if !readiness.ready().is_read_closed() => readiness.clear_ready(),
                result => return Poll::Ready(result),
            }
        }
    }

    /// Node ignores `SIGPIPE`, so a closed reader is `EPIPE`.
    pub async fn write_all(&self, mut bytes: &[u8]) -> nix::Result<()> {
        while !bytes.is_empty() {
            let mut readiness = poll_fn(|context| self.0.poll_write_ready(context)).await.map_err(errno_of)?;
            match nix::unistd::write(self, bytes) {
                Ok(written) => bytes = bytes.get(written..).unwrap_or_default(),
                // A hang-up stays ready for ever, so waiting for room would spin.
                Err(Errno::EAGAIN) if readiness.ready().is_write_closed() => return Err(Errno::EPIPE),
                Err(Errno::EAGAIN) => readiness.clear_ready(),
                Err(errno) => return Err(errno),
            }
        }
        Ok(())
    }

    /// Waits for the other end of a socket to close.
    pub async fn closed(&self) {
        while let Ok(mut readiness) = self.0.ready(Interest::READABLE).await {
            if readiness.ready().is_read_closed() {
                return;
            }
            readiness.clear_ready();
        }
    }
}

impl AsFd for Stream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.get_ref().as_fd()
    }
}

/// Adds a descriptor to the reactor of the current runtime.
pub fn register(fd: Arc<OwnedFd>, interest: Interest) -> nix::Result<AsyncFd<Arc<OwnedFd>>> {
    // SAFETY: the `Arc` keeps the descriptor open, and the same, for as long as it is registered.
    unsafe { AsyncFd::register_with_interest(fd, interest) }.map_err(|error| errno_of(error.into()))
}
