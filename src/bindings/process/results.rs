//! What the core has to say, as plain values. JavaScript builds the errors, in the caller's realm.

use std::sync::Arc;

use napi::bindgen_prelude::{BufferSlice, Either, Null};
use napi::{Env, JsString};
use napi_derive::napi;
use nix::errno::Errno;

use super::buffer::buffer;
use super::text::ascii_string;
use crate::process::job::{Interruption, KeptBytes, Outcome};
use crate::process::launch::{self, Denials, Exit, LaunchError, Status};
use crate::process::sys::Pid;
use crate::process::tree;

#[napi(object, object_from_js = false)]
pub struct Failure {
    pub errno: i32,
    pub step: String,
    pub item: u32,
    pub stage: u32,
}

#[napi(object, object_from_js = false)]
pub struct Usage {
    pub user_cpu_ms: f64,
    pub system_cpu_ms: f64,
    pub max_rss_bytes: Either<f64, Null>,
    pub tree_rss_bytes: Option<f64>,
}

#[napi(object, object_from_js = false, use_nullable = true)]
pub struct Ended {
    pub pid: i32,
    /// A negative error number when the status could not be had.
    pub code: Option<i32>,
    pub signal: Option<i32>,
    pub usage: Option<Usage>,
}

/// Where the kept bytes of a stream lie in it: they start at `offset`, and `dropped` are missing after the first `head`.
#[napi(object, object_from_js = false)]
pub struct Layout {
    pub offset: f64,
    pub head: f64,
    pub dropped: f64,
}

#[napi(object, object_from_js = false)]
pub struct Finished<'env> {
    pub exits: Vec<Ended>,
    pub output: Vec<Either<BufferSlice<'env>, Null>>,
    /// Stdout, when it could become a string without a copy. It is then empty in `output`.
    pub text: Option<JsString<'env>>,
    /// Absent when every stream was kept whole.
    pub layouts: Option<Vec<Either<Layout, Null>>>,
    #[napi(ts_type = "'timeout' | 'idle' | 'overflow' | 'requested' | 'failure' | 'memory'")]
    pub interruption: Option<&'static str>,
    /// The descriptor number that overflowed, or the error number of the failure.
    pub detail: Option<i32>,
    pub denied: Option<Vec<Denial>>,
}

#[napi(object, object_from_js = false)]
pub struct Denial {
    #[napi(ts_type = "'connect' | 'write'")]
    pub operation: &'static str,
    pub target: String,
}

#[napi(object, object_from_js = false)]
pub struct Member {
    pub pid: i32,
    pub parent_pid: i32,
    pub name: String,
    pub rss_bytes: f64,
    pub cpu_ms: f64,
}

#[napi(object, object_from_js = false, use_nullable = true)]
pub struct Snapshot {
    pub processes: Vec<Member>,
    pub ports: Vec<u16>,
    pub foreground: Option<i32>,
    pub waiting_for_input: bool,
}

/// As libuv has it.
pub fn negative(errno: Errno) -> i32 {
    -(errno as i32)
}

impl From<LaunchError> for Failure {
    fn from(LaunchError { errno, step, item, stage }: LaunchError) -> Self {
        Self { errno: negative(errno), step: format!("{step:?}"), item: item as u32, stage: stage as u32 }
    }
}

pub fn ended(tree::Ended { pid, exit, tree_rss_bytes }: tree::Ended) -> Ended {
    let Exit { status, user_cpu_ms, system_cpu_ms, max_rss_bytes } = exit;
    let max_rss_bytes = or_null(max_rss_bytes.map(|bytes| bytes as f64));
    let usage =
        Some(Usage { user_cpu_ms, system_cpu_ms, max_rss_bytes, tree_rss_bytes: tree_rss_bytes.map(|it| it as f64) });
    let pid = pid.get();
    match status {
        Status::Exited(code) => Ended { pid, code: Some(code), signal: None, usage },
        Status::Signalled(signal) => Ended { pid, code: None, signal: Some(signal.0), usage },
        Status::Lost => Ended { pid, code: Some(negative(Errno::ECHILD)), signal: None, usage: None },
    }
}

/// `kept` has the descriptor number of each stream.
pub fn finished(
    env: &Env,
    Outcome { exits, mut interruption }: Outcome,
    kept: Vec<(usize, KeptBytes)>,
    denials: Option<Arc<Denials>>,
    wants_utf8: bool,
) -> Finished<'_> {
    let count = kept.iter().map(|(fd, _)| fd + 1).max().unwrap_or(0);
    let is_whole = kept.iter().all(|(_, kept)| kept.offset == 0 && kept.dropped == 0);
    let mut layouts = (!is_whole).then(|| nulls(count));
    let (mut output, mut text) = (nulls(count), None);
    for (fd, KeptBytes { mut bytes, offset, head, dropped }) in kept {
        if let Some(layouts) = &mut layouts {
            layouts[fd] = Either::A(Layout { offset: offset as f64, head: head as f64, dropped: dropped as f64 });
        }
        if fd == 1 && wants_utf8 && dropped == 0 {
            text = ascii_string(env, &mut bytes);
        }
        match buffer(env, bytes) {
            Some(buffer) => output[fd] = Either::A(buffer),
            None => interruption = Some(Interruption::Failed(Errno::ENOMEM)),
        }
    }
    let (interruption, detail) = interruption.map(describe).unzip();
    let (exits, denied) = (exits.into_iter().map(ended).collect(), denials.as_deref().map(denied));
    Finished { exits, output, text, layouts, interruption, detail: detail.flatten(), denied }
}

pub fn denied(denials: &Denials) -> Vec<Denial> {
    denials.list().into_iter().map(|launch::Denial { operation, target }| Denial { operation, target }).collect()
}

pub fn snapshot(tree::Snapshot { processes, ports, foreground, is_waiting_for_input }: tree::Snapshot) -> Snapshot {
    let processes = processes.into_iter().map(|it: tree::ProcessSummary| Member {
        pid: it.pid.get(),
        parent_pid: it.parent_pid,
        name: it.name,
        rss_bytes: it.rss_bytes as f64,
        cpu_ms: it.cpu_ms,
    });
    let foreground = foreground.map(Pid::get);
    Snapshot { processes: processes.collect(), ports, foreground, waiting_for_input: is_waiting_for_input }
}

fn nulls<T>(count: usize) -> Vec<Either<T, Null>> {
    (0..count).map(|_| Either::B(Null)).collect()
}

fn describe(cause: Interruption) -> (&'static str, Option<i32>) {
    match cause {
        Interruption::Timeout => ("timeout", None),
        Interruption::Idle => ("idle", None),
        Interruption::Memory => ("memory", None),
        Interruption::Requested => ("requested", None),
        Interruption::Overflow(number) => ("overflow", Some(number as i32)),
        Interruption::Failed(errno) => ("failure", Some(negative(errno))),
    }
}

fn or_null<T>(value: Option<T>) -> Either<T, Null> {
    value.map_or(Either::B(Null), Either::A)
}
