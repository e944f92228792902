//! Follows a launched job until it settles: feeds it, reads it, and stops it when a rule says so.

use std::future::{pending, poll_fn};
use std::os::fd::OwnedFd;
use std::pin::pin;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, timeout};

use super::clock::{Deadline, after};
use super::ending::Ending;
use super::output::Outputs;
use super::rules::{Interruption, Leftovers, Outcome, Rules};
use crate::process::launch::{LaunchError, Scope, Streams};
use crate::process::sys::{Pid, Signal, lock};

/// A terminal's last output comes through a relay. It is all there once the relay has been quiet for this long.
const RELAY_QUIET: Duration = Duration::from_millis(50);
const RELAY_LIMIT: Duration = Duration::from_millis(500);
/// How long a job that has passed `maxBuffer` waits for its owner's event loop to turn.
const OWNER_WAIT: Duration = Duration::from_secs(1);

pub enum Event {
    /// The pipe for an input that the owner writes itself.
    Stdin(OwnedFd),
    /// Only for an owner that asked for the pid before the launch.
    Started(Pid),
    /// The following reader of this descriptor number has bytes to take.
    Readable(usize),
    /// The owner only drops this, which shows that its event loop has turned.
    Turn(oneshot::Sender<()>),
    /// The last event.
    Settled(Result<Outcome, LaunchError>),
}

/// The part of a job that its owner and its supervisor share.
pub struct Supervisor {
    pub rules: Rules,
    pub outputs: Mutex<Outputs>,
    /// Called on any thread.
    pub report: Box<dyn Fn(Event) + Send + Sync>,
    /// Tells `run` that the owner has moved a reader, or has gone.
    changed: Notify,
    has_lost_owner: AtomicBool,
}

/// How things stand with a launched job.
#[derive(Clone, Copy, Default)]
struct Facts {
    has_exited: bool,
    has_open_pipes: bool,
    is_feeding: bool,
    is_stopping: bool,
    was_stopped: bool,
    stop_reached_tree: bool,
}

#[derive(Debug, PartialEq, Eq)]
enum Action {
    Wait,
    ClosePipes,
    StopLeftovers,
    Finish,
}

/// Every way in which a launched job can finish.
fn decide(rules: &Rules, facts: Facts) -> Action {
    if facts.is_stopping {
        let closes = rules.closes_pipes_on_stop && (facts.has_open_pipes || facts.is_feeding);
        return if closes { Action::ClosePipes } else { Action::Wait };
    }
    let has_more_to_move = facts.has_open_pipes || (facts.is_feeding && rules.must_take_input);
    match rules.leftovers {
        _ if !facts.has_exited && !facts.was_stopped => Action::Wait,
        Leftovers::Kill if !facts.stop_reached_tree => Action::StopLeftovers,
        Leftovers::Wait if has_more_to_move && !facts.was_stopped => Action::Wait,
        _ => Action::Finish,
    }
}

impl Supervisor {
    pub fn new(rules: Rules, report: impl Fn(Event) + Send + Sync + 'static) -> Self {
        let outputs = Mutex::new(Outputs::new(&rules));
        Self {
            rules,
            outputs,
            report: Box::new(report),
            changed: Notify::new(),
            has_lost_owner: AtomicBool::new(false),
        }
    }

    pub fn follow(&self, fd: usize, offset: Option<u64>) {
        if lock(&self.outputs).follow(fd, offset) {
            self.changed.notify_one();
        }
    }

    /// The owner has gone, as it does with its worker thread, so nobody will read the pipes.
    pub fn lose_owner(&self) {
        self.has_lost_owner.store(true, Relaxed);
        self.changed.notify_one();
    }

