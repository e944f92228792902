//! How children are ended. `spawn`, the synchronous launchers and `run` all follow these rules.
//!
//! 1. A signal that the caller asks for is sent before the call returns or, at the latest, before the process exits.
//! 2. Nothing is stopped, so a program that survives a signal cannot tell that it was part of a tree.
//! 3. Pipes stay open until the ending is over, so that handlers can log.
//! 4. With a `kill_after`, it is over when all that it reaches is gone, and `SIGKILL` follows that long after the
//!    first signal. With none, it is over when the children have exited.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::burst;
use super::clock::after;
use super::rules::Interruption;
use crate::process::sys::{self, Signal, lock, runtime};
use crate::process::tree::{Scope, Tree};

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);
/// How long descendants get to die of `SIGKILL`. One that is stuck in the kernel may never do so.
const TIME_TO_DIE: Duration = Duration::from_secs(5);

pub struct Ending {
    pub tree: Arc<Tree>,
    kill_after: Option<Duration>,
    state: Arc<Mutex<State>>,
    signalled: Arc<Notify>,
}

#[derive(Default)]
struct State {
    /// The first, which is the one to report.
    cause: Option<Interruption>,
    /// The furthest that has been asked for.
    scope: Option<Scope>,
    deadline: Option<Instant>,
    /// Each that has been asked for, once.
    signals: Vec<Signal>,
    /// Counts of signals: those asked for, those sent, and those whose ending is over.
    asked: u64,
    sent: u64,
    seen_through: u64,
}

impl Ending {
    pub fn new(tree: Arc<Tree>, kill_after: Option<Duration>) -> Arc<Self> {
        Arc::new(Self { tree, kill_after, state: Arc::default(), signalled: Arc::default() })
    }

    /// For a signal that the user's code asks for, on its own thread. `None` if the signal has yet to be sent.
    pub fn request(&self, signal: Signal, scope: Scope) -> Option<nix::Result<()>> {
        self.note(Some(Interruption::Requested), signal, scope);
        if scope.reaches_tree() {
            burst::pace(|puts_off| self.send(signal, scope, puts_off))
        } else {
            self.send(signal, scope, false)
        }
    }

    /// With no `cause`, the commands' own status stands.
    pub fn begin(&self, cause: Option<Interruption>, signal: Signal, scope: Scope) {
        self.note(cause, signal, scope);
        // A child that is gone needs no signal, and nothing more can be done about one that refuses it.
        // A large tree takes long to signal, and this thread may serve other jobs. Leftovers are usually none.
        self.send(signal, scope, cause.is_some());
    }

    pub fn cause(&self) -> Option<Interruption> {
        lock(&self.state).cause
    }

    /// Whether a rule that is broken now should send its signal. A command may survive the one that its caller chose, as
    /// a REPL does `SIGINT`, and with no `kill_after` nothing else would end it.
    pub fn still_needs(&self, signal: Signal) -> bool {
        let state = lock(&self.state);
        state.cause.is_none() || (self.kill_after.is_none() && !state.signals.contains(&signal))
    }

    pub fn reaches_tree(&self) -> bool {
        lock(&self.state).scope.is_some_and(Scope::reaches_tree)
    }

    pub fn is_under_way(&self) -> bool {
        let state = lock(&self.state);
        state.seen_through < state.asked
    }

    /// Whether there is more to the ending than the exit of the children.
    pub fn needs_following(&self) -> bool {
        self.is_under_way() && (self.kill_after.is_some() || (self.spares_stragglers() && sys::adopts_orphans()))
    }

    /// Whether descendants may still be at work on their signal when the ending is over.
    pub fn spares_stragglers(&self) -> bool {
        self.reaches_tree() && after(self.kill_after).is_none()
    }

    /// Waits for an ending to begin, and then until it is over. One task at a time may wait.
    pub async fn see_through(&self) {
        loop {
            let (asked, scope, deadline) = {
                let state = lock(&self.state);
                let is_ready = state.seen_through < state.asked && state.sent == state.asked;
                (state.asked, state.scope.filter(|_| is_ready), state.deadline)
            };
            let Some(scope) = scope else {
                self.signalled.notified().await;
                continue;
            };
            tokio::select! {
                biased;
                () = self.signalled.notified() => continue,
                () = self.outlast(scope, deadline) => {}
            }
            let mut state = lock(&self.state);
            if state.asked == asked {
                (state.seen_through, state.deadline) = (asked, None);
                return;
            }
        }
    }

    fn note(&self, cause: Option<Interruption>, signal: Signal, scope: Scope) {
        let mut state = lock(&self.state);
        if !state.signals.contains(&signal) {
            state.signals.push(signal);
        }
        (state.cause, state.scope) = (state.cause.or(cause), state.scope.max(Some(scope)));
        state.asked += 1;
    }

    /// The clock of `kill_after` starts when the last member has its signal.
    fn send(&self, signal: Signal, scope: Scope, puts_off: bool) -> Option<nix::Result<()>> {
        let (state, signalled, kill_after) = (Arc::clone(&self.state), Arc::clone(&self.signalled), self.kill_after);
        self.tree.kill(signal, scope, puts_off, move || {
            let mut state = lock(&state);
            state.deadline = state.deadline.or_else(|| after(kill_after));
            state.sent += 1;
            signalled.notify_one();
        })
    }

    async fn force(&self, scope: Scope) {
        let (sender, sent) = oneshot::channel();
        self.tree.kill(Signal::KILL, scope, false, move || _ = sender.send(()));
        let _ = sent.await;
    }

    async fn outlast(&self, scope: Scope, deadline: Option<Instant>) {
        let tree = &self.tree;
        let Some(deadline) = deadline else {
            tree.exited().await;
            return self.reap_orphans_later();
        };
        let all_gone = async {
            tree.exited().await;
            poll_while(|| scope.reaches_tree() && tree.has_living(|_| true)).await;
        };
        if timeout_at(deadline, all_gone).await.is_ok() {
            return;
        }
        self.force(scope).await;
        tree.exited().await;
        let kill_the_rest = async {
            // There is no point in waiting for a process that we may not signal.
            let has_killable = || scope.reaches_tree() && tree.has_living(|pid| sys::kill(pid, Signal::PROBE).is_ok());
            for pause in pauses().take_while(|_| has_killable()) {
                self.force(scope).await;
                sleep(pause).await;
            }
        };
        let _ = timeout(TIME_TO_DIE, kill_the_rest).await;
    }

    /// As the first process of a container we adopt the members that lose their parents, and nothing else reaps them.
    fn reap_orphans_later(&self) {
        if self.spares_stragglers()
            && sys::adopts_orphans()
            && self.tree.has_living(|_| true)
            && let Ok(runtime) = runtime::shared()
        {
            let tree = Arc::clone(&self.tree);
            runtime.spawn(poll_while(move || tree.has_living(|_| true)));
        }
    }
}

/// Descendants are not ours to wait for, so this has to look.
async fn poll_while(condition: impl Fn() -> bool) {
    for pause in pauses().take_while(|_| condition()) {
        sleep(pause).await;
    }
}

fn pauses() -> impl Iterator<Item = Duration> {
    std::iter::successors(Some(FIRST_PAUSE), |&pause| Some(LONGEST_PAUSE.min(pause + pause / 2)))
}
