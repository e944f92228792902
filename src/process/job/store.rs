//! The bytes of one output stream, addressed by their offset in it.
//!
//! Two parts are held. The kept part is for the result: everything, or the head and the tail of a window. The recent
//! part is what a following reader has yet to take. Any other byte is gone, and a read jumps over it.

use std::collections::VecDeque;

use nix::errno::Errno;

use super::rules::{OutputRules, Window};
use crate::process::sys::pages;

/// How far reading may run ahead of a following reader.
pub const READ_AHEAD: usize = 64 * 1024;
/// Of a stream that is not kept, this much stays readable, so that a `waitFor` finds a line that came just before it.
const RECENT: u64 = 64 * 1024;
const FIRST_CAPACITY: usize = 4096;
/// How much of a large buffer is faulted in ahead of the reads.
const PREFAULT: usize = 1 << 20;

pub struct Store {
    /// The length of the stream so far.
    end: u64,
    kept: Option<Kept>,
    /// The bytes just before `end`.
    recent: VecDeque<u8>,
    /// The offset of the following reader, if there is one.
    follower: Option<u64>,
}

/// The stream from `start` on is `head`, then `dropped` bytes that are gone, then `tail`.
struct Kept {
    window: Window,
    start: u64,
    head: Vec<u8>,
    /// How much of `head` has memory behind it.
    resident: usize,
    dropped: u64,
    tail: VecDeque<u8>,
}

/// The kept part of a stream: it starts at `offset`, and `dropped` bytes are missing after the first `head`.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct KeptBytes {
    pub bytes: Vec<u8>,
    pub offset: u64,
    pub head: usize,
    pub dropped: u64,
}

impl Store {
    pub fn new(rules: OutputRules) -> Self {
        let window = rules.window.unwrap_or(Window { head: usize::MAX, tail: 0 });
        let kept = Kept { window, start: 0, head: Vec::new(), resident: 0, dropped: 0, tail: VecDeque::new() };
        let follower = rules.is_followed.then_some(0);
        Self { end: 0, kept: rules.is_kept.then_some(kept), recent: VecDeque::new(), follower }
    }

    pub fn is_kept(&self) -> bool {
        self.kept.is_some()
    }

    pub fn is_followed(&self) -> bool {
        self.follower.is_some()
    }

    /// How many bytes the following reader has yet to take.
    pub fn unread(&self) -> u64 {
        self.follower.map_or(0, |offset| self.end.saturating_sub(offset))
    }

    pub fn head_length(&self) -> usize {
        self.kept.as_ref().map_or(0, |kept| kept.head.len())
    }

    /// Has `read` append up to the given count of bytes to the buffer that it is handed, and stores them. That is the
    /// head itself while the head has room and `fills_head`, so that most output is never copied.
    pub fn append<T>(
        &mut self,
        fills_head: bool,
        scratch: &mut Vec<u8>,
        read: impl FnOnce(&mut Vec<u8>, usize) -> T,
    ) -> nix::Result<T> {
        let keeps_recent = self.follower.is_some() || self.kept.is_none();
        let head = self.kept.as_mut().filter(|_| fills_head).map(Kept::room_in_head).transpose()?.flatten();
        let is_in_head = head.is_some();
        let (buffer, room) = head.unwrap_or((scratch, usize::MAX));
        let start = buffer.len();
        let result = read(buffer, room);
        self.end += (buffer.len() - start) as u64;
        if keeps_recent {
            self.recent.extend(&buffer[start..]);
        }
        if let Some(kept) = self.kept.as_mut().filter(|_| !is_in_head) {
            kept.add_to_tail(&scratch[start..])?;
        }
        self.trim_recent();
        Ok(result)
    }

    /// The first bytes that are held at or after `offset`, with their own offset. At the end they are empty.
    pub fn read(&self, offset: u64) -> (u64, &[u8]) {
        let head = self.kept.iter().map(|kept| (kept.start, kept.head.as_slice()));
        let tail = self.kept.iter().flat_map(|kept| ending_at(&kept.tail, self.end));
        let parts = head.chain(tail).chain(ending_at(&self.recent, self.end));
        let from_offset = parts.filter_map(|(start, bytes)| {
            let rest = bytes.get(usize::try_from(offset.saturating_sub(start)).ok()?..)?;
            (!rest.is_empty()).then_some((start.max(offset), rest))
        });
        from_offset.min_by_key(|&(start, _)| start).unwrap_or((self.end, &[]))
    }

