//! Finds the members of one tree, and then those that are born while the search lasts.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::errno::Errno;

use super::index::{self, Position, unless_gone};
use super::mark::marks_of;
use crate::process::sys::procfs::{self, Identity, Process, State};
use crate::process::sys::{Pid, lock, thread_cpu_clock};

/// The CPU time for proving that a tree is empty, on a machine where processes never stop coming and going.
const PROOF_LIMIT: Duration = Duration::from_millis(5);

/// A member carries one of the marks, or descends from a member, or was once found to be one.
pub struct Membership {
    pub marks: Range<u64>,
    /// With its stage, each member that has no mark. Start times are in clock ticks, so where there is a mark, that
    /// is the better proof against a reused pid.
    unmarked: Mutex<HashMap<Identity, usize>>,
}

/// A child of ours that has not been reaped.
#[derive(Clone, Copy)]
pub struct Root {
    pub identity: Identity,
    pub stage: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    pub process: Process,
    /// Which command of a pipeline it comes from.
    pub stage: usize,
}

/// What has changed in a tree since it was last looked at.
#[derive(Default)]
pub struct Look {
    pub newcomers: Vec<Member>,
    /// Whether the look proves that no member is unknown.
    pub is_complete: bool,
    /// The latest pid after the newcomers were seen, if there are any.
    pub last_pid: Option<i32>,
}

pub struct Search {
    membership: Arc<Membership>,
    position: Position,
    found: HashMap<Pid, Member>,
}

impl Membership {
    pub fn new(marks: Range<u64>) -> Arc<Self> {
        Arc::new(Self { marks, unmarked: Mutex::default() })
    }

    /// The members, zombies included. If all of them are dead, the whole tree is. `EAGAIN` if that cannot be told yet.
    pub fn members(self: &Arc<Self>, roots: &[Root]) -> nix::Result<Vec<Member>> {
        let (mut search, mut members) = Search::begin(self, roots)?;
        let deadline = thread_cpu_clock() + PROOF_LIMIT;
        while members.iter().all(|member| member.process.state == State::Dead) {
            let look = search.look()?;
            members.extend(look.newcomers);
            if look.is_complete {
                break;
            }
            if thread_cpu_clock() >= deadline {
                return Err(Errno::EAGAIN);
            }
        }
        Ok(members)
    }
}

impl Search {
    /// Also returns the members that there are now, zombies included.
    pub fn begin(membership: &Arc<Membership>, roots: &[Root]) -> nix::Result<(Self, Vec<Member>)> {
        let mut index = index::shared();
        let position = index.update()?;
        let marked: Vec<_> = index.marked(&membership.marks).collect();
        drop(index);
        let remembered: Vec<_> = lock(&membership.unmarked).keys().copied().collect();
        let mut search = Self { membership: Arc::clone(membership), position, found: HashMap::new() };

        let mut members = Vec::new();
        for &root in roots {
            search.consider(root.identity.pid, Some(root), &mut members)?;
        }
        for (mark, pid) in marked {
            if !search.consider(pid, None, &mut members)? {
                index::shared().forget(mark, pid);
            }
        }
        for identity in remembered {
            search.consider(identity.pid, None, &mut members)?;
            if search.found.get(&identity.pid).is_none_or(|member| member.process.identity != identity) {
                lock(&membership.unmarked).remove(&identity);
            }
        }
        search.add_descendants(&mut members)?;
        Ok((search, members))
    }

    pub fn look(&mut self) -> nix::Result<Look> {
        let mut index = index::shared();
        let before = std::mem::replace(&mut self.position, index.update()?);
        let changes = index.changes_since(before);
        drop(index);
        let (mut newcomers, mut has_missed_some) = (Vec::new(), changes.has_missed_some);
        for pid in changes.appeared {
            has_missed_some |= !self.consider(pid, None, &mut newcomers)?;
        }
        self.add_descendants(&mut newcomers)?;
        let last_pid = if newcomers.is_empty() { None } else { procfs::last_pid() };
        Ok(Look { is_complete: newcomers.is_empty() && !has_missed_some, newcomers, last_pid })
    }

    /// Makes the next look find a process whose `fork` took long, too.
    pub fn list_again(&self) {
        index::shared().list_again();
    }

    fn add_descendants(&mut self, members: &mut Vec<Member>) -> nix::Result<()> {
        let mut next = 0;
        while let Some(member) = members.get(next) {
            let children: Vec<_> = index::shared().children_of(member.process.pid()).collect();
            for child in children {
                self.consider(child, None, members)?;
            }
            next += 1;
        }
        Ok(())
    }

    /// Adds the process to `members` if it is one that is not yet found. Returns whether it exists.
    fn consider(&mut self, pid: Pid, root: Option<Root>, members: &mut Vec<Member>) -> nix::Result<bool> {
        if self.found.contains_key(&pid) {
            return Ok(true);
        }
        // In this order, so that the marks are never those of an earlier holder of the pid.
        let Some(process) = unless_gone(Process::read(pid))? else { return Ok(false) };
        let Some(marks) = unless_gone(marks_of(pid))? else { return Ok(false) };
        if process.is_thread {
            return Ok(false);
        }
        let Membership { marks: ours, unmarked } = &*self.membership;
        let as_root = root.filter(|root| root.identity == process.identity).map(|root| root.stage);
        let remembered = || lock(unmarked).get(&process.identity).copied();
        let by_mark = marks.iter().find(|mark| ours.contains(mark)).map(|mark| (mark - ours.start) as usize);
        let by_descent = || {
            let parent = self.found.get(&process.parent?)?;
            parent.process.identity.read().ok().map(|_| parent.stage)
        };
        if let Some(stage) = by_mark.or(as_root).or_else(remembered).or_else(by_descent) {
            lock(unmarked).extend(by_mark.is_none().then_some((process.identity, stage)));
            self.found.insert(pid, Member { process, stage });
            members.push(Member { process, stage });
        }
        Ok(true)
    }
}
