//! The one thread that holds every tree with a memory limit to it.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::index;
use super::memory::Gauge;
use super::processes::Tree;
use super::search::Member;
use crate::process::sys::procfs::State;
use crate::process::sys::scheduling::without_preempting;
use crate::process::sys::{self, Pid, lock, runtime};

/// The pause starts short with each new tree, so that a brief command is sampled too.
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(40);
/// A tree that is slow to sample rests this many times as long as its sample took, up to `LONGEST_REST`.
const REST_FACTOR: u32 = 10;
const LONGEST_REST: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct Sampler(Sender<Sampled>);

struct Sampled {
    tree: Arc<Tree>,
    limit: u64,
    /// The CPU clock of each member before the last sample. A tree that has not run has neither grown nor forked.
    clocks: Vec<(Pid, Option<Duration>)>,
    gauge: Gauge,
    rests_until: Instant,
}

impl Sampler {
    /// Starts the thread at its first use.
    pub fn shared() -> nix::Result<Self> {
        static SHARED: Mutex<Option<Sampler>> = Mutex::new(None);
        let mut shared = lock(&SHARED);
        if let Some(sampler) = &*shared {
            return Ok(sampler.clone());
        }
        let (sender, arrivals) = channel();
        runtime::start_thread("forkless-memory", move || without_preempting(|| serve(&arrivals)))?;
        Ok(shared.insert(Self(sender)).clone())
    }

    /// For as long as any member lives.
    pub fn add(&self, tree: Arc<Tree>, gauge: Gauge, limit: u64) {
        let _ = self.0.send(Sampled { tree, limit, clocks: Vec::new(), gauge, rests_until: Instant::now() });
    }
}

fn serve(arrivals: &Receiver<Sampled>) {
    let mut trees = Vec::new();
    let mut pause = FIRST_PAUSE;
    loop {
        if let Ok(new) = arrivals.recv_timeout(if trees.is_empty() { Duration::MAX } else { pause }) {
            trees.push(new);
            pause = FIRST_PAUSE;
            // Also keeps a burst of launches from causing a round each.
            std::thread::sleep(pause);
            trees.extend(arrivals.try_iter());
        }
        index::shared().keep_valid();
        trees.retain_mut(Sampled::take_turn);
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

impl Sampled {
    /// Returns whether the tree needs further turns.
    fn take_turn(&mut self) -> bool {
        let start = Instant::now();
        let is_unchanged = |&(pid, clock): &(Pid, _)| sys::cpu_clock_of(pid).is_some_and(|now| Some(now) == clock);
        if start < self.rests_until || (!self.clocks.is_empty() && self.clocks.iter().all(is_unchanged)) {
            return true;
        }
        // The clocks are read first, and only count if the members are then still the same.
        self.clocks.iter_mut().for_each(|(pid, clock)| *clock = sys::cpu_clock_of(*pid));
        let Ok(mut members) = self.tree.members() else {
            self.clocks.clear();
            return true;
        };
        members.retain(|member| member.process.state != State::Dead);
        let pids = || members.iter().map(|member| member.process.pid());
        if !pids().eq(self.clocks.iter().map(|&(pid, _)| pid)) {
            self.clocks = pids().map(|pid| (pid, None)).collect();
        }
        self.sample(&members);
        self.rests_until = start + LONGEST_REST.min(start.elapsed() * REST_FACTOR);
        !members.is_empty() || self.tree.has_living(|_| true)
    }

    fn sample(&mut self, members: &[Member]) {
        let floor = self.tree.memory_peak().min(self.limit);
        let Some(mut bytes) = self.gauge.measure_above(floor, members) else { return };
        // A member that exits during a sample passes its share to those read after it, so look again before killing.
        if bytes > self.limit {
            bytes = bytes.min(self.tree.members().map_or(bytes, |members| self.gauge.measure(&members)));
        }
        self.tree.note_memory(bytes, bytes > self.limit);
    }
}
