//! Carries out a `Plan`: reads `/proc` for it, and sends the signals that it asks for.
//!
//! A delivery never sleeps. Where the plan must wait, `advance` returns, and any thread may call it again later.

use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::plan::{Action, Outcome, Plan};
use super::search::{Look, Member, Membership, Root, Search};
use crate::process::sys::procfs::{self, Process, State};
use crate::process::sys::{Pid, Signal, cpu_clock_of, debug, thread_cpu_clock};

/// Between two calls of `advance` for a delivery that waits.
pub const PAUSE: Duration = Duration::from_micros(100);
/// Bounds the chase of newcomers on a machine where processes never stop coming and going. It is our own CPU time, so
/// that a host which is held up still finds every member.
const CHASE_LIMIT: Duration = Duration::from_millis(500);
/// How much of that one call of `advance` may use.
const CHASE_SLICE: Duration = Duration::from_millis(5);
/// How long members may take, in all, to finish a `fork`. One that is busy and always blocks the signal uses it up. On
/// a loaded machine they may wait long for a core, so the limit on the clock is far higher than that on their CPU time.
const CPU_PATIENCE: Duration = Duration::from_millis(100);
const CLOCK_PATIENCE: Duration = Duration::from_secs(2);

/// How much of those limits has been used.
#[derive(Default)]
pub struct Patience {
    pub cpu_used: Duration,
    clock_used: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    /// A member must run on first.
    Waiting,
    /// The slice is used up.
    Unfinished,
    Finished,
}

pub struct Delivery {
    signal: Signal,
    search: Search,
    plan: Plan,
    /// How many of the members that were there at the start have yet to have their turn. No limit applies to them.
    first_members: usize,
    chase_time: Duration,
    /// The member that is waited for, since when, and its CPU clock then.
    wait: Option<(Pid, Instant, Option<Duration>)>,
    /// Whether there has been a wait, in which the index may have given up on a slow `fork`.
    has_waited: bool,
    /// The living processes that have had the signal.
    pub reached: Vec<Pid>,
}

impl Delivery {
    /// Finds the members, shows each to `visit`, and sends nothing yet.
    pub fn begin(
        membership: &Arc<Membership>,
        roots: &[Root],
        signal: Signal,
        visit: impl FnMut(&Member),
    ) -> nix::Result<Self> {
        let (search, members) = Search::begin(membership, roots)?;
        members.iter().for_each(visit);
        let (first_members, plan) = (members.len(), Plan::new(signal, members, procfs::pid_max()));
        let (chase_time, wait, has_waited, reached) = Default::default();
        Ok(Self { signal, search, plan, first_members, chase_time, wait, has_waited, reached })
    }

    /// Sends all that can be sent without waiting. `visit` sees each newcomer.
    pub fn advance(&mut self, patience: &mut Patience, mut visit: impl FnMut(&Member)) -> Progress {
        if let Some((pid, since, cpu_before)) = self.wait.take() {
            let used = cpu_clock_of(pid).zip(cpu_before).map(|(now, before)| now.saturating_sub(before));
            patience.cpu_used += used.unwrap_or_default();
            patience.clock_used += since.elapsed();
        }
        let has_patience = patience.cpu_used < CPU_PATIENCE && patience.clock_used < CLOCK_PATIENCE;
        let slice_end = self.chase_time + CHASE_SLICE;
        while self.chase_time < slice_end {
            let start = (self.first_members == 0).then(thread_cpu_clock);
            let rows: Vec<_> = self.plan.watched().flat_map(|identity| identity.read()).collect();
            if let Some(pid) = self.plan.awaits(&rows, has_patience) {
                (self.wait, self.has_waited) = (Some((pid, Instant::now(), cpu_clock_of(pid))), true);
                return Progress::Waiting;
            }
            let look = self.look();
            look.newcomers.iter().for_each(&mut visit);
            match self.plan.next(look) {
                Action::Signal(member) => self.send(member.process),
                Action::LookAgain => {}
                Action::Finish if std::mem::take(&mut self.has_waited) => self.search.list_again(),
                Action::Finish => return Progress::Finished,
            }
            // A clock that counts in ticks, as gVisor's does, must still bring the chase to an end.
            let used = |start| thread_cpu_clock().saturating_sub(start).max(Duration::from_micros(1));
            self.chase_time += start.map(used).unwrap_or_default();
        }
        Progress::Unfinished
    }

    /// For a thread that may block.
    pub fn finish(mut self) -> Vec<Pid> {
        let mut patience = Patience::default();
        while self.advance(&mut patience, |_| {}) != Progress::Finished {
            std::thread::sleep(PAUSE);
        }
        self.reached
    }

    /// When the search fails or is out of time, those that were found are signalled all the same.
    fn look(&mut self) -> Look {
        let look = (self.chase_time < CHASE_LIMIT).then(|| self.search.look().ok()).flatten();
        look.unwrap_or(Look { is_complete: true, ..Look::default() })
    }

    fn send(&mut self, found: Process) {
        self.first_members = self.first_members.saturating_sub(1);
        let sent = if found.state == State::Dead { Err(Errno::ESRCH) } else { found.identity.signal(self.signal) };
        if sent.is_ok() {
            debug::log(format_args!("signal {} to {}", self.signal, found.pid().get()));
            self.reached.push(found.pid());
        }
        let outcome = match sent {
            Ok(sent) => Outcome::Sent(sent),
            Err(Errno::ESRCH) => Outcome::Gone(procfs::last_pid()),
            Err(_) => Outcome::Refused,
        };
        if let Some(further) = self.plan.record(found, outcome) {
            let _ = found.identity.signal(further);
        }
    }
}
