//! Tells the processes that a signal's handlers start, which are spared, from those that must get the signal too.
//!
//! A newcomer's parent says which it is. An orphan has none to ask, so it is a handler's only if no member that was
//! still without the signal shows a sign of having forked it.

use std::collections::{HashMap, HashSet};

use super::search::{Look, Member};
use crate::process::sys::Pid;
use crate::process::sys::procfs::{Process, Sent, State};

/// When pids reach `pid_max`, the kernel goes on from this one.
const FIRST_REUSED_PID: i32 = 300;

#[derive(Default)]
pub struct Lineage {
    pid_max: i32,
    /// Every member so far.
    known: HashSet<Pid>,
    /// Those that live on after the signal, each with the latest pid at that moment, and what they have started since.
    survivors: HashMap<Pid, Option<i32>>,
    /// The newcomers among those, parents first.
    spared: Vec<Member>,
    /// An orphan up to this pid is not a handler's.
    last_orphan_pid: Option<i32>,
    /// Whether a member died while it was running, and so may have left a child that we have not yet seen.
    may_have_orphaned: bool,
}

impl Lineage {
    pub fn new(known: HashSet<Pid>, pid_max: i32) -> Self {
        Self { known, pid_max, ..Self::default() }
    }

    /// Returns the newcomers that must get the signal.
    pub fn admit(&mut self, Look { mut newcomers, is_complete, last_pid }: Look) -> Vec<Member> {
        sort_parents_first(&mut newcomers);
        self.known.extend(newcomers.iter().map(|member| member.process.pid()));
        let mut members = self.sift(newcomers, self.may_have_orphaned);
        // One that was born and died between two looks is likely the first half of a double fork.
        if members.iter().any(|member| member.process.state == State::Dead) {
            members.extend(self.claim_orphans(last_pid));
        }
        // The dead fork no more, so an orphan that shows after this is a handler's.
        self.may_have_orphaned &= !is_complete;
        members
    }

    /// `found` is the member as it was first seen. Returns those that must get the signal after all.
    pub fn note_sent(&mut self, found: Process, sent: Sent, survives: bool) -> Vec<Member> {
        let Sent { before, last_pid } = sent;
        if self.survivors.is_empty() {
            self.last_orphan_pid = last_pid;
        }
        if survives {
            self.survivors.insert(found.pid(), last_pid);
        } else {
            self.may_have_orphaned |= before.state != State::Sleeping;
        }
        // A `fork` write-protects the parent's pages, so it cannot go on without a fault.
        if before.minor_faults == found.minor_faults { Vec::new() } else { self.claim_orphans(last_pid) }
    }

    /// For a member that exited before its signal. Returns those that must get the signal after all.
    pub fn note_gone(&mut self, found: Process, last_pid: Option<i32>) -> Vec<Member> {
        self.may_have_orphaned |= found.state == State::Running;
        let may_have_forked = found.state == State::Running || found.has_not_called_exec();
        if may_have_forked && found.state != State::Dead { self.claim_orphans(last_pid) } else { Vec::new() }
    }

    /// For a member that we may not signal. There is no use in chasing what it starts.
    pub fn note_refused(&mut self, pid: Pid) {
        self.survivors.insert(pid, None);
    }

    /// Takes back the orphans that were spared so far, with their descendants.
    fn claim_orphans(&mut self, last_pid: Option<i32>) -> Vec<Member> {
        self.last_orphan_pid = last_pid;
        let spared = std::mem::take(&mut self.spared);
        for member in &spared {
            self.survivors.remove(&member.process.pid());
        }
        self.sift(spared, true)
    }

    fn sift(&mut self, mut newcomers: Vec<Member>, takes_orphans: bool) -> Vec<Member> {
        newcomers.retain(|member| {
            let pid = member.process.pid();
            let is_after = |last_pid| is_after(pid, last_pid, self.pid_max);
            let is_from_handler = match member.process.parent.filter(|parent| self.known.contains(parent)) {
                Some(parent) => self.survivors.get(&parent).is_some_and(|&last_pid| is_after(last_pid)),
                None => !takes_orphans && !self.survivors.is_empty() && is_after(self.last_orphan_pid),
            };
            if is_from_handler {
                self.survivors.insert(pid, None);
                self.spared.push(*member);
            }
            !is_from_handler
        });
        newcomers
    }
}

/// Members of one depth keep their order.
pub fn sort_parents_first(members: &mut [Member]) {
    let parents: HashMap<_, _> = members.iter().map(|it| (it.process.pid(), it.process.parent)).collect();
    let parent_of = |pid: &Pid| parents.get(pid).copied().flatten().filter(|parent| parents.contains_key(parent));
    // Bounded, since reused pids could make a cycle.
    members
        .sort_by_cached_key(|it| std::iter::successors(Some(it.process.pid()), parent_of).take(parents.len()).count());
}

/// Of two pids that are over half the range apart, the lower has wrapped round, and is the later one.
fn is_after(pid: Pid, last_pid: Option<i32>, pid_max: i32) -> bool {
    let has_wrapped = |last: i32| (pid.get() - last).abs() > (pid_max - FIRST_REUSED_PID) / 2;
    last_pid.is_none_or(|last| (pid.get() > last) != has_wrapped(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pid_that_has_wrapped_round_is_a_later_one() {
        for pid_max in [400, 1200, 32_768, 4_194_304] {
            let in_turn = [pid_max - 3, pid_max - 2, pid_max - 1, 300, 301, 302];
            for (place, last) in in_turn.into_iter().enumerate() {
                let later = in_turn.into_iter().filter(|&pid| is_after(Pid::new(pid).unwrap(), Some(last), pid_max));
                assert_eq!(later.collect::<Vec<_>>(), in_turn[place + 1..], "{last} of {pid_max}");
            }
        }
    }
}
