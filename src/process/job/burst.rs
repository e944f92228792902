//! Keeps a burst of endings, such as one abort of a thousand commands, from blocking the event loop.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// How many trees of a burst are signalled in the call. Another thread signals the rest.
const SENT_IN_THE_CALL: usize = 32;
/// A pause this long ends a burst.
const QUIET: Duration = Duration::from_millis(20);

thread_local! {
    /// How many trees this thread's burst has had, and when the call for the last one returned.
    static BURST: Cell<Option<(usize, Instant)>> = const { Cell::new(None) };
}

/// Tells `send` whether to put its work off.
pub fn pace<T>(send: impl FnOnce(bool) -> T) -> T {
    let count = BURST.get().filter(|(_, last)| last.elapsed() < QUIET).map_or(0, |(count, _)| count);
    let result = send(count >= SENT_IN_THE_CALL);
    BURST.set(Some((count + 1, Instant::now())));
    result
}
