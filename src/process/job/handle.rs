//! The one handle on a launch, through which its owner reaches it before, during and after the launch. No method waits.

use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use nix::errno::Errno;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, sleep_until};

use super::clock::after;
use super::ending::Ending;
use super::launch_queue::{self, Queued, Running};
use super::output::Outputs;
use super::rules::{Interruption, Outcome, Rules};
use super::supervisor::{Event, Supervisor};
use crate::process::launch::{Denials, During, Launch, LaunchError, Scope, Step, Streams, Terminal, WindowSize};
use crate::process::sys::{Pid, Signal, Stream, lock, runtime};
use crate::process::tree::{self, Launched, Tree};

/// How long a job that was stopped during its launch waits for the child to reach `exec`, which on a dead mount it
/// never does. The job then settles as cancelled, and the child is killed if it ever gets there.
const LAUNCH_WAIT: Duration = Duration::from_secs(2);

pub enum Input {
    Bytes(Vec<u8>),
    /// The owner writes to stdin itself.
    Streamed,
}

pub struct Job {
    supervisor: Supervisor,
    state: Mutex<State>,
}

enum State {
    Queued(Box<Pending>),
    Launched(Arc<Children>),
    /// The launch failed, or was cancelled.
    NeverLaunched,
}

struct Pending {
    runtime: Handle,
    /// `None` while a launch thread has it.
    order: Option<(Launch, Input)>,
    timeout_at: Option<Instant>,
    timer: Option<AbortHandle>,
    cancelled: Option<Interruption>,
    /// What the owner asked for before there was a child.
    deferred: Vec<Request>,
    wants_pid: bool,
}

enum Request {
    Signal(Signal),
    Stop(Signal, Scope),
    Resize(WindowSize),
}

struct Children {
    ending: Arc<Ending>,
    terminal: Option<Terminal>,
    denials: Option<Arc<Denials>>,
}

impl Job {
    /// Queues a launch, and supervises it on the shared thread. `report` is called on any thread.
    pub fn queue(
        description: Launch,
        rules: Rules,
        input: Input,
        report: impl Fn(Event) + Send + Sync + 'static,
    ) -> Result<Arc<Self>, LaunchError> {
        let runtime = runtime::shared().during(Step::Threads)?;
        launch_queue::start_threads().during(Step::Threads)?;
        let timeout_at = after(rules.timeout);
        let (order, (timer, cancelled, deferred, wants_pid)) = (Some((description, input)), Default::default());
        let pending = Pending { runtime: runtime.clone(), order, timeout_at, timer, cancelled, deferred, wants_pid };
        let state = Mutex::new(State::Queued(Box::new(pending)));
        let job = Arc::new(Self { supervisor: Supervisor::new(rules, report), state });
        if let (Some(deadline), State::Queued(pending)) = (timeout_at, &mut *lock(&job.state)) {
            let job = Arc::clone(&job);
            let time_out = async move {
                sleep_until(deadline).await;
                job.cancel(lock(&job.state), Interruption::Timeout);
            };
            pending.timer = Some(runtime.spawn(time_out).abort_handle());
        }
        launch_queue::submit(job.clone(), &runtime);
        Ok(job)
    }

    /// For children that the owner has launched itself. It also reads their pipes, and reaps them.
    pub fn adopt(tree: Arc<Tree>, streams: &mut Streams, rules: Rules) -> Arc<Self> {
        let state = Mutex::new(State::Launched(Children::new(tree, streams, &rules)));
        Arc::new(Self { supervisor: Supervisor::new(rules, drop), state })
    }

    /// Of the last command. Before the launch it is `None`, and `Event::Started` will tell it.
    pub fn pid(&self) -> Option<Pid> {
        if let State::Queued(pending) = &mut *lock(&self.state) {
            pending.wants_pid = true;
            return None;
        }
        self.ending()?.tree.pid()
    }

