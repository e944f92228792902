//! The thread that looks inside trees. Reading `/proc` can take too long for the event loop or the reactor.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use crate::process::sys::{lock, runtime};

/// The kernel has no event for what a task waits for, so it looks again after pauses that grow between these.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// Is repeated until it returns true.
type Task = Box<dyn FnMut() -> bool + Send>;

struct Scheduled {
    task: Task,
    due: Instant,
    pause: Duration,
}

/// Where to send the tasks, which run in turn. The thread starts at the first call.
pub fn inspector() -> nix::Result<Sender<Task>> {
    static SHARED: Mutex<Option<Sender<Task>>> = Mutex::new(None);
    let mut shared = lock(&SHARED);
    if let Some(sender) = &*shared {
        return Ok(sender.clone());
    }
    let (sender, arrivals) = channel();
    runtime::start_thread("forkless-look", move || serve(&arrivals))?;
    Ok(shared.insert(sender).clone())
}

fn serve(arrivals: &Receiver<Task>) {
    let mut tasks: Vec<Scheduled> = Vec::new();
    loop {
        let next = tasks.iter().map(|it| it.due.saturating_duration_since(Instant::now())).min();
        let arrived = arrivals.recv_timeout(next.unwrap_or(Duration::MAX)).into_iter().chain(arrivals.try_iter());
        tasks.extend(arrived.map(|task| Scheduled { task, due: Instant::now(), pause: FIRST_PAUSE }));
        tasks.retain_mut(|it| {
            if it.due > Instant::now() {
                return true;
            }
            (it.due, it.pause) = (Instant::now() + it.pause, LONGEST_PAUSE.min(it.pause * 3 / 2));
            !(it.task)()
        });
    }
}
