//! Deadlines that may be absent.

use std::future::pending;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// A timer that fires this late was held up.
const OVERSLEPT: Duration = Duration::from_millis(5);
const TIME_TO_CATCH_UP: Duration = Duration::from_millis(20);
/// Bounded, so that a deadline also passes on a machine where every timer is late.
const MOST_EXTENSIONS: u8 = 3;

/// `None` too for a delay beyond the reach of the clock.
pub fn after(delay: Option<Duration>) -> Option<Instant> {
    const A_CENTURY: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
    delay.filter(|&delay| delay < A_CENTURY).map(|delay| Instant::now() + delay)
}

/// The time by which a command must have exited, or have written something.
pub struct Deadline {
    at: Option<Instant>,
    extensions_left: u8,
}

impl Deadline {
    pub fn new(at: Option<Instant>) -> Self {
        Self { at, extensions_left: MOST_EXTENSIONS }
    }

    pub fn is_set(&self) -> bool {
        self.at.is_some()
    }

    /// Ready once. With no deadline, waits for ever.
    ///
    /// When this process wakes from a pause, as under a debugger, its timers fire before it hears what the command did
    /// meanwhile. So a deadline that was slept past is extended a little.
    pub async fn passed(&mut self) {
        loop {
            let Some(at) = self.at else { return pending().await };
            sleep_until(at).await;
            if at.elapsed() < OVERSLEPT || self.extensions_left == 0 {
                self.at = None;
                return;
            }
            (self.at, self.extensions_left) = (after(Some(TIME_TO_CATCH_UP)), self.extensions_left - 1);
        }
    }
}
