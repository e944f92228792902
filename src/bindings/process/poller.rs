//! One epoll descriptor for all that a JavaScript environment is waiting for. Its event loop watches only that one.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::{Rc, Weak};

use napi::Env;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};

use super::event_loop::{Turn, Watch};
use super::handover::Handover;
use crate::process::sys::occupy_closed_stdio;

const EVENTS_PER_TURN: usize = 64;

thread_local! {
    /// A thread has several environments when the addon is loaded more than once.
    static POLLERS: RefCell<Vec<Rc<Poller>>> = const { RefCell::new(Vec::new()) };
}

pub trait Source: Any {
    /// May call JavaScript, which may call back into the poller.
    fn on_ready(&self, env: &Env, registration: &Registration);

    /// Whether it is told only after the streams and channels that were ready with it.
    fn comes_last(&self) -> bool {
        false
    }

    /// The environment is ending, and JavaScript can no longer run.
    fn abandon(&self) {}
}

pub struct Poller {
    env: Env,
    watch: Watch,
    epoll: Epoll,
    next_token: Cell<u64>,
    sources: RefCell<HashMap<u64, Rc<dyn Source>>>,
    /// The sources that keep the event loop alive.
    held: RefCell<HashSet<u64>>,
    postponed: RefCell<Vec<u64>>,
    pub handover: Handover,
}

/// A source's place in its poller. Once the source is removed or the poller is gone, it does nothing.
#[derive(Clone)]
pub struct Registration {
    poller: Weak<Poller>,
    token: u64,
}

impl Poller {
    pub fn of(env: &Env) -> nix::Result<Rc<Self>> {
        if let Some(poller) = Self::find(env) {
            return Ok(poller);
        }
        let _placeholders = occupy_closed_stdio();
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let watch = Watch::start(env, epoll.0.as_fd(), Self::take_turn)?;
        let (next_token, sources, held, postponed, handover) = Default::default();
        let poller = Rc::new(Self { env: *env, watch, epoll, next_token, sources, held, postponed, handover });
        POLLERS.with_borrow_mut(|pollers| pollers.push(Rc::clone(&poller)));
        Ok(poller)
    }

    /// The source starts out keeping the event loop alive.
    pub fn add(
        self: &Rc<Self>,
        fd: BorrowedFd,
        flags: EpollFlags,
        source: Rc<dyn Source>,
    ) -> nix::Result<Registration> {
        self.epoll.add(fd, EpollEvent::new(flags, self.next_token.get()))?;
        let registration = self.keep(source);
        registration.hold(true);
        Ok(registration)
    }

    /// Owns a source that waits for nothing, until it is removed or the environment ends.
    pub fn keep(self: &Rc<Self>, source: Rc<dyn Source>) -> Registration {
        let token = self.next_token.replace(self.next_token.get() + 1);
        self.sources.borrow_mut().insert(token, source);
        Registration { poller: Rc::downgrade(self), token }
    }

    pub fn find_source<T: Source>(self: &Rc<Self>, token: u64) -> Option<(Rc<T>, Registration)> {
        let source: Rc<dyn Any> = self.source(token)?;
        Some((source.downcast().ok()?, Registration { poller: Rc::downgrade(self), token }))
    }

    fn find(env: &Env) -> Option<Rc<Self>> {
        POLLERS.with_borrow(|pollers| pollers.iter().find(|poller| poller.env.raw() == env.raw()).cloned())
    }

    fn take_turn(env: &Env, turn: Turn) {
        let Some(poller) = Self::find(env) else { return };
        match turn {
            Turn::Poll => poller.poll(),
            Turn::AfterPoll => poller.postponed.take().into_iter().for_each(|token| poller.dispatch(token)),
            Turn::Teardown => {
                POLLERS.with_borrow_mut(|pollers| pollers.retain(|other| !Rc::ptr_eq(other, &poller)));
                poller.sources.take().values().for_each(|source| source.abandon());
            }
        }
    }

    fn poll(self: &Rc<Self>) {
        let mut events = [EpollEvent::empty(); EVENTS_PER_TURN];
        let count = self.epoll.wait(&mut events, EpollTimeout::ZERO).unwrap_or(0);
        for token in events.iter().take(count).map(EpollEvent::data) {
            if self.source(token).is_some_and(|source| source.comes_last()) {
                self.postponed.borrow_mut().push(token);
                self.watch.ask_for_turn_after_poll();
            } else {
                self.dispatch(token);
            }
        }
    }

    fn dispatch(self: &Rc<Self>, token: u64) {
        if let Some(source) = self.source(token) {
            let _ = self.env.run_in_scope(|| {
                source.on_ready(&self.env, &Registration { poller: Rc::downgrade(self), token });
                Ok(())
            });
        }
    }

    fn source(&self, token: u64) -> Option<Rc<dyn Source>> {
        self.sources.borrow().get(&token).cloned()
    }
}

impl Registration {
    pub fn token(&self) -> u64 {
        self.token
    }

    pub fn hold(&self, holds: bool) {
        let Some(poller) = self.poller.upgrade() else { return };
        let mut held = poller.held.borrow_mut();
        if holds && poller.source(self.token).is_some() {
            held.insert(self.token);
        } else {
            held.remove(&self.token);
        }
        poller.watch.keep_loop_alive(!held.is_empty());
    }

    /// With no flags, the descriptor is no longer watched.
    pub fn watch(&self, fd: BorrowedFd, flags: EpollFlags) {
        let Some(poller) = self.poller.upgrade() else { return };
        let mut event = EpollEvent::new(flags, self.token);
        // Neither allocates, so neither can fail for a descriptor that was added.
        let _ = if flags.is_empty() { poller.epoll.delete(fd) } else { poller.epoll.modify(fd, &mut event) };
    }

    pub fn remove(&self) {
        self.hold(false);
        if let Some(poller) = self.poller.upgrade() {
            let _source = poller.sources.borrow_mut().remove(&self.token);
        }
    }
}
