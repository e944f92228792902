//! A pseudo-terminal for the child, relayed to ordinary sockets.
//!
//! libuv cannot take the master itself: it writes to it in blocking mode, and takes a short read
//! after a hang-up for the end of the output.

use std::future::{pending, poll_fn};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::time::Duration;

use nix::fcntl::{OFlag, open};
use nix::pty::{posix_openpt, ptsname_r, unlockpt};
use nix::sys::stat::{Mode, fstat};
use nix::sys::termios::{
    _POSIX_VDISABLE, InputFlags, LocalFlags, SetArg, SpecialCharacterIndices, tcgetattr, tcsetattr,
};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout_at};

use super::description::{Stdio, WindowSize};
use super::error::{During, LaunchError, Step};
use super::pipes::set_owner;
use super::stdio::socket_pair;
use crate::process::sys::{self, FileIdentity, Pid, Stream, debug, runtime};

/// A terminal gives at most 4 KiB at a read, and often far less. A flood is passed on in batches of this size.
const BATCH: usize = 64 << 10;
/// Output counts as a flood once this much has come without a pause, and is then held for at most that pause.
const FLOOD: usize = 4 << 10;
const BATCH_TIME: Duration = Duration::from_millis(1);
/// Between checks of whether the program has read the end of its input.
const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

pub struct Pty {
    master: Arc<OwnedFd>,
    /// The child's side.
    device: Arc<OwnedFd>,
    /// Drops when the child is reaped.
    running: watch::Sender<()>,
}

pub struct Relay {
    runtime: Handle,
    terminal: Terminal,
    master: Stream,
    /// What is written to the child's `stdin` stream arrives here.
    keyboard: Option<Stream>,
    /// What is written here comes out of the child's `stdout` stream.
    screen: Stream,
    /// Closes when the child is reaped. Only for a terminal that never reports a hang-up.
    running: Option<watch::Receiver<()>>,
}

/// A handle on a terminal and its relay, which keeps neither open.
#[derive(Clone)]
pub struct Terminal(Arc<Shared>);

struct Shared {
    master: Weak<OwnedFd>,
    device: Weak<OwnedFd>,
    keyboard: Weak<OwnedFd>,
    identity: FileIdentity,
    device_number: u64,
    /// Whether the relay may hold bytes that it has read and not yet written, in each direction.
    holds_input: AtomicBool,
    holds_output: AtomicBool,
}

impl Pty {
    pub fn open(size: WindowSize, owner: Option<u32>) -> nix::Result<Self> {
        let (master, device) = open_pair()?;
        let mut modes = tcgetattr(&device)?;
        modes.input_flags |= InputFlags::IUTF8;
        tcsetattr(&device, SetArg::TCSANOW, &modes)?;
        sys::set_window_size(&device, size.columns, size.rows)?;
        // Lets the child open it by name.
        set_owner(&device, owner);
        Ok(Self { master: Arc::new(master), device: Arc::new(device), running: watch::Sender::new(()) })
    }

    pub fn device(&self) -> RawFd {
        self.device.as_raw_fd()
    }

    /// To be held until the child exits. Otherwise, when a child closes its stdio just before it exits, the relay would
    /// see the end of the output and close the master, which kills the child with `SIGHUP`.
    pub fn into_device(self) -> impl Send + Sync + 'static {
        (self.device, self.running)
    }

    /// Puts the sockets for the child's stdin and stdout into `parent_ends`.
    pub fn connect(&self, stdio: &[Stdio], parent_ends: &mut [Option<OwnedFd>]) -> Result<Relay, LaunchError> {
        let runtime = runtime::shared().during(Step::Threads)?;
        let _context = runtime.enter();
        let mut socket_at = |number: usize| {
            let (ours, theirs) = socket_pair()?;
            if let Some(end) = parent_ends.get_mut(number) {
                *end = Some(theirs);
            }
            Ok(Arc::new(ours))
        };
        let keyboard = matches!(stdio.first(), Some(Stdio::Pipe)).then(|| socket_at(0));
        let keyboard = keyboard.transpose().during(Step::Descriptors)?;
        let status = fstat(&*self.device).during(Step::Terminal)?;
        let shared = Shared {
            master: Arc::downgrade(&self.master),
            device: Arc::downgrade(&self.device),
            keyboard: keyboard.as_ref().map(Arc::downgrade).unwrap_or_default(),
            identity: (status.st_dev, status.st_ino),
            device_number: status.st_rdev,
            holds_input: AtomicBool::new(false),
            holds_output: AtomicBool::new(false),
        };
        Ok(Relay {
            keyboard: keyboard.map(Stream::new).transpose().during(Step::Descriptors)?,
            screen: socket_at(1).and_then(Stream::new).during(Step::Descriptors)?,
            master: Stream::new(Arc::clone(&self.master)).during(Step::Descriptors)?,
            terminal: Terminal(Arc::new(shared)),
            running: (!reports_hang_up()).then(|| self.running.subscribe()),
            runtime: runtime.clone(),
        })
    }
}

/// The master, then the device.
fn open_pair() -> nix::Result<(OwnedFd, OwnedFd)> {
    let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC;
    let master = posix_openpt(flags)?;
    unlockpt(&master)?;
    let device = open(ptsname_r(&master)?.as_str(), flags, Mode::empty())?;
    Ok((master.into(), device))
}

/// Whether a master can tell that its device has been closed, which on gVisor it cannot.
fn reports_hang_up() -> bool {
    static DOES: AtomicBool = AtomicBool::new(false);
    let probe = |_| {
        let Ok((master, device)) = open_pair() else { return true };
        drop(device);
        DOES.fetch_or(sys::is_readable(&master), SeqCst);
        DOES.load(SeqCst)
    };
    // A child that another thread is starting can hold a copy of the device for an instant.
    DOES.load(SeqCst) || (0..3).any(probe)
}

