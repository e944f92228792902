//! Chooses the thread on which a tree is signalled.
//!
//! The caller's thread sends what it can within `CALLERS_WAIT`, which is nearly always everything. The rest goes to one
//! thread that takes the trees in turn, so that none holds up another. An exit of this process waits for that thread.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Condvar, Mutex, Once};
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::processes::Tree;
use super::search::Member;
use super::signalling::{Delivery, PAUSE, Patience, Progress};
use crate::process::sys::{Pid, Signal, at_exit, lock, runtime};

/// Far more than any delivery takes. It keeps a stalled `/proc` from hanging an exit.
const LONGEST_WAIT_AT_EXIT: Duration = Duration::from_secs(30);

/// How long a caller may wait for members to get through a `fork`, in each `WAIT_PERIOD`. With no wait at all, a job that
/// had just been forked outran its signal in 18 of 100 calls on a loaded machine, and acted after `kill()` had returned.
const CALLERS_WAIT: Duration = Duration::from_millis(15);
const WAIT_PERIOD: Duration = Duration::from_millis(100);
/// A member that has run this long is not just finishing a `fork`, so the caller waits no more.
const FORK_CPU_TIME: Duration = Duration::from_millis(2);

static UNSENT: Mutex<usize> = Mutex::new(0);
static ALL_SENT: Condvar = Condvar::new();

/// One signal for a whole tree. It counts as unsent until it drops.
pub struct Order {
    signal: Signal,
    /// Whether the CPU time of the members becomes part of the children's usage.
    counts_cpu: bool,
    on_sent: Option<Box<dyn FnOnce() + Send>>,
}

/// The orders that wait behind the one that is being delivered to a tree. `None` while there is no such one.
pub type Orders = Option<VecDeque<Order>>;

/// Delivers a tree's orders, one after another.
struct Dispatcher {
    tree: Arc<Tree>,
    order: Order,
    delivery: Option<Delivery>,
    /// Our children that have had the signal by their pids, outside the delivery.
    reached_directly: Vec<Pid>,
    /// Shared by the orders, so that a long queue of them takes no longer than one.
    patience: Patience,
    /// False for `SIGKILL`, which goes ahead of the queue.
    serves_queue: bool,
}

impl Order {
    pub fn new(signal: Signal, counts_cpu: bool, on_sent: impl FnOnce() + Send + 'static) -> Self {
        extern "C" fn wait_until_all_sent() {
            drop(ALL_SENT.wait_timeout_while(lock(&UNSENT), LONGEST_WAIT_AT_EXIT, |unsent| *unsent > 0));
        }
        static REGISTER: Once = Once::new();
        REGISTER.call_once(|| _ = at_exit(wait_until_all_sent));
        *lock(&UNSENT) += 1;
        Self { signal, counts_cpu, on_sent: Some(Box::new(on_sent)) }
    }
}

impl Drop for Order {
    fn drop(&mut self) {
        self.on_sent.take().into_iter().for_each(|on_sent| on_sent());
        *lock(&UNSENT) -= 1;
        ALL_SENT.notify_all();
    }
}

/// Returns the result, or `None` if some of the work is left to the thread. With `puts_off`, all of it is.
pub fn submit(tree: Arc<Tree>, order: Order, puts_off: bool) -> Option<nix::Result<()>> {
    let serves_queue = order.signal != Signal::KILL;
    if serves_queue {
        match &mut *lock(&tree.orders) {
            Some(queue) => {
                queue.push_back(order);
                return None;
            }
            idle => *idle = Some(VecDeque::new()),
        }
    }
    let (delivery, reached_directly, patience) = Default::default();
    let mut dispatcher = Dispatcher { tree, order, delivery, reached_directly, patience, serves_queue };
    let result = if puts_off { None } else { dispatcher.advance_in_call() };
    if result.is_none() || dispatcher.take_next_order() {
        hand_over(dispatcher);
    }
    result
}

