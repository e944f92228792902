//! The `Job` of `lib/engine/native/job.js`, and the two launchers that see one through to its end.

use std::cell::Cell;
use std::sync::Arc;

use napi::bindgen_prelude::{BufferSlice, Either, Function};
use napi::{Env, Error, Result};
use napi_derive::napi;
use nix::errno::Errno;

use super::description::{read_scope, unpack};
use super::listener::Listener;
use super::mailbox::{Address, Mailbox, Message, Recipient};
use super::poller::{Poller, Registration};
use super::results::{Denial, Failure, Finished, denied, finished, negative, snapshot};
use crate::process::job::{self, Event, Input, Job, blocking};
use crate::process::launch::{self, During, LaunchError, Step, WindowSize};
use crate::process::sys::{self, Signal, runtime};

/// Bounds the time for which one read blocks the event loop and the thread that reads the pipes.
const LARGEST_CHUNK: usize = 1 << 20;

/// One kind of news at a time.
#[napi(object, object_from_js = false)]
#[derive(Default)]
pub struct JobEvent<'env> {
    pub stdin: Option<i32>,
    pub pid: Option<i32>,
    /// The descriptor number of a followed stream that has new bytes.
    pub readable: Option<u32>,
    pub finished: Option<Finished<'env>>,
    pub failure: Option<Failure>,
}

#[napi(object, object_from_js = false)]
pub struct Chunk<'env> {
    pub offset: f64,
    pub bytes: BufferSlice<'env>,
}

#[napi]
pub struct NativeJob {
    job: Arc<Job>,
    /// For a child of `spawn`, whose exit the event loop watches.
    registration: Option<Registration>,
    /// The look for a wait on input goes on while this lives.
    input_watch: Cell<Option<Arc<()>>>,
}

/// Gives the events of a queued job to JavaScript. It is dropped after the last, or with its environment.
struct Owner {
    job: Arc<Job>,
    listener: Listener,
    wants_utf8: bool,
}

/// Gives JavaScript the one answer to a question.
struct Asker(Listener);

#[napi(catch_unwind)]
pub fn run_sync<'env>(
    env: &'env Env,
    packed: String,
    input: Option<&[u8]>,
    wants_utf8: bool,
) -> Result<Either<Finished<'env>, Failure>> {
    let (launch, rules) = unpack(&packed)?;
    Ok(match blocking::run(&launch, rules, input) {
        Ok(mut it) => Either::A(finished(env, it.outcome, it.outputs.take_kept().collect(), it.denials, wants_utf8)),
        Err(error) => Either::B(error.into()),
    })
}

/// Queues a launch. With no `input`, the listener is given stdin to write to.
#[napi(catch_unwind)]
pub fn start_job(
    env: &Env,
    packed: String,
    input: Option<&[u8]>,
    wants_utf8: bool,
    #[napi(ts_arg_type = "(event: JobEvent) => void")] listener: Function,
) -> Result<Either<NativeJob, Failure>> {
    let listener = Listener::new(env, "PROCESSWRAP", listener)?;
    let (mut launch, rules) = unpack(&packed)?;
    let start = || {
        let mailbox = Mailbox::of(env).during(Step::Descriptors)?;
        launch::pin(&mut launch)?;
        let input = input.map_or(Ok(Input::Streamed), |it| copy(it).map(Input::Bytes)).during(Step::Descriptors)?;
        let address = mailbox.new_address();
        let id = address.id;
        let job = Job::queue(launch, rules, input, move |event| address.send(Message::Job(event)))?;
        mailbox.add(id, Owner { job: Arc::clone(&job), listener, wants_utf8 });
        Ok(NativeJob::new(job, None))
    };
    Ok(start().map_or_else(|error: LaunchError| Either::B(error.into()), Either::A))
}

/// Follows each run of calls to `stop`.
#[napi]
pub fn resume_launches() {
    job::resume_launches();
}

impl NativeJob {
    pub fn new(job: Arc<Job>, registration: Option<Registration>) -> Self {
        Self { job, registration, input_watch: Cell::new(None) }
    }
}

/// A method that returns a number gives zero, or a negative error number.
#[napi]
impl NativeJob {
    /// Before the launch it is `null`, and the listener will be told.
    #[napi]
    pub fn pid(&self) -> Option<i32> {
        self.job.pid().map(sys::Pid::get)
    }

    #[napi(catch_unwind)]
    pub fn signal(&self, signal: i32) -> i32 {
        status(self.job.signal(Signal(signal)))
    }

    #[napi(catch_unwind)]
    pub fn stop(&self, signal: i32, scope: String) -> i32 {
        status(read_scope(&scope).ok_or(Errno::EINVAL).and_then(|scope| self.job.stop(Signal(signal), scope)))
    }

    /// Sees a stop through for a job that has no supervisor, or no longer. Returns whether there is anything to wait
    /// for. If so, it must not be called again before the listener is.
    #[napi(catch_unwind)]
    pub fn await_stop(&self, env: &Env, #[napi(ts_arg_type = "() => void")] listener: Function) -> Result<bool> {
        let Some(ending) = self.job.ending().filter(|ending| ending.needs_following()) else { return Ok(false) };
        let Ok(runtime) = runtime::shared() else { return Ok(false) };
        let Ok(address) = ask(env, listener) else { return Ok(false) };
        runtime.spawn(async move {
            ending.see_through().await;
            address.send(Message::Answer(true));
        });
        Ok(true)
    }