    /// Bytes that come from now on are held until the reader's offset has passed them. `None` says that it has left.
    pub fn follow(&mut self, offset: Option<u64>) {
        if self.follower.is_none() && self.kept.is_some() {
            // What came since the reader last looked is so far only in the kept part.
            self.recent = self.copy_from(offset.unwrap_or(self.end));
        }
        self.follower = offset;
        self.trim_recent();
    }

    /// Takes the bytes before `offset` out of the result, and the window starts again there. `None` takes out all
    /// bytes, those to come too.
    pub fn discard(&mut self, offset: Option<u64>) {
        match (offset, &mut self.kept) {
            (Some(offset), Some(kept)) => kept.restart_at(offset),
            (None, Some(_)) => {
                let from = self.follower.unwrap_or(self.end).min(self.end.saturating_sub(RECENT));
                (self.recent, self.kept) = (self.copy_from(from), None);
            }
            (_, None) => {}
        }
    }

    /// Only the recent part can be read afterwards.
    pub fn take_kept(&mut self) -> KeptBytes {
        let Some(Kept { start, mut head, mut dropped, tail, .. }) = self.kept.take() else {
            return KeptBytes { offset: self.end, ..KeptBytes::default() };
        };
        let head_length = head.len();
        if head.is_empty() {
            head = tail.into();
        } else if head.try_reserve_exact(tail.len()).is_ok() {
            head.extend(tail);
        } else {
            dropped += tail.len() as u64;
        }
        KeptBytes { bytes: head, offset: start, head: head_length, dropped }
    }

    /// The bytes from `offset`, or from the last gap after it, to the end.
    fn copy_from(&self, mut offset: u64) -> VecDeque<u8> {
        let mut copy = VecDeque::new();
        while offset < self.end {
            let (start, bytes) = self.read(offset);
            if start > offset {
                copy.clear();
            }
            copy.extend(bytes);
            offset = start + bytes.len() as u64;
        }
        copy
    }

    fn trim_recent(&mut self) {
        let wanted = self.unread().max(if self.kept.is_none() { RECENT } else { 0 });
        self.recent.drain(..self.recent.len().saturating_sub(wanted as usize));
    }
}

impl Kept {
    /// A large buffer is remapped rather than copied as it doubles, and its unread part takes no memory.
    fn room_in_head(&mut self) -> nix::Result<Option<(&mut Vec<u8>, usize)>> {
        let (head, length) = (self.head.len(), self.window.head);
        if head >= length || self.dropped > 0 {
            return Ok(None);
        }
        if head == self.head.capacity() {
            let size = (head + 1).next_power_of_two().max(FIRST_CAPACITY).min(length);
            self.head.try_reserve_exact(size - head).map_err(|_| Errno::ENOMEM)?;
        }
        if head >= PREFAULT.max(self.resident) {
            self.resident = head + pages::prefault(&mut self.head, PREFAULT);
        }
        let end = if self.resident > head { length.min(self.resident) } else { length };
        Ok(Some((&mut self.head, end - head)))
    }

    fn add_to_tail(&mut self, bytes: &[u8]) -> nix::Result<()> {
        let most = self.window.tail;
        let latest = &bytes[bytes.len().saturating_sub(most)..];
        let excess = (self.tail.len() + latest.len()).saturating_sub(most);
        self.tail.drain(..excess);
        self.dropped += (excess + bytes.len() - latest.len()) as u64;
        let needed = self.tail.len() + latest.len();
        if needed > self.tail.capacity() {
            let size = needed.next_power_of_two().min(most);
            self.tail.try_reserve_exact(size - self.tail.len()).map_err(|_| Errno::ENOMEM)?;
        }
        self.tail.extend(latest);
        Ok(())
    }

    fn restart_at(&mut self, offset: u64) {
        let mut pass = |length: u64| {
            let count = length.min(offset.saturating_sub(self.start));
            self.start += count;
            count
        };
        self.head = self.head.split_off(pass(self.head.len() as u64) as usize);
        self.resident = 0;
        self.dropped -= pass(self.dropped);
        self.tail.drain(..pass(self.tail.len() as u64) as usize);
        if self.dropped == 0 {
            let count = self.tail.len().min(self.window.head.saturating_sub(self.head.len()));
            self.head.extend(self.tail.drain(..count));
        }
    }
}

