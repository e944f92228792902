//! An IPC channel on the event loop: whole frames come up, and payloads go down.

use std::cell::{Cell, RefCell};
use std::os::fd::AsFd;
use std::rc::{Rc, Weak};

use napi::bindgen_prelude::{BufferSlice, Either, Either3, Function, Null};
use napi::{Env, Error, JsString, Result};
use napi_derive::napi;
use nix::errno::Errno;
use nix::sys::epoll::EpollFlags;

use super::listener::Listener;
use super::poller::{Poller, Registration, Source};
use super::results::negative;
use super::text::ascii_string;
use crate::process::ipc::{Channel, Flushed, Framing};
use crate::process::sys::bytes_waiting;

/// Small batches of messages die young, which spares the garbage collector.
const FRAMES_PER_CALL: usize = 1024;

/// `Null` is a frame too large for JavaScript to hold.
type Frame<'env> = Either3<JsString<'env>, BufferSlice<'env>, Null>;

/// An event other than a list of frames.
#[napi(object, object_from_js = false)]
pub struct Notice {
    /// How many queued messages have left.
    pub flushed: Option<u32>,
    /// With `flushed`: the negative error number for which all other queued messages were dropped.
    pub failed: Option<i32>,
    /// The channel has closed: zero when the peer closed it, or a negative error number.
    pub ended: Option<i32>,
}

#[napi]
pub struct NativeChannel {
    source: Weak<ChannelSource>,
    registration: Registration,
}

struct ChannelSource {
    channel: RefCell<Channel>,
    listener: Listener,
    /// Once set, nothing more is delivered, and what is queued is still written.
    is_closing: Cell<bool>,
}

/// Takes over a socket that `spawn` has just handed out.
#[napi]
pub fn open_channel(
    env: &Env,
    fd: i32,
    is_advanced: bool,
    #[napi(ts_arg_type = "(event: Array<string | Buffer | null> | Notice) => void")] listener: Function,
) -> Result<NativeChannel> {
    let listener = Listener::new(env, "PIPEWRAP", listener)?;
    let open = || {
        let poller = Poller::of(env)?;
        let socket = poller.handover.take_back(fd).ok_or(Errno::EBADF)?;
        let channel = Channel::new(socket, if is_advanced { Framing::LengthPrefixed } else { Framing::Lines });
        let source = Rc::new(ChannelSource { channel: RefCell::new(channel), listener, is_closing: Cell::new(false) });
        let registration = poller.add(source.channel.borrow().as_fd(), EpollFlags::EPOLLIN, source.clone())?;
        Ok(NativeChannel { source: Rc::downgrade(&source), registration })
    };
    open().map_err(|errno: Errno| Error::from_reason(format!("could not watch the IPC channel: {errno}")))
}

/// Closes a descriptor that `take_descriptor` has just handed out.
#[napi]
pub fn discard_descriptor(env: &Env, fd: i32) {
    drop(Poller::of(env).map(|poller| poller.handover.take_back(fd)));
}

#[napi]
impl NativeChannel {
    /// How many bytes now wait for room in the socket, or a negative error number.
    #[napi(catch_unwind)]
    pub fn send(&self, payload: Either<String, &[u8]>, descriptor: Option<i32>) -> f64 {
        let Some(source) = self.source.upgrade() else { return negative(Errno::EPIPE).into() };
        let mut channel = source.channel.borrow_mut();
        let was_idle = channel.queued_bytes() == 0;
        let payload = match payload {
            Either::A(text) => text.into_bytes().into(),
            Either::B(bytes) => bytes.into(),
        };
        if let Err(errno) = channel.send(payload, descriptor) {
            return negative(errno).into();
        }
        if was_idle && channel.queued_bytes() > 0 {
            self.registration.watch(channel.as_fd(), EpollFlags::EPOLLIN | EpollFlags::EPOLLOUT);
        }
        channel.queued_bytes() as f64
    }

    /// The descriptor that came with the latest frames.
    #[napi]
    pub fn take_descriptor(&self, env: &Env) -> Option<i32> {
        let poller = Poller::of(env).ok()?;
        poller.handover.forget_earlier();
        let descriptor = self.source.upgrade()?.channel.borrow_mut().take_descriptor()?;
        Some(poller.handover.give(descriptor))
    }

    /// Whether the channel keeps the event loop alive.
    #[napi]
    pub fn hold(&self, holds: bool) {
        self.registration.hold(holds);
    }

    /// What is queued is still written.
    #[napi]
    pub fn close(&self) {
        if let Some(source) = self.source.upgrade() {
            source.is_closing.set(true);
            source.remove_if_done(&self.registration);
        }
    }
}

impl ChannelSource {
    fn flush(&self, registration: &Registration) {
        let Flushed { count, failure } = self.channel.borrow_mut().flush();
        if count > 0 || failure.is_some() {
            if self.channel.borrow().queued_bytes() == 0 {
                registration.watch(self.channel.borrow().as_fd(), EpollFlags::EPOLLIN);
            }
            self.listener.call(Notice { flushed: Some(count as u32), failed: failure.map(negative), ended: None });
        }
    }

    /// Delivers one batch. Returns whether there may be another.
    fn deliver_frames(&self, env: &Env) -> bool {
        let framing = self.channel.borrow().framing();
        let large_line = self.channel.borrow_mut().take_large_line();
        let frames = match large_line {
            Some(mut line) => {
                vec![ascii_string(env, &mut line).map_or_else(|| to_frame(env, framing, &line), Either3::A)]
            }
            None => self.channel.borrow_mut().take_frames(FRAMES_PER_CALL, |bytes| to_frame(env, framing, bytes)),
        };
        let is_full = frames.len() == FRAMES_PER_CALL;
        if !frames.is_empty() && !self.is_closing.get() {
            self.listener.call(frames);
        }
        is_full
    }

    fn remove_if_done(&self, registration: &Registration) {
        let channel = self.channel.borrow();
        if self.is_closing.get() && channel.queued_bytes() == 0 {
            registration.watch(channel.as_fd(), EpollFlags::empty());
            registration.remove();
        }
    }
}

impl Source for ChannelSource {
    fn on_ready(&self, env: &Env, registration: &Registration) {
        self.flush(registration);
        // Reads what has come by now, so that a child's last messages precede its exit. What comes meanwhile waits for
        // the next turn, but for one read, so that a flood cannot starve the loop.
        let mut unread = Some(bytes_waiting(&*self.channel.borrow()).unwrap_or(0));
        while let Some(expected) = unread {
            let received = self.channel.borrow_mut().receive();
            match received {
                Ok(count @ 1..) => {
                    unread = expected.checked_sub(count);
                    while env.run_in_scope(|| Ok(self.deliver_frames(env))).unwrap_or(false) {}
                }
                Err(Errno::EAGAIN) => break,
                end => {
                    self.channel.borrow_mut().drop_queued();
                    self.is_closing.set(true);
                    self.listener.call(Notice {
                        flushed: None,
                        failed: None,
                        ended: Some(end.map_or_else(negative, |_| 0)),
                    });
                    break;
                }
            }
        }
        self.remove_if_done(registration);
    }
}

fn to_frame<'env>(env: &'env Env, framing: Framing, bytes: &[u8]) -> Frame<'env> {
    // The strict check is several times quicker, and nearly always passes.
    let text = || str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    let frame = match framing {
        Framing::LengthPrefixed => BufferSlice::copy_from(env, bytes).map(Either3::B),
        Framing::Lines => env.create_string(text()).map(Either3::A),
    };
    frame.unwrap_or(Either3::C(Null))
}
