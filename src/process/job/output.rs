//! Reads a job's pipes into their stores, and holds them to `maxBuffer`.

use std::cell::RefCell;
use std::future::poll_fn;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::rules::{Interruption, OutputRules, Rules};
use super::store::{KeptBytes, READ_AHEAD, Store};
use crate::process::launch::{FLOOD_BYTES, PipePages};
use crate::process::sys::{self, Stream, runtime};

/// Node reads this much at a time, so it is how far past `maxBuffer` its result can run.
const CHUNK: usize = 64 * 1024;
/// More than a pipe or a socket holds.
const MOST_IN_FLIGHT: usize = 4 << 20;

thread_local! {
    /// For bytes that do not go straight into the buffer that keeps them.
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(Vec::with_capacity(4 * CHUNK));
}

struct Output {
    fd: usize,
    /// `None` before the launch, and from the end of the stream on.
    pipe: Option<Stream>,
    store: Store,
    max_buffer: usize,
    /// Whether the following reader has been told of its unread bytes.
    is_announced: bool,
    added_pages: PipePages,
}

pub struct Outputs {
    outputs: Vec<Output>,
    shared_max_buffer: Option<usize>,
}

impl Outputs {
    pub fn new(rules: &Rules) -> Self {
        let outputs = rules.outputs.iter().copied().map(Output::new).collect();
        Self { outputs, shared_max_buffer: rules.shared_max_buffer }
    }

    /// Takes our ends of the pipes, by descriptor number. Must be called within the runtime that will read them.
    pub(super) fn connect(&mut self, pipes: Vec<Option<OwnedFd>>) -> nix::Result<()> {
        for (fd, pipe) in pipes.into_iter().enumerate().filter_map(|(fd, pipe)| Some((fd, pipe?))) {
            let pipe = Some(Stream::new(pipe)?);
            match self.at(fd) {
                Some(output) => output.pipe = pipe,
                None => self.outputs.push(Output { pipe, ..Output::new(OutputRules::keeping_all(fd)) }),
            }
        }
        Ok(())
    }

    /// The first bytes of a stream that are held at or after `offset`, with their own offset.
    pub fn read(&self, fd: usize, offset: u64) -> (u64, &[u8]) {
        self.outputs.iter().find(|output| output.fd == fd).map_or((0, &[]), |output| output.store.read(offset))
    }

    pub fn discard(&mut self, fd: usize, offset: Option<u64>) {
        self.at(fd).into_iter().for_each(|output| output.store.discard(offset));
    }

    /// The result's part of each stream, with its descriptor number.
    pub fn take_kept(&mut self) -> impl Iterator<Item = (usize, KeptBytes)> {
        self.outputs.iter_mut().map(|output| (output.fd, output.store.take_kept()))
    }

    /// Moves the following reader. Returns whether the supervisor has something to do about it.
    pub(super) fn follow(&mut self, fd: usize, offset: Option<u64>) -> bool {
        let Some(output) = self.at(fd) else { return false };
        let was_held_back = output.is_held_back();
        output.store.follow(offset);
        output.is_announced = false;
        was_held_back || output.store.unread() > 0
    }

    /// The descriptor numbers whose following reader has bytes to take, and has not been told since it last moved.
    pub(super) fn take_readable(&mut self) -> impl Iterator<Item = usize> {
        let readable = self.outputs.iter_mut().filter(|output| output.store.unread() > 0);
        readable.filter_map(|output| (!std::mem::replace(&mut output.is_announced, true)).then_some(output.fd))
    }

    pub(super) fn is_kept(&self, fd: usize) -> bool {
        self.outputs.iter().any(|output| output.fd == fd && output.store.is_kept())
    }

    pub(super) fn check_max_buffer(&self) -> Result<(), Interruption> {
        let passed = (0..self.outputs.len()).find(|&index| self.bytes_still_allowed(index).is_none());
        passed.map_or(Ok(()), |index| Err(Interruption::Overflow(self.outputs[index].fd)))
    }

    pub(super) fn is_open(&self) -> bool {
        self.outputs.iter().any(|output| output.pipe.is_some())
    }

    /// Whether we have stopped reading a pipe until its reader catches up.
    pub(super) fn is_holding_back(&self) -> bool {
        self.outputs.iter().any(Output::is_held_back)
    }

    /// Whether all that the commands have written so far has been read.
    pub(super) fn is_drained(&self) -> bool {
        self.outputs.iter().filter_map(|output| output.pipe.as_ref()).all(|pipe| sys::bytes_waiting(pipe) == Ok(0))
    }

    /// Ready once a pipe has given bytes or ended, with the count of bytes. Every pipe gets its turn.
    pub(super) fn poll_read(
        &mut self,
        context: &mut Context,
        may_hold_back: bool,
    ) -> Poll<Result<usize, Interruption>> {
        let mut total = None;
        for index in 0..self.outputs.len() {
            if !(may_hold_back && self.outputs[index].is_held_back())
                && let Some(count) = self.fill(index, |pipe, bytes, most| pipe.poll_read(context, bytes, most))?
            {
                total = Some(total.unwrap_or(0) + count);
            }
        }
        total.map_or(Poll::Pending, |total| Poll::Ready(Ok(total)))
    }