/// The two slices of a ring buffer whose last byte is just before `end`, each with its offset.
fn ending_at(bytes: &VecDeque<u8>, end: u64) -> [(u64, &[u8]); 2] {
    let (first, second) = bytes.as_slices();
    [(end - bytes.len() as u64, first), (end - second.len() as u64, second)]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn windowed(head: usize, tail: usize) -> Store {
        Store::new(OutputRules { window: Some(Window { head, tail }), ..OutputRules::keeping_all(1) })
    }

    fn push(store: &mut Store, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let write = |buffer: &mut Vec<u8>, room: usize| {
                let (now, later) = bytes.split_at(room.min(bytes.len()));
                buffer.extend(now);
                later
            };
            bytes = store.append(true, &mut Vec::new(), write).unwrap();
        }
    }

    /// What a reader gets from `offset` on, with a `_` for each byte that it jumps over.
    fn seen_from(store: &Store, mut offset: u64) -> Vec<u8> {
        let mut seen = Vec::new();
        while offset < store.end {
            let (start, bytes) = store.read(offset);
            seen.extend(vec![b'_'; (start - offset) as usize].iter().chain(bytes));
            offset = start + bytes.len() as u64;
        }
        seen
    }

    #[test]
    fn a_late_reader_sees_the_gap_as_a_jump() {
        let mut store = windowed(2, 3);
        push(&mut store, b"abcdefghi");
        assert_eq!(seen_from(&store, 1), b"b____ghi");
        assert_eq!(store.read(u64::MAX), (9, &b""[..]));
    }

    #[test]
    fn a_stream_that_is_no_longer_kept_has_an_empty_result_and_stays_readable() {
        let mut store = Store::new(OutputRules::keeping_all(1));
        push(&mut store, b"abc");
        store.discard(None);
        push(&mut store, &[b'x'; RECENT as usize - 1]);
        assert_eq!(seen_from(&store, 0)[..4], *b"__cx");
        assert_eq!(store.take_kept().bytes, b"");
    }

    fn chunks() -> impl Strategy<Value = Vec<Vec<u8>>> {
        prop::collection::vec(prop::collection::vec(b'a'..=b'z', 0..40), 0..10)
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_window_keeps_the_two_ends_of_what_came_since_the_last_discard(
            earlier in chunks(), chunks in chunks(), head in 0usize..60, tail in 0usize..60,
        ) {
            let mut store = windowed(head, tail);
            earlier.iter().for_each(|chunk| push(&mut store, chunk));
            let offset = store.end;
            store.discard(Some(offset));
            chunks.iter().for_each(|chunk| push(&mut store, chunk));
            let all = chunks.concat();
            let (first, rest) = all.split_at(head.min(all.len()));
            let (dropped, last) = rest.split_at(rest.len().saturating_sub(tail));
            let (bytes, head, dropped) = ([first, last].concat(), first.len(), dropped.len() as u64);
            prop_assert_eq!(store.take_kept(), KeptBytes { bytes, offset, head, dropped });
        }

        #[test]
        fn a_discard_at_any_offset_leaves_the_later_bytes_where_they_were(
            chunks in chunks(), head in 0usize..60, tail in 0usize..60, offset in 0u64..200,
        ) {
            let mut store = windowed(head, tail);
            chunks.iter().for_each(|chunk| push(&mut store, chunk));
            let before = seen_from(&store, offset);
            store.discard(Some(offset));
            prop_assert_eq!(seen_from(&store, offset), before);
            prop_assert_eq!(store.take_kept().offset, offset.min(store.end));
        }

        #[test]
        fn a_follower_misses_nothing_whatever_the_window_drops(chunks in chunks(), reads_after in any::<[bool; 10]>()) {
            let (mut store, mut seen) = (windowed(1, 1), Vec::new());
            store.follow(Some(0));
            for (chunk, reads) in chunks.iter().zip(reads_after) {
                push(&mut store, chunk);
                store.discard(Some(store.end));
                if reads {
                    seen.extend(seen_from(&store, seen.len() as u64));
                    store.follow(Some(seen.len() as u64));
                    prop_assert_eq!(store.recent.len(), 0);
                }
            }
            seen.extend(seen_from(&store, seen.len() as u64));
            prop_assert_eq!(seen, chunks.concat());
        }
    }
}
