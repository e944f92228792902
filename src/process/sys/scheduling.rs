//! How a thread is scheduled. Linux keeps this for each thread, and a child inherits it from the one that clones.
//!
//! All calls are raw, since musl has only stubs for some.
#![allow(unsafe_code)]

use std::ffi::c_long;

use nix::libc::{self, syscall};

const IOPRIO_WHO_PROCESS: i32 = 1;

/// Runs `body` as a thread that, when woken, waits for a free core rather than taking the event loop's. Its share is
/// the same. Children and threads would inherit that, so `body` must start none.
pub fn without_preempting<T>(body: impl FnOnce() -> T) -> T {
    // SAFETY: id 0 is this thread, and the parameter is a live priority of zero.
    let set_policy = |policy: i32| unsafe { syscall(libc::SYS_sched_setscheduler, 0, policy, &0) } == 0;
    // SAFETY: takes no pointer.
    let is_ordinary = unsafe { syscall(libc::SYS_sched_getscheduler, 0) } == libc::SCHED_OTHER.into();
    let is_changed = is_ordinary && set_policy(libc::SCHED_BATCH);
    let result = body();
    if is_changed {
        set_policy(libc::SCHED_OTHER);
    }
    result
}

/// Each number is as its system call returned it, and negative if that failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Scheduling {
    policy: c_long,
    real_time_priority: i32,
    /// 20 less the nice value, as the kernel gives it.
    priority: c_long,
    io_priority: c_long,
    /// A bit for each CPU.
    affinity: [u64; 16],
}

impl Scheduling {
    pub fn of_this_thread() -> Self {
        let (mut real_time_priority, mut affinity) = (0, [0; 16]);
        // SAFETY: id 0 is this thread, and the two pointers are to live locals of the sizes that the kernel is told.
        unsafe {
            let policy = syscall(libc::SYS_sched_getscheduler, 0);
            if policy != libc::SCHED_OTHER.into() {
                syscall(libc::SYS_sched_getparam, 0, &mut real_time_priority);
            }
            syscall(libc::SYS_sched_getaffinity, 0, size_of_val(&affinity), &mut affinity);
            let priority = syscall(libc::SYS_getpriority, libc::PRIO_PROCESS, 0);
            let io_priority = syscall(libc::SYS_ioprio_get, IOPRIO_WHO_PROCESS, 0);
            Self { policy, real_time_priority, priority, io_priority, affinity }
        }
    }

    /// What a child of such a thread would start with. `SCHED_RESET_ON_FORK` withholds what is above the ordinary.
    pub fn inherited(self) -> Self {
        let policy = self.policy & !c_long::from(libc::SCHED_RESET_ON_FORK);
        if self.policy < 0 || policy == self.policy {
            self
        } else if self.real_time_priority > 0 {
            Self { policy: libc::SCHED_OTHER.into(), real_time_priority: 0, priority: 20, ..self }
        } else {
            Self { policy, priority: self.priority.min(20), ..self }
        }
    }

    /// Sets what differs, as far as the kernel allows: raising a priority takes privilege. It does not allocate.
    pub fn apply_to_this_thread(&self) {
        let present = Self::of_this_thread();
        // SAFETY: id 0 is this thread, and the two pointers are to live fields of the sizes that the kernel is told.
        unsafe {
            if self.affinity != present.affinity {
                syscall(libc::SYS_sched_setaffinity, 0, size_of_val(&self.affinity), &self.affinity);
            }
            if (self.policy, self.real_time_priority) != (present.policy, present.real_time_priority) {
                syscall(libc::SYS_sched_setscheduler, 0, self.policy, &self.real_time_priority);
            }
            if self.priority != present.priority && self.priority > 0 {
                syscall(libc::SYS_setpriority, libc::PRIO_PROCESS, 0, 20 - self.priority);
            }
            if self.io_priority != present.io_priority && self.io_priority >= 0 {
                syscall(libc::SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, self.io_priority);
            }
        }
    }
}