    /// What `feeding` gives is held until the end. A failure to read the pipes kills the children.
    pub async fn run<T>(
        &self,
        ending: &Ending,
        streams: Streams,
        timeout_at: Option<Instant>,
        feeding: impl Future<Output = nix::Result<T>>,
    ) -> nix::Result<Outcome> {
        let (rules, tree) = (&self.rules, &ending.tree);
        let connected = lock(&self.outputs).connect(streams.pipes);
        if let Err(errno) = connected {
            lock(&self.outputs).close(false);
            tree.destroy();
            return Err(errno);
        }
        let interrupt = |cause| {
            if ending.still_needs(rules.kill_signal) {
                ending.begin(Some(cause), rules.kill_signal, tree.scope);
            }
        };
        let (mut feeding, mut fed) = (Some(Box::pin(feeding)), None);
        let mut stopped = pin!(ending.see_through());
        let (mut deadline, mut idle_deadline) = (Deadline::new(timeout_at), Deadline::new(after(rules.idle_timeout)));
        let mut facts = Facts::default();

        loop {
            (facts.is_stopping, facts.stop_reached_tree) = (ending.is_under_way(), ending.reaches_tree());
            facts.is_feeding = feeding.is_some();
            let is_held_back = {
                let mut outputs = lock(&self.outputs);
                if self.has_lost_owner.load(Relaxed) {
                    outputs.close(facts.is_stopping);
                }
                outputs.take_readable().for_each(|fd| (self.report)(Event::Readable(fd)));
                facts.has_open_pipes = outputs.is_open();
                outputs.is_holding_back()
            };
            match decide(rules, facts) {
                Action::Wait => {}
                Action::ClosePipes => {
                    let mut outputs = lock(&self.outputs);
                    let _ = outputs.read_what_is_there();
                    outputs.close(false);
                    (feeding, fed) = (None, None);
                }
                Action::StopLeftovers => {
                    // The commands' own status is the result, however long their leftovers take.
                    (deadline, idle_deadline) = (Deadline::new(None), Deadline::new(None));
                    ending.begin(None, rules.kill_signal, Scope::Tree);
                }
                Action::Finish => break,
            }
            let mut was_active = is_held_back;
            tokio::select! {
                biased;
                () = tree.passed_memory_limit() => ending.begin(Some(Interruption::Memory), Signal::KILL, Scope::Tree),
                () = &mut stopped => {
                    facts.was_stopped = true;
                    stopped.set(ending.see_through());
                }
                () = tree.exited(), if !facts.has_exited => facts.has_exited = true,
                () = deadline.passed() => ending.begin(Some(Interruption::Timeout), rules.kill_signal, tree.scope),
                () = self.changed.notified() => {}
                result = or_never(feeding.as_mut()) => (feeding, fed) = (None, Some(result)),
                result = self.read_some(true) => match result {
                    Ok(count) => was_active |= count > 0,
                    Err(cause) if ending.still_needs(rules.kill_signal) && !self.is_lifted(cause).await => interrupt(cause),
                    Err(_) => {}
                },
                () = idle_deadline.passed(), if !is_held_back => interrupt(Interruption::Idle),
            }
            if was_active && idle_deadline.is_set() {
                idle_deadline = Deadline::new(after(rules.idle_timeout));
            }
        }

        let last_read = self.finish_reading(streams.terminal.is_some()).await;
        lock(&self.outputs).close(ending.spares_stragglers() || rules.leftovers == Leftovers::Leave);
        let failed_input = fed.and_then(Result::err).filter(|_| rules.must_take_input);
        let memory = tree.has_passed_memory_limit().then_some(Interruption::Memory);
        let interruption = ending.cause().or(memory).or(last_read.err()).or(failed_input.map(Interruption::Failed));
        Ok(Outcome { exits: tree.try_reap().unwrap_or_default(), interruption })
    }

    async fn read_some(&self, may_hold_back: bool) -> Result<usize, Interruption> {
        poll_fn(|context| lock(&self.outputs).poll_read(context, may_hold_back)).await
    }

    async fn finish_reading(&self, has_terminal: bool) -> Result<(), Interruption> {
        let mut result = Ok(());
        let end = Instant::now() + RELAY_LIMIT;
        while has_terminal && lock(&self.outputs).is_open() && result.is_ok() && Instant::now() < end {
            let Ok(read) = timeout(RELAY_QUIET, self.read_some(false)).await else { break };
            result = read.map(drop);
        }
        loop {
            result = result.and(lock(&self.outputs).read_what_is_there());
            match result {
                Err(cause) if self.is_lifted(cause).await => result = lock(&self.outputs).check_max_buffer(),
                _ => return result,
            }
        }
    }

    /// Whether an overflow does not count, since its stream has been taken out of the result. A `for await` does that
    /// just after the call, and a quick command can be there first. Nothing is read meanwhile, so nothing is lost.
    async fn is_lifted(&self, cause: Interruption) -> bool {
        let Interruption::Overflow(fd) = cause else { return false };
        let (turn, turned) = oneshot::channel();
        (self.report)(Event::Turn(turn));
        let _ = timeout(OWNER_WAIT, turned).await;
        !lock(&self.outputs).is_kept(fd)
    }
}

async fn or_never<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn facts(words: &str) -> Facts {
        let has = |word| words.split(' ').any(|it| it == word);
        Facts {
            has_exited: has("exited"),
            has_open_pipes: has("pipes"),
            is_feeding: has("feeding"),
            is_stopping: has("stopping"),
            was_stopped: has("stopped"),
            stop_reached_tree: has("tree"),
        }
    }

    #[test]
    fn leftovers_decides_what_follows_the_exit() {
        use Action::{Finish, StopLeftovers, Wait};
        for (words, expected) in [
            // With `leftovers` as wait, kill and leave.
            ("", [Wait, Wait, Wait]),
            ("exited", [Finish, StopLeftovers, Finish]),
            ("exited feeding", [Finish, StopLeftovers, Finish]),
            ("exited pipes", [Wait, StopLeftovers, Finish]),
            ("exited stopping tree", [Wait, Wait, Wait]),
            ("stopped pipes", [Finish, StopLeftovers, Finish]),
            ("stopped tree pipes", [Finish, Finish, Finish]),
            ("stopped stopping", [Wait, Wait, Wait]),
        ] {
            let decided = [Leftovers::Wait, Leftovers::Kill, Leftovers::Leave]
                .map(|leftovers| decide(&Rules { leftovers, ..Rules::default() }, facts(words)));
            assert_eq!(decided, expected, "{words}");
        }
    }

    #[test]
    fn the_rules_of_spawn_sync_wait_for_the_input_and_close_the_pipes_with_the_signal() {
        let rules = Rules { must_take_input: true, closes_pipes_on_stop: true, ..Rules::default() };
        for (words, expected) in [
            ("exited feeding", Action::Wait),
            ("stopping pipes", Action::ClosePipes),
            ("stopping feeding", Action::ClosePipes),
            ("stopping", Action::Wait),
            ("stopped feeding", Action::Finish),
        ] {
            assert_eq!(decide(&rules, facts(words)), expected, "{words}");
        }
        assert_eq!(decide(&Rules::default(), facts("stopping pipes")), Action::Wait);
    }
}