    /// Passes a signal on, and no more.
    pub fn signal(self: &Arc<Self>, signal: Signal) -> nix::Result<()> {
        self.request(Request::Signal(signal))
    }

    /// Cancels a launch that still waits. Otherwise sends the signal, at least as far as `scope`, and starts
    /// `kill_after`. It pauses the launch queue, so `resume_launches` must follow.
    pub fn stop(self: &Arc<Self>, signal: Signal, scope: Scope) -> nix::Result<()> {
        launch_queue::pause();
        self.request(Request::Stop(signal, scope))
    }

    pub fn resize(self: &Arc<Self>, size: WindowSize) -> nix::Result<()> {
        self.request(Request::Resize(size))
    }

    /// The owner has gone: a launch that still waits is cancelled, and the pipes of one that runs are closed.
    pub fn abandon(self: &Arc<Self>) {
        self.cancel(lock(&self.state), Interruption::Requested);
        self.supervisor.lose_owner();
    }

    pub fn outputs(&self) -> MutexGuard<'_, Outputs> {
        lock(&self.supervisor.outputs)
    }

    /// Holds the bytes from `offset` on for a reader, and reports `Event::Readable` once there are any.
    pub fn follow(&self, fd: usize, offset: Option<u64>) {
        self.supervisor.follow(fd, offset);
    }

    /// Whether the command has taken all its input and waits for more, and all that it wrote before has been read.
    /// It reads `/proc`, so it is not for the event loop.
    pub fn is_waiting_for_input(&self) -> bool {
        self.ending().is_some_and(|ending| ending.tree.is_waiting_for_input()) && self.outputs().is_drained()
    }

    /// `None` unless it was launched.
    pub fn ending(&self) -> Option<Arc<Ending>> {
        self.children().map(|children| Arc::clone(&children.ending))
    }

    pub fn denials(&self) -> Option<Arc<Denials>> {
        self.children()?.denials.clone()
    }

    fn children(&self) -> Option<Arc<Children>> {
        match &*lock(&self.state) {
            State::Launched(children) => Some(Arc::clone(children)),
            _ => None,
        }
    }

    fn request(self: &Arc<Self>, request: Request) -> nix::Result<()> {
        let mut state = lock(&self.state);
        let pending = match &mut *state {
            State::Queued(pending) => pending,
            State::NeverLaunched => return Err(Errno::ESRCH),
            State::Launched(children) => {
                let children = Arc::clone(children);
                drop(state);
                return children.serve(request);
            }
        };
        if let (Request::Resize(size), Some((description, _))) = (&request, &mut pending.order) {
            description.pty = description.pty.and(Some(*size));
        }
        let is_stop = matches!(request, Request::Stop(..));
        pending.deferred.push(request);
        launch_queue::finish_launches_at_exit();
        if is_stop {
            self.cancel(state, Interruption::Requested);
        }
        Ok(())
    }

    /// No further attempt will begin. It does nothing to a job that has left the queue.
    fn cancel(self: &Arc<Self>, mut state: MutexGuard<State>, cause: Interruption) {
        let State::Queued(pending) = &mut *state else { return };
        let cancelled = move || Ok(Outcome { exits: Vec::new(), interruption: Some(cause) });
        if pending.order.is_some() {
            self.settle_unlaunched(state, cancelled());
        } else if pending.cancelled.is_none() {
            pending.cancelled = Some(cause);
            let job = Arc::clone(self);
            pending.runtime.spawn(async move {
                sleep(LAUNCH_WAIT).await;
                job.settle_unlaunched(lock(&job.state), cancelled());
            });
        }
    }

    fn settle_unlaunched(&self, mut state: MutexGuard<State>, result: Result<Outcome, LaunchError>) {
        if matches!(*state, State::Queued(_)) {
            *state = State::NeverLaunched;
            drop(state);
            (self.supervisor.report)(Event::Settled(result));
        }
    }

    fn supervise(self: Arc<Self>, Launched { tree, mut streams }: Launched, input: Input) {
        let children = Children::new(tree, &mut streams, &self.supervisor.rules);
        let mut state = lock(&self.state);
        let State::Queued(mut pending) = std::mem::replace(&mut *state, State::Launched(Arc::clone(&children))) else {
            *state = State::NeverLaunched;
            drop(state);
            return children.ending.tree.destroy();
        };
        drop(state);
        for request in std::mem::take(&mut pending.deferred) {
            // The owner was told that it would be done, and nothing more can be done about a refusal.
            let _ = children.serve(request);
        }
        if let Some(pid) = children.ending.tree.pid().filter(|_| pending.wants_pid) {
            (self.supervisor.report)(Event::Started(pid));
        }
        let (running, timeout_at) = (Running::start(), pending.timeout_at);
        pending.runtime.spawn(async move {
            let supervisor = &self.supervisor;
            let feeding = feed(streams.pipes.first_mut().and_then(Option::take), input, &supervisor.report);
            let outcome = supervisor.run(&children.ending, streams, timeout_at, feeding).await;
            drop(running);
            (supervisor.report)(Event::Settled(outcome.during(Step::Descriptors)));
        });
    }
}

