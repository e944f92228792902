//! The memory that a tree holds and the kernel cannot take back: its anonymous pages, and its shared memory.
//!
//! Pages that members share count once. The cached pages of files do not count. Shared memory is counted by object and
//! not by mapping, since a `memfd` or a shared mapping keeps its pages whether or not any member has them mapped in.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, SystemTime};

use super::search::Member;
use crate::process::sys::memory::{self, Resident, SharedObject};
use crate::process::sys::page_size::page_bytes;
use crate::process::sys::procfs::{Process, State};

pub struct Gauge {
    /// A file in a tmpfs that is older is not the tree's doing.
    launched_at: SystemTime,
    /// The shared memory of the whole machine: the least that has been seen, and the latest.
    machine_least: Option<u64>,
    machine_latest: Option<u64>,
    shared_bytes: u64,
    /// A sum of pages and page faults, which changes whenever the memory does.
    activity: Option<u64>,
}

impl Gauge {
    /// Just before the launch.
    pub fn new() -> Self {
        // Files are stamped by a clock that runs up to a tick behind.
        let launched_at = SystemTime::now().checked_sub(Duration::from_millis(10)).unwrap_or(SystemTime::UNIX_EPOCH);
        Self { launched_at, machine_least: None, machine_latest: None, shared_bytes: 0, activity: None }
    }

    /// `None` if it is as before, or certainly no more than `floor`. Those are far cheaper to tell.
    pub fn measure_above(&mut self, floor: u64, members: &[Member]) -> Option<u64> {
        let owners = owners(members);
        let machine = memory::machine_shared_bytes();
        // The objects cannot have grown while the machine's total stood still.
        if machine.is_none() || machine != self.machine_latest {
            self.count_shared(&owners, machine);
        }
        let activity = owners.iter().map(|it| it.resident_pages + it.minor_faults).sum::<u64>() + self.shared_bytes;
        let has_changed = self.activity.replace(activity) != Some(activity);
        let upper_bound = owners.iter().map(Process::resident_bytes).sum::<u64>() + self.shared_bytes;
        (has_changed && upper_bound > floor).then(|| shares(&owners, |resident| resident.anonymous) + self.shared_bytes)
    }

    /// Relies on no earlier reading, and has the next one taken afresh too.
    pub fn measure(&mut self, members: &[Member]) -> u64 {
        (self.machine_latest, self.activity) = (None, None);
        let bytes = self.measure_above(0, members).unwrap_or(0);
        self.activity = None;
        bytes
    }

    fn count_shared(&mut self, owners: &[Process], machine: Option<u64>) {
        self.machine_latest = machine;
        self.machine_least = self.machine_least.into_iter().chain(machine).min();
        let tmpfs_folders = memory::tmpfs_folders();
        let (mut objects, mut hidden_bytes) = (HashMap::new(), 0);
        for process in owners {
            match memory::shared_objects(process.pid(), &tmpfs_folders, self.launched_at) {
                Some(found) => found.into_iter().for_each(|(identity, object)| {
                    objects.entry(identity).and_modify(|known| *known = object.max(*known)).or_insert(object);
                }),
                None => hidden_bytes = hidden_bytes.max(memory::resident(process.pid()).map_or(0, |it| it.shared)),
            }
        }
        let (mut known, mut opaque) = (hidden_bytes, 0u64);
        for object in objects.into_values() {
            match object {
                SharedObject::Holds(bytes) => known += bytes,
                SharedObject::Spans(bytes) => opaque = opaque.saturating_add(bytes),
            }
        }
        if opaque > 0 {
            let growth = machine.zip(self.machine_least).map_or(0, |(now, least)| now - least).saturating_sub(known);
            let faults: u64 = owners.iter().map(|it| it.minor_faults + it.waited_children_faults).sum();
            let mapped_in = shares(owners, |resident| resident.shared).saturating_sub(known);
            // Each of its pages took a fault, and added to the machine's total.
            known += opaque.min(mapped_in.max(growth.min(faults.saturating_mul(page_bytes() as u64))));
        }
        self.shared_bytes = known;
    }
}

/// The members that have memory of their own. The child of a `vfork` shows its parent's.
fn owners(members: &[Member]) -> Vec<Process> {
    let processes = || members.iter().map(|member| member.process).filter(|process| process.resident_pages > 0);
    let waiting: HashSet<_> = processes().filter(|it| it.state == State::Uninterruptible).map(|it| it.pid()).collect();
    let is_borrowing = |it: &Process| it.has_not_called_exec() && it.parent.is_some_and(|pid| waiting.contains(&pid));
    processes().filter(|process| !is_borrowing(process)).collect()
}

/// Takes time in proportion to the memory, when there are several members.
fn shares(owners: &[Process], kind: impl Fn(Resident) -> u64) -> u64 {
    let whole = |process: &Process| memory::resident(process.pid()).map_or(0, &kind);
    let largest = owners.iter().map(whole).max().unwrap_or(0);
    if owners.len() == 1 {
        return largest;
    }
    let share = |process: &Process| memory::proportional(process.pid()).map_or_else(|| whole(process), &kind);
    // Shares leave out part of the pages that are also mapped outside the tree.
    largest.max(owners.iter().map(share).sum())
}
