//! Our ends of a child's pipes, until JavaScript takes one to wrap it in a socket. Most are never touched, and a
//! `net.Socket` for each would be half of the host's work for a launch.

use std::cell::{Cell, RefCell};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::rc::Rc;

use napi::bindgen_prelude::{BufferSlice, Function};
use napi::{Env, Result};
use napi_derive::napi;
use nix::errno::Errno;
use nix::sys::epoll::EpollFlags;
use nix::sys::socket::{MsgFlags, recv};

use super::listener::Listener;
use super::poller::{Poller, Registration, Source};
use crate::process::launch::socket_pair;
use crate::process::sys;

/// As in libuv: chunks are this large at most, and a flood gets this many reads in a turn of the loop.
const READ_BYTES: usize = 64 * 1024;
const READS_PER_TURN: usize = 32;

thread_local! {
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; READ_BYTES]);
}

/// With neither `bytes` nor `has_ended`, a pipe that is not collected has data, and must be taken.
#[napi(object, object_from_js = false)]
pub struct PipeEvent<'env> {
    /// The child's descriptor number.
    pub fd: u32,
    pub bytes: Option<BufferSlice<'env>>,
    /// The pipe has reached its end, and is closed.
    pub has_ended: Option<bool>,
}

struct Pipe {
    fd: u32,
    end: RefCell<Option<OwnedFd>>,
    is_collected: Cell<bool>,
    listener: Rc<Listener>,
}

/// Returns the id of each pipe, by the child's descriptor number. All but stdin keep the event loop alive.
pub fn watch(
    poller: &Rc<Poller>,
    ends: Vec<Option<OwnedFd>>,
    listener: &Rc<Listener>,
) -> nix::Result<Vec<Option<f64>>> {
    let mut ids = Vec::with_capacity(ends.len());
    for (fd, end) in (0..).zip(ends) {
        let add = |end| {
            let (end, listener) = (RefCell::new(Some(end)), Rc::clone(listener));
            let pipe = Rc::new(Pipe { fd, end, is_collected: Cell::new(false), listener });
            match &*pipe.end.borrow() {
                Some(end) if fd > 0 => poller.add(end.as_fd(), EpollFlags::EPOLLIN, pipe.clone()),
                _ => Ok(poller.keep(pipe.clone())),
            }
        };
        match end.map(add).transpose() {
            Ok(registration) => ids.push(registration.map(|it| it.token() as f64)),
            Err(errno) => {
                ids.into_iter().flatten().for_each(|id| drop(release(poller, id)));
                return Err(errno);
            }
        }
    }
    Ok(ids)
}

/// Pipes whose other end has closed, where `wanted`. A child that failed to start has these.
#[napi]
pub fn dead_ends(
    env: &Env,
    wanted: Vec<bool>,
    #[napi(ts_arg_type = "(event: PipeEvent) => void")] listener: Function,
) -> Result<Vec<Option<f64>>> {
    let listener = Rc::new(Listener::new(env, "PIPEWRAP", listener)?);
    let _placeholders = sys::occupy_closed_stdio();
    let ends = wanted.into_iter().map(|is_wanted| Some(is_wanted.then(socket_pair)?.ok()?.0)).collect();
    Ok(Poller::of(env).and_then(|poller| watch(&poller, ends, &listener)).unwrap_or_default())
}

/// Gives up the descriptor, which the caller must wrap at once. It is -1 for a pipe that has closed.
#[napi]
pub fn take_pipe(env: &Env, id: f64) -> i32 {
    let Ok(poller) = Poller::of(env) else { return -1 };
    poller.handover.forget_earlier();
    release(&poller, id).map_or(-1, |end| poller.handover.give(end))
}

#[napi]
pub fn close_pipe(env: &Env, id: f64) {
    drop(Poller::of(env).map(|poller| release(&poller, id)));
}

/// From now on the pipe's bytes come in its events.
#[napi]
pub fn collect_pipe(env: &Env, id: f64) {
    if let Some((pipe, _)) = Poller::of(env).ok().and_then(|poller| poller.find_source::<Pipe>(id as u64)) {
        pipe.is_collected.set(true);
    }
}

fn release(poller: &Rc<Poller>, id: f64) -> Option<OwnedFd> {
    let (pipe, registration) = poller.find_source::<Pipe>(id as u64)?;
    pipe.release(&registration)
}

impl Pipe {
    fn release(&self, registration: &Registration) -> Option<OwnedFd> {
        let end = self.end.take()?;
        if self.fd > 0 {
            registration.watch(end.as_fd(), EpollFlags::empty());
        }
        registration.remove();
        Some(end)
    }

    /// `None` when there is nothing to tell, as after a listener has taken the pipe.
    fn next_event<'env>(&self, env: &'env Env, registration: &Registration) -> Option<PipeEvent<'env>> {
        let end = self.end.borrow().as_ref()?.as_raw_fd();
        let event = |bytes, has_ended| Some(PipeEvent { fd: self.fd, bytes, has_ended });
        let (room, flags) =
            if self.is_collected.get() { (READ_BYTES, MsgFlags::empty()) } else { (1, MsgFlags::MSG_PEEK) };
        SCRATCH.with_borrow_mut(|scratch| match recv(end, &mut scratch[..room], flags | MsgFlags::MSG_DONTWAIT) {
            Err(Errno::EAGAIN | Errno::EINTR) => None,
            Ok(count @ 1..) if self.is_collected.get() => {
                event(Some(BufferSlice::copy_from(env, &scratch[..count]).ok()?), None)
            }
            Ok(1..) => event(None, None),
            Ok(0) | Err(_) => {
                self.release(registration);
                event(None, Some(true))
            }
        })
    }
}

impl Source for Pipe {
    fn on_ready(&self, env: &Env, registration: &Registration) {
        for event in std::iter::from_fn(|| self.next_event(env, registration)).take(READS_PER_TURN) {
            self.listener.call(event);
        }
    }
}