impl Queued for Job {
    fn attempt(self: Arc<Self>) -> Option<LaunchError> {
        let (description, input) = match &mut *lock(&self.state) {
            State::Queued(pending) => pending.order.take()?,
            _ => return None,
        };
        let error = match tree::launch(&description) {
            Ok(launched) => {
                drop(description);
                self.supervise(launched, input);
                return None;
            }
            Err(error) => error,
        };
        let mut state = lock(&self.state);
        match &mut *state {
            State::Queued(pending) if is_worth_retrying(error) && pending.cancelled.is_none() => {
                pending.order = Some((description, input));
                return Some(error);
            }
            _ => self.settle_unlaunched(state, Err(error)),
        }
        None
    }

    fn give_up(&self, error: LaunchError) {
        self.settle_unlaunched(lock(&self.state), Err(error));
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        self.timer.iter().for_each(AbortHandle::abort);
    }
}

impl Children {
    fn new(tree: Arc<Tree>, streams: &mut Streams, rules: &Rules) -> Arc<Self> {
        let ending = Ending::new(tree, rules.kill_after);
        Arc::new(Self { ending, terminal: streams.terminal.clone(), denials: streams.denials.take() })
    }

    fn serve(&self, request: Request) -> nix::Result<()> {
        let tree = &self.ending.tree;
        match request {
            Request::Signal(signal) => tree.signal(signal, tree.scope),
            Request::Resize(size) => self.terminal.as_ref().ok_or(Errno::ENOTTY)?.resize(size),
            Request::Stop(signal, scope) => {
                // Asked first, since the signal may end the child before the answer is given.
                let has_child = tree.has_unreaped_child();
                let expected = || if has_child || tree.has_living(|_| true) { Ok(()) } else { Err(Errno::ESRCH) };
                self.ending.request(signal, scope.max(tree.scope)).unwrap_or_else(expected)
            }
        }
    }
}

/// Never once a stage of a pipeline has run: it may already have had its effect.
fn is_worth_retrying(error: LaunchError) -> bool {
    let is_shortage = matches!(error.errno, Errno::EMFILE | Errno::ENFILE | Errno::EAGAIN) && error.step != Step::Exec;
    is_shortage && error.stage == 0
}

async fn feed(stdin: Option<OwnedFd>, input: Input, report: impl Fn(Event)) -> nix::Result<()> {
    match (stdin, input) {
        (Some(pipe), Input::Streamed) => report(Event::Stdin(pipe)),
        (Some(pipe), Input::Bytes(bytes)) if !bytes.is_empty() => Stream::new(pipe)?.write_all(&bytes).await?,
        _ => {}
    }
    Ok(())
}
