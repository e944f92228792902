//! A non-blocking message socket. Its owner says when it is ready.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::IoSlice;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::sys::socket::{ControlMessage, MsgFlags, Shutdown, sendmsg, shutdown};

use super::frames::{FrameReader, Framing};
use crate::process::sys;

const READ_BYTES: usize = 64 * 1024;
const MESSAGES_PER_WRITE: usize = 256;

struct Outgoing {
    frame: Vec<u8>,
    written: usize,
    /// A copy, since the sender may close its own while this waits.
    descriptor: Option<OwnedFd>,
}

pub struct Flushed {
    /// How many queued messages have left.
    pub count: usize,
    /// Why all the others were dropped.
    pub failure: Option<Errno>,
}

pub struct Channel {
    socket: OwnedFd,
    framing: Framing,
    reader: FrameReader,
    /// A peer sends the next descriptor only when the last was acknowledged, so one is enough.
    received_descriptor: Option<OwnedFd>,
    outbox: VecDeque<Outgoing>,
    queued_bytes: usize,
}

impl Channel {
    pub fn new(socket: OwnedFd, framing: Framing) -> Self {
        let reader = FrameReader::new(framing);
        Self { socket, framing, reader, received_descriptor: None, outbox: VecDeque::new(), queued_bytes: 0 }
    }

    pub fn framing(&self) -> Framing {
        self.framing
    }

    pub fn queued_bytes(&self) -> usize {
        self.queued_bytes
    }

    /// What the socket has no room for is queued, and counted by `flush` when it has gone.
    pub fn send(&mut self, payload: Cow<[u8]>, descriptor: Option<RawFd>) -> nix::Result<()> {
        let (before, after) = self.framing.envelope(payload.len())?;
        let parts = [before.as_slice(), &payload, after];
        let written = if self.outbox.is_empty() { self.write(&parts.map(IoSlice::new), descriptor)? } else { 0 };
        let unwritten = before.len() + payload.len() + after.len() - written;
        if unwritten == 0 {
            return Ok(());
        }
        // A descriptor leaves with the first byte.
        let descriptor = descriptor.filter(|_| written == 0).map(sys::duplicate).transpose()?;
        let frame = match payload {
            // A large message is kept where it is.
            Cow::Owned(mut bytes) if before.is_empty() => {
                bytes.reserve_exact(after.len());
                bytes.extend_from_slice(after);
                bytes
            }
            payload => [before.as_slice(), &payload, after].concat(),
        };
        self.outbox.push_back(Outgoing { frame, written, descriptor });
        self.queued_bytes += unwritten;
        Ok(())
    }

    /// Writes what fits.
    pub fn flush(&mut self) -> Flushed {
        let waiting = self.outbox.len();
        while let Some(first) = self.outbox.front() {
            // A descriptor must start a write of its own, to arrive with its message.
            let others = self.outbox.iter().skip(1).take_while(|message| message.descriptor.is_none());
            let batch = [first].into_iter().chain(others).take(MESSAGES_PER_WRITE);
            let slices: Vec<_> = batch.map(|message| IoSlice::new(&message.frame[message.written..])).collect();
            match self.write(&slices, first.descriptor.as_ref().map(AsRawFd::as_raw_fd)) {
                Ok(0) => break,
                Ok(written) => self.advance(written),
                // The peer is gone, which the reading side reports. As in Node, it is no error of these messages.
                Err(Errno::EPIPE | Errno::ECONNRESET) => self.drop_queued(),
                Err(errno) => {
                    // After half a message, the peer could make no sense of another, so it is sent the end.
                    if first.written > 0 {
                        let _ = shutdown(self.socket.as_raw_fd(), Shutdown::Write);
                    }
                    let count = waiting - self.outbox.len();
                    self.drop_queued();
                    return Flushed { count, failure: Some(errno) };
                }
            }
        }
        Flushed { count: waiting - self.outbox.len(), failure: None }
    }

    pub fn drop_queued(&mut self) {
        self.advance(self.queued_bytes);
    }

    /// Reads once. `EAGAIN` when nothing has come, and zero when the peer has closed.
    pub fn receive(&mut self) -> nix::Result<usize> {
        if self.reader.is_lost() {
            return Err(Errno::EBADMSG);
        }
        let mut descriptors = Vec::new();
        let count = sys::receive_into(&self.socket, self.reader.make_room(READ_BYTES)?, &mut descriptors);
        self.received_descriptor = descriptors.pop().or(self.received_descriptor.take());
        // A peer that closes with messages of ours unread causes a reset, which is an ordinary end.
        if count == Err(Errno::ECONNRESET) { Ok(0) } else { count }
    }

    pub fn take_large_line(&mut self) -> Option<Vec<u8>> {
        self.reader.take_large_line()
    }

    pub fn take_frames<T>(&mut self, most: usize, mut convert: impl FnMut(&[u8]) -> T) -> Vec<T> {
        let frames = std::iter::from_fn(|| self.reader.next_frame().map(&mut convert)).take(most).collect();
        self.reader.release_spare_memory();
        frames
    }

    pub fn take_descriptor(&mut self) -> Option<OwnedFd> {
        self.received_descriptor.take()
    }

    fn write(&self, slices: &[IoSlice], descriptor: Option<RawFd>) -> nix::Result<usize> {
        let rights = descriptor.as_ref().map(|fd| ControlMessage::ScmRights(std::slice::from_ref(fd)));
        let flags = MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL;
        match sendmsg::<()>(self.socket.as_raw_fd(), slices, rights.as_slice(), flags, None) {
            Err(Errno::EAGAIN) => Ok(0),
            result => result,
        }
    }

    fn advance(&mut self, mut written: usize) {
        self.queued_bytes -= written;
        while let Some(message) = self.outbox.front_mut().filter(|_| written > 0) {
            let step = written.min(message.frame.len() - message.written);
            (message.written, message.descriptor) = (message.written + step, None);
            written -= step;
            if message.written == message.frame.len() {
                self.outbox.pop_front();
            }
        }
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::process::launch::socket_pair;

    #[test]
    fn a_descriptor_queued_behind_a_full_socket_arrives_with_its_message() {
        let (near, far) = socket_pair().unwrap();
        let [mut sender, mut receiver] = [near, far].map(|socket| Channel::new(socket, Framing::Lines));
        let (pipe_reader, pipe_writer) = nix::unistd::pipe().unwrap();
        assert_eq!(sender.send(vec![b'x'; 4 << 20].into(), None), Ok(()));
        assert_eq!(sender.send(b"handle".into(), Some(pipe_writer.as_raw_fd())), Ok(()));
        assert!(sender.queued_bytes() > 7);
        drop(pipe_writer);

        let (mut lengths, mut flushed) = (Vec::new(), 0);
        while lengths.len() < 2 {
            flushed += sender.flush().count;
            receiver.receive().unwrap();
            lengths.extend(receiver.take_frames(2, <[u8]>::len));
        }
        assert_eq!((lengths, flushed, sender.queued_bytes()), (vec![4 << 20, 6], 2, 0));
        nix::unistd::write(receiver.take_descriptor().unwrap(), b"!").unwrap();
        assert_eq!(nix::unistd::read(&pipe_reader, &mut [0; 2]), Ok(1));
    }
}
