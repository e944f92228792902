//! The machine's processes by mark and by parent, shared by all trees.
//!
//! Listing `/proc` for each of a thousand trees takes seconds. So it is listed once, and while searches follow one
//! another, only the pids that the kernel has handed out since are examined. An entry is only a lead: a search reads
//! the process again before it believes it.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::mark;
use crate::process::sys::procfs::{self, Process};
use crate::process::sys::{Pid, lock};

/// Too short for the kernel to go once round all pids, which would hide the new ones.
const VALID_FOR: Duration = Duration::from_millis(250);
/// A `fork` has its pid a moment before the process shows, so a pid that is absent is tried again for this long.
const FORK_TIME: Duration = Duration::from_millis(50);
/// How many of the latest pids may be such forks when `/proc` is listed.
const RECENT_PIDS: i32 = 64;
/// Once it has examined this many pids more than it listed, it is listed afresh, which drops the dead.
const MOST_ADDED: usize = 10_000;

#[derive(Default)]
pub struct Index {
    by_mark: BTreeSet<(u64, Pid)>,
    /// Parent, then child.
    by_parent: BTreeSet<(Pid, Pid)>,
    listed: HashSet<Pid>,
    added: usize,
    absent: Vec<(Pid, Instant)>,
    /// Those up to here have been examined.
    last_pid: Option<i32>,
    /// The latest that is known to have been handed out.
    highest_pid: Option<i32>,
    updated: Option<Instant>,
    wants_listing: bool,
    /// The processes in the order in which they were examined, since the last listing.
    log: Vec<Pid>,
    /// The end of the log.
    end: Position,
}

/// A point in the index's history. Each search keeps its own, since several may be under way.
#[derive(Clone, Copy, Default)]
pub struct Position {
    examined: usize,
    missed: usize,
}

pub struct Changes {
    pub appeared: Vec<Pid>,
    /// Whether a process came and went unexamined. It may have left a child that is newer still.
    pub has_missed_some: bool,
}

/// Held only while the index is brought up to date or asked, never across a wait.
pub fn shared() -> MutexGuard<'static, Index> {
    static INDEX: std::sync::LazyLock<Mutex<Index>> = std::sync::LazyLock::new(Mutex::default);
    lock(&INDEX)
}

impl Index {
    /// Examines the processes that are new, and returns the end of the log.
    pub fn update(&mut self) -> nix::Result<Position> {
        // Taken, so that a failure leaves the index invalid.
        let is_valid = self.updated.take().is_some_and(|time| time.elapsed() < VALID_FOR);
        let (before, last_pid) = (self.last_pid, procfs::last_pid());
        match (before, last_pid) {
            (Some(before), Some(last))
                if is_valid && self.highest_pid <= last_pid && self.has_room_for(last - before) =>
            {
                self.examine_new(before + 1..last + 1)?
            }
            (None, None) if is_valid && self.has_room_for(0) => self.examine_listed()?,
            _ => self.rebuild(last_pid)?,
        }
        if std::mem::take(&mut self.wants_listing) {
            self.examine_listed()?;
        }
        (self.last_pid, self.highest_pid, self.updated) = (last_pid, last_pid, Some(Instant::now()));
        Ok(self.end)
    }

    /// If `/proc` has been listed afresh since then, every process counts as having appeared.
    pub fn changes_since(&self, position: Position) -> Changes {
        let start = self.log.len().saturating_sub(self.end.examined - position.examined);
        Changes { appeared: self.log[start..].to_vec(), has_missed_some: self.end.missed > position.missed }
    }

    /// Keeps it valid without examining anything, by seeing that the pids have not wrapped round.
    pub fn keep_valid(&mut self) {
        let is_valid = self.updated.is_some_and(|time| time.elapsed() < VALID_FOR);
        if let Some(last) = is_valid.then(procfs::last_pid).flatten() {
            self.updated = (self.highest_pid <= Some(last)).then(Instant::now);
            self.highest_pid = Some(last);
        }
    }

    /// Has the next `update` also look for processes that it gave up on. Those that are known are not examined again.
    pub fn list_again(&mut self) {
        self.wants_listing = true;
    }

    pub fn marked(&self, marks: &Range<u64>) -> impl Iterator<Item = (u64, Pid)> {
        let end = marks.end;
        self.by_mark.range((marks.start, Pid::LOWEST)..).copied().take_while(move |&(mark, _)| mark < end)
    }

    pub fn children_of(&self, parent: Pid) -> impl Iterator<Item = Pid> {
        self.by_parent.range((parent, Pid::LOWEST)..).take_while(move |entry| entry.0 == parent).map(|entry| entry.1)
    }

    /// For a lead that turned out to be gone.
    pub fn forget(&mut self, mark: u64, pid: Pid) {
        self.by_mark.remove(&(mark, pid));
    }

    fn has_room_for(&self, count: i32) -> bool {
        self.added + (count as usize) < MOST_ADDED
    }

    fn rebuild(&mut self, last_pid: Option<i32>) -> nix::Result<()> {
        *self = Self { end: self.end, ..Self::default() };
        if !procfs::is_mounted() {
            return Err(Errno::ENOSYS);
        }
        self.examine_listed()?;
        self.added = 0;
        let recent = last_pid.into_iter().flat_map(|last| last - RECENT_PIDS..=last).filter_map(Pid::new);
        let now = Instant::now();
        self.absent = recent.filter(|pid| !self.listed.contains(pid)).map(|pid| (pid, now)).collect();
        Ok(())
    }

    fn examine_listed(&mut self) -> nix::Result<()> {
        let pids = procfs::pids()?;
        for &pid in &pids {
            if !self.listed.contains(&pid) {
                self.added += 1;
                self.end.missed += usize::from(!self.examine(pid)?);
            }
        }
        self.listed = pids.into_iter().collect();
        Ok(())
    }

    fn examine_new(&mut self, pids: Range<i32>) -> nix::Result<()> {
        let now = Instant::now();
        for (pid, since) in std::mem::take(&mut self.absent) {
            if !self.examine(pid)? && now - since < FORK_TIME {
                self.absent.push((pid, since));
            }
        }
        for pid in pids.filter_map(Pid::new) {
            self.added += 1;
            if !self.examine(pid)? {
                self.end.missed += 1;
                self.absent.push((pid, now));
            }
        }
        Ok(())
    }

    /// Returns whether the process was there.
    fn examine(&mut self, pid: Pid) -> nix::Result<bool> {
        let Some(marks) = unless_gone(mark::marks_of(pid))? else { return Ok(false) };
        // One of our trees is never inside another, so its parent does not matter.
        if !marks.iter().copied().any(mark::is_ours) {
            let Some(process) = unless_gone(Process::read(pid))? else { return Ok(false) };
            self.by_parent.extend(process.parent.filter(|_| !process.is_thread).map(|parent| (parent, pid)));
        }
        self.by_mark.extend(marks.into_iter().map(|mark| (mark, pid)));
        self.log.push(pid);
        self.end.examined += 1;
        Ok(true)
    }
}

/// A process that cannot be read counts as gone, unless a shortage of ours is to blame.
pub fn unless_gone<T>(result: nix::Result<T>) -> nix::Result<Option<T>> {
    match result {
        Err(errno @ (Errno::EMFILE | Errno::ENFILE | Errno::ENOMEM)) => Err(errno),
        result => Ok(result.ok()),
    }
}
