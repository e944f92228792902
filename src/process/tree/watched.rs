//! The children that the watcher has been told of, and how it ends them once the host is gone.

use std::collections::HashMap;
use std::ops::Range;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::search::{Membership, Root};
use super::signalling::Delivery;
use crate::process::launch::ParentDeath;
use crate::process::sys::procfs::{self, Identity, Process, State};
use crate::process::sys::{self, Pid, Signal};

const PAUSE: Duration = Duration::from_millis(20);
/// The most that a clean-up which Ctrl-C has begun may put off the signal.
const LONGEST_GRACE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Watched {
    children: HashMap<Pid, WatchedChild>,
    /// By the first mark of each series: its end so far, and what its trees get.
    series: HashMap<u64, (u64, ParentDeath)>,
    /// The process group that last got `SIGINT`, and when.
    pub interruption: Option<(u64, Instant)>,
}

struct WatchedChild {
    pid: Pid,
    /// `None` where `/proc` is missing, or hides the child.
    identity: Option<Identity>,
    pidfd: Option<OwnedFd>,
    death: ParentDeath,
    /// The first mark of its series, if its tree is watched.
    series: Option<u64>,
}

/// One child, or all the trees of a series, on their way to their end.
struct Target {
    death: ParentDeath,
    membership: Option<Arc<Membership>>,
    children: Vec<WatchedChild>,
    signalled_at: Option<Instant>,
}

impl Watched {
    /// `born_by` is a clock tick at which the child existed. A process that is younger has only inherited its pid.
    pub fn watch(&mut self, pid: Pid, born_by: u64, death: ParentDeath, marks: Range<u64>) {
        let series = (!marks.is_empty()).then_some(marks.start);
        if let Some(start) = series {
            let (end, _) = self.series.entry(start).or_insert((marks.end, death));
            *end = marks.end.max(*end);
        }
        let pidfd = sys::pidfd_open(pid.get());
        let identity = procfs::is_mounted().then(|| Process::read(pid).ok()).flatten().map(|process| process.identity);
        if pidfd.as_ref().err() != Some(&Errno::ESRCH) && identity.is_none_or(|it| it.started <= born_by) {
            self.children.insert(pid, WatchedChild { pid, identity, pidfd: pidfd.ok(), death, series });
        }
    }

    pub fn forget(&mut self, pid: Pid) {
        self.children.remove(&pid);
    }

    /// Returns when each has gone, or has had its last signal.
    pub fn end_all(self) {
        let target = |death, membership, children| Target { death, membership, children, signalled_at: None };
        let of_series = |(start, (end, death))| (start, target(death, Some(Membership::new(start..end)), Vec::new()));
        let mut trees: HashMap<_, _> = self.series.into_iter().map(of_series).collect();
        let mut targets = Vec::new();
        for child in self.children.into_values() {
            match child.series.and_then(|start| trees.get_mut(&start)) {
                Some(tree) => tree.children.push(child),
                None => targets.push(target(child.death, None, vec![child])),
            }
        }
        targets.extend(trees.into_values());
        // `SIGKILL` never has to wait for a member, so it goes first.
        targets.sort_by_key(|target| target.death.signal != Signal::KILL);
        loop {
            targets.retain_mut(|target| target.take_turn(self.interruption));
            if targets.is_empty() {
                return;
            }
            std::thread::sleep(PAUSE);
        }
    }
}

impl Target {
    /// Returns whether it needs another.
    fn take_turn(&mut self, interruption: Option<(u64, Instant)>) -> bool {
        let ParentDeath { signal, kill_after } = self.death;
        match self.signalled_at {
            None if signal != Signal::KILL && interruption.is_some_and(|it| self.is_cleaning_up(it)) => true,
            None => {
                self.signal(signal);
                self.signalled_at = Some(Instant::now());
                signal != Signal::KILL && kill_after != Duration::MAX
            }
            Some(time) if time.elapsed() < kill_after => self.is_alive(),
            Some(_) => {
                self.signal(Signal::KILL);
                false
            }
        }
    }

    /// Ctrl-C reaches the children along with the host. One that has neither ignored it nor died of it is acting on it,
    /// and a second signal would cut that short.
    fn is_cleaning_up(&self, (group, time): (u64, Instant)) -> bool {
        let acts_on_it = |process: &Process| process.group == group && !process.ignores(Signal::INTERRUPT);
        time.elapsed() < self.death.kill_after.min(LONGEST_GRACE)
            && self.living().is_ok_and(|it| it.iter().any(acts_on_it))
    }

    fn is_alive(&self) -> bool {
        self.children.iter().any(WatchedChild::is_alive)
            || self.living().map_or_else(|errno| errno != Errno::ENOSYS, |living| !living.is_empty())
    }

    fn living(&self) -> nix::Result<Vec<Process>> {
        let roots = self.roots();
        let mut processes: Vec<_> = match &self.membership {
            Some(membership) => membership.members(&roots)?.iter().map(|member| member.process).collect(),
            None => roots.iter().flat_map(|root| root.identity.read()).collect(),
        };
        processes.retain(|process| process.state != State::Dead);
        Ok(processes)
    }

    fn roots(&self) -> Vec<Root> {
        self.children.iter().filter_map(|child| Some(Root { identity: child.identity?, stage: 0 })).collect()
    }

    fn signal(&self, signal: Signal) {
        let delivery = self.membership.as_ref().and_then(|it| Delivery::begin(it, &self.roots(), signal, |_| {}).ok());
        let reached = delivery.map(Delivery::finish).unwrap_or_default();
        for child in self.children.iter().filter(|child| !reached.contains(&child.pid)) {
            let is_stopped = child.read().is_some_and(|process| process.state == State::Stopped);
            child.signal(signal);
            if is_stopped {
                child.signal(Signal::CONTINUE);
            }
        }
    }
}

impl WatchedChild {
    fn read(&self) -> Option<Process> {
        self.identity?.read().ok()
    }

    fn is_alive(&self) -> bool {
        match (&self.pidfd, self.identity) {
            (Some(pidfd), _) => !sys::is_readable(pidfd.as_fd()),
            (None, Some(_)) => self.read().is_some_and(|process| process.state != State::Dead),
            (None, None) => sys::kill(self.pid, Signal::PROBE).is_ok(),
        }
    }

    fn signal(&self, signal: Signal) {
        let by_pidfd = self.pidfd.as_ref().map(|pidfd| sys::pidfd_signal(pidfd, signal));
        let _ = match (by_pidfd, self.identity) {
            (Some(Ok(()) | Err(Errno::ESRCH)), _) => Ok(()),
            (_, Some(identity)) => identity.signal(signal).map(drop),
            // With neither `/proc` nor pidfds, all that we know is that the host had not reaped it.
            (_, None) => sys::kill(self.pid, signal),
        };
    }
}
