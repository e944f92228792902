//! The threads that launch for `run`. A launch sleeps until its child reaches `exec`, so neither the event loop nor
//! the reactor can be the one to do it.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;

use crate::process::launch::LaunchError;
use crate::process::sys::scheduling::without_preempting;
use crate::process::sys::{at_exit, lock, runtime};

const THREADS: usize = 2;
/// When no launch has begun or ended for `STALL`, as on a dead mount, a thread is added for the rest, up to this many.
const MOST_THREADS: usize = 64;
const STALL: Duration = Duration::from_millis(100);
/// How long a launch waits at `EMFILE` or `EAGAIN` for another command to exit and free what it holds.
const SHORTAGE_WAIT: Duration = Duration::from_secs(5);
/// Bounds a `pause` whose `resume` never comes, as when a worker is terminated between the two.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// How long the exit of this process waits for a launch whose child is owed a signal.
const EXIT_WAIT: Duration = Duration::from_secs(1);

pub trait Queued: Send + Sync {
    /// Tries the launch. Returns the error of a shortage that another attempt could get past.
    fn attempt(self: Arc<Self>) -> Option<LaunchError>;
    /// There will be no further attempt.
    fn give_up(&self, error: LaunchError);
}

/// Counts a job as running until it drops.
pub struct Running(());

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Arc<dyn Queued>>,
    threads: usize,
    /// When each launch that is under way began.
    launching: Vec<Instant>,
    running: usize,
    /// Counts the attempts and jobs that have begun or ended, each of which takes or frees descriptors.
    changes: u64,
    last_job_change: Option<Instant>,
    /// After a shortage, launches go one at a time, so that two do not take half of what is left each.
    is_short: bool,
    awaits_room_until: Option<Instant>,
    paused_until: Option<Instant>,
    is_watched: bool,
}

static QUEUE: LazyLock<Mutex<Queue>> = LazyLock::new(Mutex::default);
static MAY_LAUNCH: Condvar = Condvar::new();

/// One thread is enough to go on with, where the process limit allows no more.
pub fn start_threads() -> nix::Result<()> {
    let mut queue = lock(&QUEUE);
    while queue.threads < THREADS {
        match queue.add_thread() {
            Err(errno) if queue.threads == 0 => return Err(errno),
            Err(_) => break,
            Ok(()) => {}
        }
    }
    Ok(())
}

pub fn submit(job: Arc<dyn Queued>, runtime: &Handle) {
    let mut queue = lock(&QUEUE);
    queue.waiting.push_back(job);
    let has_to_wait = queue.is_short || queue.waiting.len() + queue.launching.len() > queue.threads;
    if has_to_wait && !std::mem::replace(&mut queue.is_watched, true) {
        runtime.spawn(watch_for_stalls());
    }
    drop(queue);
    MAY_LAUNCH.notify_one();
}

/// Starts no launch until `resume`. One abort stops many jobs in turn, and the last must not start meanwhile.
pub fn pause() {
    let mut queue = lock(&QUEUE);
    if !queue.waiting.is_empty() {
        queue.paused_until = Some(Instant::now() + LONGEST_PAUSE);
    }
}

pub fn resume() {
    if lock(&QUEUE).paused_until.take().is_some() {
        MAY_LAUNCH.notify_all();
    }
}

/// Has the exit of this process wait for the launches that are under way, so that a signal left to one still goes out.
pub fn finish_launches_at_exit() {
    extern "C" fn wait() {
        let deadline = Instant::now() + EXIT_WAIT;
        lock(&QUEUE).paused_until = Some(deadline + EXIT_WAIT);
        while !lock(&QUEUE).launching.is_empty() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_micros(200));
        }
    }
    static REGISTRATION: LazyLock<nix::Result<()>> = LazyLock::new(|| at_exit(wait));
    LazyLock::force(&REGISTRATION);
}

fn serve() {
    let mut queue = lock(&QUEUE);
    while let Some((job, guard)) = next_job(queue) {
        queue = guard;
        let start = Instant::now();
        queue.launching.push(start);
        queue.changes += 1;
        let (was_alone, changes) = (queue.launching.len() == 1, queue.changes);
        drop(queue);
        let shortage = Arc::clone(&job).attempt();

        queue = lock(&QUEUE);
        let was_undisturbed = was_alone && queue.changes == changes;
        if let Some(index) = queue.launching.iter().position(|it| *it == start) {
            queue.launching.swap_remove(index);
        }
        queue.changes += 1;
        let Some(error) = shortage else { continue };
        let deadline = queue.last_job_change.filter(|_| queue.running > 0).map(|time| time + SHORTAGE_WAIT);
        queue.is_short = true;
        if was_undisturbed && deadline.is_none_or(|deadline| deadline <= Instant::now()) {
            drop(queue);
            job.give_up(error);
            queue = lock(&QUEUE);
        } else {
            queue.awaits_room_until = deadline.filter(|_| was_undisturbed);
            queue.waiting.push_front(job);
        }
    }
}

/// `None` tells a thread that was added for a stall to end.
fn next_job(mut queue: MutexGuard<'static, Queue>) -> Option<(Arc<dyn Queued>, MutexGuard<'static, Queue>)> {
    loop {
        if queue.waiting.is_empty() {
            (queue.is_short, queue.awaits_room_until) = (false, None);
            if queue.threads - queue.launching.len() > THREADS {
                queue.threads -= 1;
                return None;
            }
        } else if queue.is_watched && queue.threads > THREADS + queue.stalled() {
            // The stall is over. If another comes, `watch_for_stalls` adds a thread again.
            queue.threads -= 1;
            MAY_LAUNCH.notify_one();
            return None;
        }
        let delay =
            queue.paused_until.max(queue.awaits_room_until).and_then(|at| at.checked_duration_since(Instant::now()));
        if delay.is_none()
            && (!queue.is_short || queue.launching.is_empty())
            && let Some(job) = queue.waiting.pop_front()
        {
            return Some((job, queue));
        }
        queue = match delay {
            Some(delay) => MAY_LAUNCH.wait_timeout(queue, delay).unwrap_or_else(PoisonError::into_inner).0,
            None => without_preempting(|| MAY_LAUNCH.wait(queue)).unwrap_or_else(PoisonError::into_inner),
        };
    }
}

async fn watch_for_stalls() {
    loop {
        let changes = lock(&QUEUE).changes;
        tokio::time::sleep(STALL).await;
        let mut queue = lock(&QUEUE);
        if queue.waiting.is_empty() {
            return queue.is_watched = false;
        }
        if queue.changes == changes && !queue.launching.is_empty() {
            queue.is_short = false;
            MAY_LAUNCH.notify_one();
            if queue.launching.len() == queue.threads && queue.threads < MOST_THREADS {
                // Without another thread the launches wait, and this is tried again.
                let _ = queue.add_thread();
            }
        }
    }
}

impl Queue {
    fn stalled(&self) -> usize {
        self.launching.iter().filter(|start| start.elapsed() >= STALL).count()
    }

    fn add_thread(&mut self) -> nix::Result<()> {
        runtime::start_thread("forkless-launch", serve).inspect(|()| self.threads += 1)
    }
}

impl Running {
    pub fn start() -> Self {
        let mut queue = lock(&QUEUE);
        (queue.running, queue.last_job_change) = (queue.running + 1, Some(Instant::now()));
        Self(())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let mut queue = lock(&QUEUE);
        (queue.running, queue.last_job_change) = (queue.running - 1, Some(Instant::now()));
        queue.changes += 1;
        if queue.awaits_room_until.take().is_some() {
            MAY_LAUNCH.notify_all();
        }
    }
}