    #[napi(catch_unwind)]
    pub fn read<'env>(&self, env: &'env Env, fd: u32, offset: f64) -> Result<Chunk<'env>> {
        let outputs = self.job.outputs();
        let (offset, bytes) = outputs.read(fd as usize, offset as u64);
        Ok(Chunk {
            offset: offset as f64,
            bytes: BufferSlice::copy_from(env, &bytes[..bytes.len().min(LARGEST_CHUNK)])?,
        })
    }

    #[napi(catch_unwind)]
    pub fn follow(&self, fd: u32, offset: Option<f64>) {
        self.job.follow(fd as usize, offset.map(|offset| offset as u64));
    }

    #[napi(catch_unwind)]
    pub fn discard(&self, fd: u32, offset: f64) {
        self.job.outputs().discard(fd as usize, offset.is_finite().then_some(offset as u64));
    }

    #[napi]
    pub fn resize(&self, columns: u16, rows: u16) -> i32 {
        status(self.job.resize(WindowSize { columns, rows }))
    }

    /// The listener gets nothing if the job was never launched.
    #[napi(catch_unwind)]
    pub fn snapshot(
        &self,
        env: &Env,
        #[napi(ts_arg_type = "(snapshot: Snapshot | null) => void")] listener: Function,
    ) -> Result<()> {
        self.inspect(env, listener, |job| Some(Message::Snapshot(job.ending().map(|ending| ending.tree.snapshot()))))
    }

    /// The listener gets true once the command waits for input, or false once `stop_watching_input` has been called.
    #[napi(catch_unwind)]
    pub fn watch_input(
        &self,
        env: &Env,
        #[napi(ts_arg_type = "(isWaiting: boolean) => void")] listener: Function,
    ) -> Result<()> {
        let watch = Arc::new(());
        let is_wanted = Arc::downgrade(&watch);
        self.input_watch.set(Some(watch));
        self.inspect(env, listener, move |job| match is_wanted.strong_count() {
            0 => Some(Message::Answer(false)),
            _ => job.is_waiting_for_input().then_some(Message::Answer(true)),
        })
    }

    #[napi]
    pub fn stop_watching_input(&self) {
        self.input_watch.set(None);
    }

    /// `null` without `confine.report`.
    #[napi]
    pub fn denied(&self) -> Option<Vec<Denial>> {
        self.job.denials().as_deref().map(denied)
    }

    /// Whether a child of `spawn` keeps the event loop alive.
    #[napi]
    pub fn hold(&self, holds: bool) {
        self.registration.iter().for_each(|registration| registration.hold(holds));
    }

    /// If descendants may still write to this pipe of ours, keeps a copy of it open and discards what comes.
    #[napi]
    pub fn drain(&self, fd: i32) {
        if self.job.ending().is_some_and(|ending| ending.spares_stragglers())
            && let Ok(copy) = sys::duplicate(fd)
        {
            job::drain_in_background(Arc::new(copy));
        }
    }

    /// Repeats `look` until it has the message for the listener.
    fn inspect(
        &self,
        env: &Env,
        listener: Function,
        look: impl Fn(&Job) -> Option<Message> + Send + 'static,
    ) -> Result<()> {
        let inspector =
            job::inspector().map_err(|errno| Error::from_reason(format!("no thread could start: {errno}")))?;
        let (address, job) = (ask(env, listener)?, Arc::clone(&self.job));
        let _ = inspector.send(Box::new(move || look(&job).map(|message| address.send(message)).is_some()));
        Ok(())
    }
}

fn status(result: nix::Result<()>) -> i32 {
    result.map_or_else(negative, |()| 0)
}

/// Where to send the one message that `listener` waits for.
fn ask(env: &Env, listener: Function) -> Result<Address> {
    let mailbox = Mailbox::of(env).map_err(|errno| Error::from_reason(format!("no descriptor is free: {errno}")))?;
    let address = mailbox.new_address();
    mailbox.add(address.id, Asker(Listener::new(env, "PROCESSWRAP", listener)?));
    Ok(address)
}

fn copy(bytes: &[u8]) -> nix::Result<Vec<u8>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(bytes.len()).map_err(|_| Errno::ENOMEM)?;
    copy.extend_from_slice(bytes);
    Ok(copy)
}

impl Recipient for Asker {
    fn receive(&self, _: &Env, message: Message) {
        match message {
            Message::Answer(answer) => _ = self.0.call(answer),
            Message::Snapshot(taken) => _ = self.0.call(taken.map(snapshot)),
            Message::Job(_) => {}
        }
    }
}

impl Recipient for Owner {
    fn receive(&self, env: &Env, message: Message) {
        let (Message::Job(event), Ok(poller)) = (message, Poller::of(env)) else { return };
        let mut report = JobEvent::default();
        match event {
            Event::Stdin(pipe) => report.stdin = Some(poller.handover.give(pipe)),
            Event::Started(pid) => report.pid = Some(pid.get()),
            Event::Readable(fd) => report.readable = Some(fd as u32),
            Event::Turn(turn) => return drop(turn),
            Event::Settled(Ok(outcome)) => {
                let kept = self.job.outputs().take_kept().collect();
                report.finished = Some(finished(env, outcome, kept, self.job.denials(), self.wants_utf8));
            }
            Event::Settled(Err(error)) => report.failure = Some(error.into()),
        }
        if self.listener.call(report) {
            poller.handover.forget_earlier();
        }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.job.abandon();
    }
}
