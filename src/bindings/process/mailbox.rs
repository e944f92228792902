//! Carries messages from the shared threads to one environment's event loop.
//!
//! Unlike a threadsafe function's queue, it closes and frees what it holds when its environment ends.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::os::fd::AsFd;
use std::rc::{Rc, Weak};
use std::sync::{self, Arc, Mutex};

use napi::Env;
use nix::sys::epoll::EpollFlags;
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::poller::{Poller, Registration, Source};
use crate::process::job::Event;
use crate::process::sys::{self, lock};
use crate::process::tree::Snapshot;

/// So that a thousand jobs that end together do not hold up the event loop.
const MESSAGES_PER_TURN: usize = 32;

thread_local! {
    /// Each is owned by its environment's poller.
    static MAILBOXES: RefCell<Vec<(napi::sys::napi_env, Weak<Mailbox>)>> = const { RefCell::new(Vec::new()) };
}

pub enum Message {
    Job(Event),
    Answer(bool),
    Snapshot(Option<Snapshot>),
}

pub trait Recipient: 'static {
    fn receive(&self, env: &Env, message: Message);
}

pub struct Mailbox {
    queue: Arc<Queue>,
    next_id: Cell<u32>,
    /// Each keeps the event loop alive until its last message.
    recipients: RefCell<HashMap<u32, Rc<dyn Recipient>>>,
    registration: OnceCell<Registration>,
}

struct Queue {
    messages: Mutex<VecDeque<(u32, Message)>>,
    wake_up: EventFd,
}

/// Where any thread can send to one recipient. It is weak, or an unread stdin would be kept open by the very job whose
/// child waits for it to close.
pub struct Address {
    queue: sync::Weak<Queue>,
    pub id: u32,
}

impl Mailbox {
    pub fn of(env: &Env) -> nix::Result<Rc<Self>> {
        let is_ours = |(owner, mailbox): &(_, Weak<Self>)| mailbox.upgrade().filter(|_| *owner == env.raw());
        if let Some(mailbox) = MAILBOXES.with_borrow(|all| all.iter().find_map(is_ours)) {
            return Ok(mailbox);
        }
        let poller = Poller::of(env)?;
        let _placeholders = sys::occupy_closed_stdio();
        let wake_up = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        let queue = Arc::new(Queue { messages: Mutex::default(), wake_up });
        let (next_id, recipients, registration) = Default::default();
        let mailbox = Rc::new(Self { queue, next_id, recipients, registration });
        // Edge-triggered, so the eventfd need never be read.
        let flags = EpollFlags::EPOLLIN | EpollFlags::EPOLLET;
        let registration = poller.add(mailbox.queue.wake_up.as_fd(), flags, mailbox.clone())?;
        mailbox.registration.get_or_init(|| registration).hold(false);
        MAILBOXES.with_borrow_mut(|all| all.push((env.raw(), Rc::downgrade(&mailbox))));
        Ok(mailbox)
    }

    /// `add` must follow before the event loop's next turn.
    pub fn new_address(&self) -> Address {
        Address { queue: Arc::downgrade(&self.queue), id: self.next_id.replace(self.next_id.get().wrapping_add(1)) }
    }

    pub fn add(&self, id: u32, recipient: impl Recipient) {
        self.recipients.borrow_mut().insert(id, Rc::new(recipient));
        self.registration.get().inspect(|registration| registration.hold(true));
    }
}

impl Queue {
    fn take_some(&self) -> Vec<(u32, Message)> {
        let mut messages = lock(&self.messages);
        if messages.len() > MESSAGES_PER_TURN {
            let _ = self.wake_up.write(1);
        }
        let count = messages.len().min(MESSAGES_PER_TURN);
        messages.drain(..count).collect()
    }
}

impl Address {
    pub fn send(&self, message: Message) {
        let Some(queue) = self.queue.upgrade() else { return };
        let mut messages = lock(&queue.messages);
        messages.push_back((self.id, message));
        let is_first = messages.len() == 1;
        drop(messages);
        if is_first {
            let _ = queue.wake_up.write(1);
        }
    }
}

impl Source for Mailbox {
    fn on_ready(&self, env: &Env, registration: &Registration) {
        for (id, message) in self.queue.take_some() {
            let is_last = !matches!(&message, Message::Job(event) if !matches!(event, Event::Settled(_)));
            let mut recipients = self.recipients.borrow_mut();
            let recipient = if is_last { recipients.remove(&id) } else { recipients.get(&id).cloned() };
            drop(recipients);
            if let Some(recipient) = recipient {
                recipient.receive(env, message);
            }
        }
        registration.hold(!self.recipients.borrow().is_empty());
    }
}