    /// Takes what the pipes hold now, even if a descendant goes on writing.
    pub(super) fn read_what_is_there(&mut self) -> Result<(), Interruption> {
        let mut result = Ok(());
        for index in 0..self.outputs.len() {
            let pipe = self.outputs[index].pipe.as_ref();
            let mut left = pipe.map_or(0, |pipe| sys::bytes_waiting(pipe).unwrap_or(MOST_IN_FLIGHT));
            while left > 0 {
                match self.fill(index, |pipe, bytes, most| Poll::Ready(sys::read_into(pipe, bytes, most.min(left)))) {
                    Ok(Some(count @ 1..)) => left -= count,
                    last => (result, left) = (result.and(last.map(drop)), 0),
                }
            }
        }
        result
    }

    /// With `spares_writers`, the pipes stay open for the descendants that hold them, and their bytes are dropped.
    pub(super) fn close(&mut self, spares_writers: bool) {
        for output in &mut self.outputs {
            output.added_pages = PipePages::default();
            if let Some(pipe) = output.pipe.take().filter(|_| spares_writers) {
                drain_in_background(pipe.into_fd());
            }
        }
    }

    fn at(&mut self, fd: usize) -> Option<&mut Output> {
        self.outputs.iter_mut().find(|output| output.fd == fd)
    }

    /// `None` when there was nothing to read, and zero at the end of the pipe.
    fn fill(
        &mut self,
        index: usize,
        read: impl FnOnce(&Stream, &mut Vec<u8>, usize) -> Poll<nix::Result<usize>>,
    ) -> Result<Option<usize>, Interruption> {
        let allowed = self.bytes_still_allowed(index);
        let output = &mut self.outputs[index];
        let count = output.fill(allowed, read).inspect_err(|_| output.pipe = None).map_err(Interruption::Failed)?;
        let fd = output.fd;
        let has_overflowed = allowed.is_some() && self.bytes_still_allowed(index).is_none();
        if has_overflowed { Err(Interruption::Overflow(fd)) } else { Ok(count) }
    }

    /// `None` once `maxBuffer` has been passed.
    fn bytes_still_allowed(&self, index: usize) -> Option<usize> {
        match self.shared_max_buffer {
            Some(most) => most.checked_sub(self.outputs.iter().map(|output| output.store.head_length()).sum()),
            None => self.outputs[index].max_buffer.checked_sub(self.outputs[index].store.head_length()),
        }
    }
}

impl Output {
    fn new(rules: OutputRules) -> Self {
        let max_buffer = if rules.window.is_some() { usize::MAX } else { rules.max_buffer };
        let (store, added_pages) = (Store::new(rules), PipePages::default());
        Self { fd: rules.fd, pipe: None, store, max_buffer, is_announced: false, added_pages }
    }

    fn is_held_back(&self) -> bool {
        self.pipe.is_some() && self.store.unread() >= READ_AHEAD as u64
    }

    /// Once nothing more is `allowed`, the pipe is still read, so that a child can write on its way out.
    fn fill(
        &mut self,
        allowed: Option<usize>,
        read: impl FnOnce(&Stream, &mut Vec<u8>, usize) -> Poll<nix::Result<usize>>,
    ) -> nix::Result<Option<usize>> {
        let Self { pipe: Some(pipe), store, added_pages, .. } = self else { return Ok(None) };
        let most = if store.is_followed() { CHUNK } else { allowed.unwrap_or(0).saturating_add(CHUNK) };
        let length_before = store.head_length();
        let result = with_scratch(|scratch| {
            store.append(allowed.is_some(), scratch, |buffer, room| read(pipe, buffer, most.min(room)))
        })?;
        if !store.is_followed() && length_before < FLOOD_BYTES && store.head_length() >= FLOOD_BYTES {
            added_pages.widen_for_flood(&*pipe);
        }
        Ok(match result {
            Poll::Pending => None,
            Poll::Ready(Ok(count @ 1..)) => Some(count),
            Poll::Ready(_) => {
                self.pipe = None;
                Some(0)
            }
        })
    }
}

/// Reads the pipe to its end on the shared thread, which keeps no process alive.
pub fn drain_in_background(pipe: Arc<OwnedFd>) {
    let Ok(runtime) = runtime::shared() else { return };
    runtime.spawn(async move {
        let Ok(pipe) = Stream::new(pipe) else { return };
        while let Ok(1..) = poll_fn(|context| with_scratch(|it| pipe.poll_read(context, it, CHUNK))).await {}
    });
}

fn with_scratch<T>(action: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.clear();
        action(scratch)
    })
}
