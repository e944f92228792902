//! The processes of one launch, which any thread may signal or reap.

use std::future::poll_fn;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Poll, Waker};

use nix::errno::Errno;
use nix::libc;
use tokio::sync::Notify;

use super::cpu::CpuLedger;
use super::dispatch::{self, Order, Orders};
use super::search::{Member, Membership, Root};
use super::signalling::Delivery;
use super::waiting::{History, Input};
use super::watcher::Watcher;
use crate::process::launch::{Child, Exit, Scope};
use crate::process::sys::procfs::{Process, State};
use crate::process::sys::{self, Pid, Signal, lock, runtime};

#[derive(Clone, Copy)]
pub struct Ended {
    pub pid: Pid,
    pub exit: Exit,
    /// The highest sample of the whole tree, where it is sampled.
    pub tree_rss_bytes: Option<u64>,
}

pub struct Tree {
    /// How far a signal goes unless more is asked for.
    pub scope: Scope,
    /// The children are reaped under this lock, so a pid that is signalled under it cannot have been reused.
    /// It is never held across a wait or a search.
    inner: Mutex<Inner>,
    this: Weak<Self>,
    pub(super) membership: Arc<Membership>,
    pub(super) orders: Mutex<Orders>,
    passed_memory_limit: Notify,
    pub(super) input: Input,
    pub(super) history: Mutex<History>,
}

struct Inner {
    children: Vec<Child>,
    watcher: Option<Watcher>,
    /// The task that waits for the children to exit.
    waiter: Option<Waker>,
    cpu: CpuLedger,
    memory_peak: Option<u64>,
    has_passed_memory_limit: bool,
}

impl Tree {
    pub(super) fn new(
        children: Vec<Child>,
        membership: Arc<Membership>,
        watcher: Option<Watcher>,
        input: Input,
        scope: Scope,
    ) -> Arc<Self> {
        let (waiter, cpu, memory_peak, has_passed_memory_limit) = Default::default();
        let inner = Mutex::new(Inner { children, watcher, waiter, cpu, memory_peak, has_passed_memory_limit });
        let (orders, passed_memory_limit, history) = Default::default();
        Arc::new_cyclic(|this| Self {
            scope,
            inner,
            this: this.clone(),
            membership,
            orders,
            passed_memory_limit,
            input,
            history,
        })
    }

    /// Of the last command.
    pub fn pid(&self) -> Option<Pid> {
        lock(&self.inner).children.last().map(Child::pid)
    }

    /// Becomes readable when the last command exits.
    pub fn exit_notice(&self) -> Option<Arc<OwnedFd>> {
        lock(&self.inner).children.last()?.exit_notice().cloned()
    }

    pub fn has_unreaped_child(&self) -> bool {
        lock(&self.inner).children.iter().any(|child| child.exit().is_none())
    }

    /// What cannot be sent at once follows from another thread. `ESRCH` when nothing is left to signal.
    pub fn signal(&self, signal: Signal, scope: Scope) -> nix::Result<()> {
        let sent = self.send(signal, scope, false, false, || {});
        let has_living = || self.has_unreaped_child() || self.has_living(|_| true);
        sent.unwrap_or_else(|| if has_living() { Ok(()) } else { Err(Errno::ESRCH) })
    }

    /// As `signal`, and the CPU time of the members becomes part of the children's usage. `on_sent` is called once all
    /// have the signal. Returns `None` if that is later, as it always is for a tree with `puts_off`.
    pub fn kill(
        &self,
        signal: Signal,
        scope: Scope,
        puts_off: bool,
        on_sent: impl FnOnce() + Send + 'static,
    ) -> Option<nix::Result<()>> {
        self.send(signal, scope, true, puts_off, on_sent)
    }

    fn send(
        &self,
        signal: Signal,
        scope: Scope,
        counts_cpu: bool,
        puts_off: bool,
        on_sent: impl FnOnce() + Send + 'static,
    ) -> Option<nix::Result<()>> {
        if let Some(this) = self.this.upgrade().filter(|_| scope.reaches_tree() && self.scope != Scope::Child) {
            return dispatch::submit(this, Order::new(signal, counts_cpu, on_sent), puts_off);
        }
        let result = self.signal_children(signal, |_| true);
        on_sent();
        Some(result.map(drop))
    }

    /// Signals the chosen children by their pids, and returns those that it reached. It is an error if there are none.
    pub(super) fn signal_children(&self, signal: Signal, is_chosen: impl Fn(Pid) -> bool) -> nix::Result<Vec<Pid>> {
        let (mut reached, mut errno) = (Vec::new(), Errno::ESRCH);
        for child in lock(&self.inner).children.iter().filter(|child| is_chosen(child.pid())) {
            match child.signal(signal) {
                Ok(()) => reached.push(child.pid()),
                Err(failure) => errno = failure,
            }
        }
        if reached.is_empty() { Err(errno) } else { Ok(reached) }
    }