impl Relay {
    /// Runs until the output ends or its reader goes away. Closing the master then hangs up.
    pub fn start(self) -> Terminal {
        let Self { runtime, terminal, master, keyboard, screen, running } = self;
        let handle = terminal.clone();
        runtime.spawn(async move {
            let typing = async {
                if let Some(keyboard) = keyboard {
                    let _ = type_all(keyboard, &master, &handle).await;
                }
                pending::<()>().await;
            };
            let drained_after_exit = async {
                let Some(mut running) = running else { return pending().await };
                debug::log(format_args!(
                    "fallback: the terminal reports no hang-up, so its output ends with the child"
                ));
                let _ = running.changed().await;
                while handle.has_output() {
                    sleep(FIRST_PAUSE).await;
                }
            };
            tokio::select! {
                () = drained_after_exit => {}
                _ = copy(&master, &screen, &handle.0.holds_output) => {}
                () = screen.closed() => {}
                () = typing => {}
            }
        });
        terminal
    }
}

impl Terminal {
    /// The kernel sends `SIGWINCH`. A terminal that has closed has no size to change.
    pub fn resize(&self, size: WindowSize) -> nix::Result<()> {
        self.0.master.upgrade().map_or(Ok(()), |master| sys::set_window_size(&*master, size.columns, size.rows))
    }

    /// Of the child's side.
    pub fn identity(&self) -> FileIdentity {
        self.0.identity
    }

    pub fn device_number(&self) -> u64 {
        self.0.device_number
    }

    /// The process group that gets what is typed.
    pub fn foreground(&self) -> Option<Pid> {
        Pid::new(nix::unistd::tcgetpgrp(&*self.0.master.upgrade()?).ok()?.as_raw())
    }

    /// Whether something has been typed that the program could read and has not.
    pub fn has_input(&self) -> bool {
        is_readable(&self.0.keyboard) || self.0.holds_input.load(SeqCst) || is_readable(&self.0.device)
    }

    /// Whether the program has written something that has not yet reached its `stdout` stream.
    pub fn has_output(&self) -> bool {
        is_readable(&self.0.master) || self.0.holds_output.load(SeqCst)
    }
}

fn is_readable(fd: &Weak<OwnedFd>) -> bool {
    fd.upgrade().is_some_and(sys::is_readable)
}

/// Types the input, then its end.
///
/// A terminal has no lasting end of input, only Ctrl-D. That ends one read, counts only at the start of a line, and is
/// lost if the program turns line mode off before reading it, as `bash` does. So it is typed again whenever the
/// program has read all that there was.
///
/// Out of line mode, Ctrl-D is just a key, and `less` answers each by redrawing. So while one job takes them that way and
/// lives on, they come ever more rarely, which lets `idleTimeout` see that it is idle.
async fn type_all(keyboard: Stream, master: &Stream, terminal: &Terminal) -> nix::Result<()> {
    let shared = &terminal.0;
    let is_mid_line =
        copy(&keyboard, master, &shared.holds_input).await.is_some_and(|last| !matches!(last, b'\n' | b'\r'));
    if is_mid_line {
        type_end_of_input(master).await?;
    }
    type_end_of_input(master).await?;
    drop(keyboard);
    let mut pause = FIRST_PAUSE;
    let (mut job, mut rest, mut due) = (None, FIRST_PAUSE, Instant::now());
    while shared.device.strong_count() > 0 {
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 2);
        let is_line_mode = tcgetattr(master)?.local_flags.contains(LocalFlags::ICANON);
        let foreground = terminal.foreground();
        if std::mem::replace(&mut job, foreground) != foreground || is_line_mode {
            (rest, due) = (FIRST_PAUSE, Instant::now());
        }
        if Instant::now() >= due && !is_readable(&shared.device) {
            type_end_of_input(master).await?;
            (rest, due) = (rest * 4, Instant::now() + rest);
        }
    }
    Ok(())
}

async fn type_end_of_input(master: &Stream) -> nix::Result<()> {
    let key = tcgetattr(master)?.control_chars[SpecialCharacterIndices::VEOF as usize];
    if key == _POSIX_VDISABLE { Ok(()) } else { master.write_all(&[key]).await }
}

/// Copies until either side fails or ends, and returns the last byte.
async fn copy(from: &Stream, to: &Stream, holds_bytes: &AtomicBool) -> Option<u8> {
    let mut batch = Vec::with_capacity(FLOOD);
    let read = async |batch: &mut Vec<u8>| {
        let read = poll_fn(|context| {
            holds_bytes.store(true, SeqCst);
            let read = from.poll_read(context, batch, BATCH);
            holds_bytes.store(!batch.is_empty(), SeqCst);
            read
        });
        matches!(read.await, Ok(1..))
    };
    let (mut last, mut burst_bytes, mut last_write) = (None, 0, Instant::now());
    while read(&mut batch).await {
        let now = Instant::now();
        burst_bytes = batch.len() + if now - last_write < BATCH_TIME { burst_bytes } else { 0 };
        if burst_bytes >= FLOOD {
            batch.reserve_exact(BATCH - batch.len());
            let fill = async { while batch.len() < BATCH && read(&mut batch).await {} };
            let _ = timeout_at(now + BATCH_TIME, fill).await;
        }
        if to.write_all(&batch).await.is_err() {
            break;
        }
        (last, burst_bytes, last_write) = (batch.last().copied(), burst_bytes.min(FLOOD), Instant::now());
        batch.clear();
    }
    last
}