impl Dispatcher {
    fn advance_in_call(&mut self) -> Option<nix::Result<()>> {
        thread_local!(static WAITED: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) });
        loop {
            match self.advance() {
                Err(Progress::Waiting) if self.patience.cpu_used < FORK_CPU_TIME => {}
                result => return result.ok(),
            }
            let now = Instant::now();
            let (since, waited) = WAITED.get().filter(|it| now - it.0 < WAIT_PERIOD).unwrap_or((now, Duration::ZERO));
            if waited >= CALLERS_WAIT {
                return None;
            }
            std::thread::sleep(PAUSE);
            WAITED.set(Some((since, waited + now.elapsed())));
        }
    }

    /// Returns the order's result once it is delivered: `ESRCH` if nothing was left to signal.
    fn advance(&mut self) -> Result<nix::Result<()>, Progress> {
        let (tree, Order { signal, counts_cpu, .. }) = (&self.tree, &self.order);
        let visit = |member: &Member| {
            if *counts_cpu {
                tree.note_cpu(member)
            }
        };
        let delivery = match &mut self.delivery {
            Some(delivery) => delivery,
            none => {
                let roots = tree.roots();
                let begun = Delivery::begin(&tree.membership, &roots, *signal, visit);
                // With `hidepid`, `/proc` does not show a child that is not dumpable.
                let is_hidden = |pid| begun.is_err() || roots.iter().all(|root| root.identity.pid != pid);
                let direct = tree.signal_children(*signal, is_hidden);
                self.reached_directly = direct.clone().unwrap_or_default();
                let direct = direct.map(drop);
                match begun {
                    Ok(delivery) => none.insert(delivery),
                    // A tree that the caller did not ask for is only its children where there is no `/proc`.
                    Err(Errno::ENOSYS) => return Ok(direct),
                    Err(errno) => return Ok(direct.and(Err(errno))),
                }
            }
        };
        let progress = delivery.advance(&mut self.patience, visit);
        if progress != Progress::Finished {
            return Err(progress);
        }
        let reached = [&delivery.reached[..], &self.reached_directly].concat();
        // A child that was missed has hidden itself since, is a zombie or refuses the signal.
        let missed = tree.signal_children(*signal, |pid| !reached.contains(&pid));
        Ok(if reached.is_empty() { missed.map(drop) } else { Ok(()) })
    }

    /// Returns whether there was one.
    fn take_next_order(&mut self) -> bool {
        if !self.serves_queue {
            return false;
        }
        let mut orders = lock(&self.tree.orders);
        let Some(next) = orders.as_mut().and_then(VecDeque::pop_front) else {
            *orders = None;
            return false;
        };
        drop(orders);
        (self.order, self.delivery) = (next, None);
        true
    }
}

fn hand_over(dispatcher: Dispatcher) {
    static THREAD: Mutex<Option<Sender<Dispatcher>>> = Mutex::new(None);
    let mut thread = lock(&THREAD);
    if thread.is_none() {
        let (sender, arrivals) = channel();
        let body = move || arrivals.iter().for_each(|first| serve(first, Some(&arrivals)));
        *thread = runtime::start_thread("forkless-signal", body).ok().map(|()| sender);
    }
    let sender = thread.clone();
    drop(thread);
    match sender {
        Some(sender) => drop(sender.send(dispatcher)),
        // No thread can be started. To block is better than to leave the tree without its signal.
        None => serve(dispatcher, None),
    }
}

/// Returns when nothing is left to deliver.
fn serve(first: Dispatcher, arrivals: Option<&Receiver<Dispatcher>>) {
    let mut dispatchers = vec![first];
    while !dispatchers.is_empty() {
        let mut are_all_waiting = true;
        dispatchers.retain_mut(|dispatcher| {
            let progress = dispatcher.advance();
            are_all_waiting &= progress == Err(Progress::Waiting);
            progress.is_err() || dispatcher.take_next_order()
        });
        if are_all_waiting {
            std::thread::sleep(PAUSE);
        }
        dispatchers.extend(arrivals.into_iter().flat_map(Receiver::try_iter));
    }
}
