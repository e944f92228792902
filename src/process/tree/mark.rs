//! The number by which the members of a tree are known.
//!
//! It is kept in a resource limit that Linux has not enforced since 2.4. Unlike a process group, a variable or
//! a descriptor, a limit passes through `setsid`, a double fork, `env -i` and the closing of every file.
//!
//! Trees nest. The soft limit names the innermost tree, and the hard limit the outermost. A tree that the caller did not
//! ask for leaves an unlimited hard limit as it is, so that `ulimit -m unlimited` works in it as it does on Node.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use nix::libc::RLIM_INFINITY;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::process::launch::{ParentDeath, Scope};
use crate::process::sys::{Pid, Signal, lock, procfs};

/// An inner mark is below every outer one, as a soft limit must be below the hard one.
const OUTERMOST_FLOOR: u64 = 1 << 62;
const NESTED_FLOOR: u64 = 1 << 61;
const RANDOM_SPAN: u64 = 1 << 60;
const SERIES_SPAN: u64 = 1 << 36;

/// The limits that can carry a mark, with their labels in `/proc/<pid>/limits`.
const CARRIERS: [(Resource, &str); 2] =
    [(Resource::RLIMIT_LOCKS, "Max file locks"), (Resource::RLIMIT_RSS, "Max resident set")];

/// The marks of one launch: one for each of its commands.
#[derive(Clone)]
pub struct Marks {
    pub values: Range<u64>,
    /// Every number from here up to `values` belongs to an earlier launch of the same series.
    pub series_start: u64,
    /// `None` where both limits have real values, or cannot be set.
    carrier: Option<Resource>,
    /// `None` where it is to be the mark too.
    hard_limit: Option<u64>,
}

/// Random, so that two processes' marks as good as never meet.
static FIRST_SERIES: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0) % RANDOM_SPAN);

/// The signal and the time to `SIGKILL` when this process ends, if any.
type Fate = Option<(Signal, Duration)>;

/// The watcher ends a whole series in one way, so each way has its own. Its next mark, less the floor.
static SERIES: LazyLock<Mutex<HashMap<Fate, u64>>> = LazyLock::new(Mutex::default);

impl Marks {
    /// A tree that is only tracked takes the second limit, so that it never displaces the mark of a `killTree`.
    pub fn allocate(count: usize, scope: Scope, death: Option<ParentDeath>) -> Self {
        // gVisor refuses to set the first, even to what it is.
        static ARE_SETTABLE: LazyLock<[bool; 2]> = LazyLock::new(|| {
            CARRIERS.map(|(it, _)| getrlimit(it).and_then(|(soft, hard)| setrlimit(it, soft, hard)).is_ok())
        });
        let usable = |(&(resource, _), is_settable): (&(Resource, _), bool)| {
            let (soft, hard) = getrlimit(resource).ok().filter(|&(soft, _)| is_settable && soft >= NESTED_FLOOR)?;
            // An outer tree that has left the hard limit alone is known by the soft one.
            Some((resource, if hard == RLIM_INFINITY { soft } else { hard }))
        };
        let (carrier, outer) =
            CARRIERS.iter().zip(*ARE_SETTABLE).skip((scope == Scope::Tracked).into()).find_map(usable).unzip();
        let outermost = outer.filter(|&outer| outer != RLIM_INFINITY);
        let floor = if outermost.is_some() { NESTED_FLOOR } else { OUTERMOST_FLOOR } + *FIRST_SERIES;

        let mut series = lock(&SERIES);
        let start_of_new = series.len() as u64 * SERIES_SPAN;
        let next = series.entry(death.map(|it| (it.signal, it.kill_after))).or_insert(start_of_new);
        let first = std::mem::replace(next, *next + count as u64);
        Self {
            values: floor + first..floor + first + count as u64,
            series_start: floor + first - first % SERIES_SPAN,
            carrier,
            hard_limit: outermost.or((scope != Scope::Tree).then_some(RLIM_INFINITY)),
        }
    }

    pub fn has_carrier(&self) -> bool {
        self.carrier.is_some()
    }

    /// Runs in the child. Returns whether the mark could be set.
    pub fn apply_to_this_process(&self, stage: usize) -> bool {
        let value = self.values.start + stage as u64;
        self.carrier.is_some_and(|resource| setrlimit(resource, value, self.hard_limit.unwrap_or(value)).is_ok())
    }
}

/// The marks that a process carries, whoever gave them.
pub fn marks_of(pid: Pid) -> nix::Result<Vec<u64>> {
    let mut marks = Vec::new();
    for (resource, label) in CARRIERS {
        let limits = procfs::limit_of(pid, resource, label)?;
        marks.extend(limits.into_iter().filter(|limit| (NESTED_FLOOR..RLIM_INFINITY).contains(limit)));
    }
    Ok(marks)
}

/// Whether this process gave the number to a tree.
pub fn is_ours(mark: u64) -> bool {
    let span = lock(&SERIES).len() as u64 * SERIES_SPAN;
    [OUTERMOST_FLOOR, NESTED_FLOOR].iter().any(|floor| mark.wrapping_sub(floor + *FIRST_SERIES) < span)
}