    /// One for each command, once all have exited. It reaps them.
    pub fn try_reap(&self) -> Option<Vec<Ended>> {
        let mut inner = lock(&self.inner);
        let exits = inner.reap(Child::try_reap);
        // Reaping closes the descriptor that a task on another thread may be waiting on.
        inner.waiter.take().into_iter().for_each(Waker::wake);
        exits
    }

    /// Only one task at a time may wait.
    pub async fn exited(&self) {
        poll_fn(|context| {
            let mut inner = lock(&self.inner);
            let exits = inner.reap(|child| match child.poll_exit(context) {
                Poll::Ready(exit) => Some(exit),
                Poll::Pending => None,
            });
            inner.waiter = exits.is_none().then(|| context.waker().clone());
            exits.map_or(Poll::Pending, |_| Poll::Ready(()))
        })
        .await;
    }

    /// Whether a member lives that satisfies the condition. It also reaps the dead ones that we have adopted.
    pub fn has_living(&self, condition: impl Fn(Pid) -> bool) -> bool {
        if self.scope == Scope::Child {
            return false;
        }
        let members = match self.members() {
            Ok(members) => members,
            Err(errno) => return errno != Errno::ENOSYS,
        };
        members.iter().for_each(|member| self.note_cpu(member));
        let (dead, living): (Vec<_>, Vec<_>) =
            members.iter().map(|it| it.process).partition(|it| it.state == State::Dead);
        if sys::adopts_orphans() {
            let children: Vec<_> = lock(&self.inner).children.iter().map(Child::pid).collect();
            for orphan in dead.iter().map(Process::pid).filter(|pid| !children.contains(pid)) {
                let _ = sys::wait(orphan, libc::WNOHANG);
            }
        }
        living.iter().any(|process| condition(process.pid()))
    }

    /// Lets the children run on, and reaps them in the background when they end.
    pub fn abandon(self: Arc<Self>) {
        if self.try_reap().is_none()
            && let Ok(runtime) = runtime::shared()
        {
            runtime.spawn(async move { self.exited().await });
        }
    }

    /// Kills and reaps what a launch that cannot be completed has started.
    pub fn destroy(&self) {
        if self.scope.reaches_tree() && self.has_unreaped_child() {
            let _ = Delivery::begin(&self.membership, &self.roots(), Signal::KILL, |_| {}).map(Delivery::finish);
        }
        let mut inner = lock(&self.inner);
        let (children, watcher) = (std::mem::take(&mut inner.children), inner.watcher.take());
        drop(inner);
        for child in children {
            watcher.as_ref().inspect(|watcher| watcher.forget(child.pid()));
            child.destroy();
        }
    }

    pub fn has_passed_memory_limit(&self) -> bool {
        lock(&self.inner).has_passed_memory_limit
    }

    /// Waits until the tree has passed its memory limit, for which it gets `SIGKILL`.
    pub async fn passed_memory_limit(&self) {
        self.passed_memory_limit.notified().await;
    }

    pub(super) fn unreaped_children(&self) -> Vec<Pid> {
        lock(&self.inner).children.iter().filter(|child| child.exit().is_none()).map(Child::pid).collect()
    }

    /// The unreaped children that `/proc` shows.
    pub(super) fn roots(&self) -> Vec<Root> {
        let root =
            |(stage, child): (usize, &Child)| Some(Root { identity: Process::read(child.pid()).ok()?.identity, stage });
        lock(&self.inner)
            .children
            .iter()
            .enumerate()
            .filter(|(_, child)| child.exit().is_none())
            .filter_map(root)
            .collect()
    }

    pub(super) fn members(&self) -> nix::Result<Vec<Member>> {
        self.membership.members(&self.roots())
    }

    pub(super) fn note_cpu(&self, member: &Member) {
        lock(&self.inner).cpu.note(member);
    }

    pub(super) fn memory_peak(&self) -> u64 {
        lock(&self.inner).memory_peak.unwrap_or(0)
    }

    pub(super) fn note_memory(&self, bytes: u64, is_past_limit: bool) {
        let mut inner = lock(&self.inner);
        inner.memory_peak = inner.memory_peak.max(Some(bytes));
        inner.has_passed_memory_limit |= is_past_limit;
        drop(inner);
        if is_past_limit {
            // First, so that whoever sees the children exit knows to wait for the rest of the tree.
            self.passed_memory_limit.notify_one();
            self.kill(Signal::KILL, Scope::Tree, false, || {});
        }
    }
}

impl Inner {
    fn reap(&mut self, mut exit_of: impl FnMut(&mut Child) -> Option<Exit>) -> Option<Vec<Ended>> {
        for child in self.children.iter_mut().filter(|child| child.exit().is_none()) {
            if let (Some(_), Some(watcher)) = (exit_of(child), &self.watcher) {
                watcher.forget(child.pid());
            }
        }
        let ended = |(stage, child): (usize, &Child)| {
            let exit = self.cpu.add_to(child.exit()?, stage, child.pid());
            Some(Ended { pid: child.pid(), exit, tree_rss_bytes: self.memory_peak })
        };
        self.children.iter().enumerate().map(ended).collect()
    }
}
