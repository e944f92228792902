//! The host's side of `dieWithParent`: starts the one watcher, and tells it about children.
//!
//! `PR_SET_PDEATHSIG` will not do. It fires when the launching thread ends, and reaches no grandchild.

use std::ops::Range;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Arc, Mutex};

use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, send, setsockopt, sockopt};
use nix::sys::time::TimeVal;

use super::watcher_program::{self, Message};
use crate::process::launch::{Child, Launch, ParentDeath, Stdio, launch};
use crate::process::sys::{self, Pid, Signal, lock, procfs};

/// The longest that a launch waits for a watcher that is slow to start, or that a debugger holds.
const PATIENCE: TimeVal = TimeVal::new(5, 0);

#[derive(Clone)]
pub struct Watcher(Arc<Program>);

/// A running copy of `watcher_program`.
struct Program {
    process: Mutex<Child>,
    /// Our end of its stdin. It acts when that closes, which the kernel sees to however we end.
    socket: OwnedFd,
}

impl Watcher {
    /// Starts one if there is none, or if the last has been killed. A child that may clean up needs the sentinel too.
    pub fn shared(death: ParentDeath) -> nix::Result<Self> {
        static CURRENT: Mutex<(Option<Watcher>, Option<Program>)> = Mutex::new((None, None));
        let (watcher, sentinel) = &mut *lock(&CURRENT);
        if watcher.take_if(|watcher| watcher.0.has_exited()).is_some() {
            sentinel.take().into_iter().for_each(Program::destroy);
        }
        let watcher = match watcher {
            Some(watcher) => watcher,
            // In a session of its own, out of reach of Ctrl-C and of a signal to our whole group.
            none => none.insert(Self(Arc::new(Program::start(true, Stdio::Ignore)?))),
        };
        watcher.0.resume();
        if death.signal != Signal::KILL && sentinel.as_ref().is_none_or(Program::has_exited) {
            let program = Program::start(false, Stdio::Borrowed(watcher.0.socket.as_raw_fd()))?;
            sentinel.insert(program).send(Message::BecomeSentinel, MsgFlags::empty())?;
        }
        Ok(watcher.clone())
    }

    /// Runs in the child, while it still holds the socket open. So there is no moment at which the host could die and
    /// leave it unknown. Unless `marks` is empty, its whole tree is watched.
    pub fn watch_this_process(&self, death: ParentDeath, marks: Range<u64>) -> nix::Result<()> {
        let pid = Pid::new(nix::unistd::getpid().as_raw()).ok_or(Errno::ESRCH)?;
        self.0.send(Message::Watch { pid, born_by: sys::ticks_since_boot(), death, marks }, MsgFlags::empty())
    }

    /// For a child that is reaped. What is left of its tree stays watched, by its mark.
    ///
    /// It does not wait for a watcher that someone has stopped. The message only frees memory there, since the watcher
    /// checks a child's identity before it signals.
    pub fn forget(&self, pid: Pid) {
        if self.0.send(Message::Forget(pid), MsgFlags::MSG_DONTWAIT) == Err(Errno::EAGAIN) {
            self.0.resume();
        }
    }
}

impl Program {
    fn start(detached: bool, stdout: Stdio) -> nix::Result<Self> {
        let description = Launch {
            commands: vec![watcher_program::command()?],
            env: procfs::initial_variable(b"LD_LIBRARY_PATH=").into_iter().collect(),
            stdio: vec![Stdio::Socket, stdout],
            cwd: Some(c"/".into()),
            detached,
            ..Launch::default()
        };
        let mut children = Vec::new();
        let launched = launch(&description, &(), &mut children).map_err(|error| error.errno)?;
        let (process, socket) = children.pop().zip(launched.pipes.into_iter().flatten().next()).ok_or(Errno::ECHILD)?;
        let program = Self { process: Mutex::new(process), socket };
        match program.await_greeting() {
            Ok(()) => Ok(program),
            Err(errno) => {
                program.destroy();
                Err(errno)
            }
        }
    }

    fn await_greeting(&self) -> nix::Result<()> {
        setsockopt(&self.socket, sockopt::SendTimeout, &PATIENCE)?;
        setsockopt(&self.socket, sockopt::ReceiveTimeout, &PATIENCE)?;
        let greeting = sys::retry(|| nix::unistd::read(&self.socket, &mut [0]))?;
        if greeting == 1 { Ok(()) } else { Err(Errno::ENOEXEC) }
    }

    fn send(&self, message: Message, flags: MsgFlags) -> nix::Result<()> {
        sys::retry(|| send(self.socket.as_raw_fd(), &message.encode(), flags | MsgFlags::MSG_NOSIGNAL)).map(drop)
    }

    fn has_exited(&self) -> bool {
        lock(&self.process).try_reap().is_some()
    }

    /// In case someone has stopped it, since it would then let its socket fill up.
    fn resume(&self) {
        let process = lock(&self.process);
        if process.exit().is_none() {
            let _ = sys::kill(process.pid(), Signal::CONTINUE);
        }
    }

    fn destroy(self) {
        self.process.into_inner().into_iter().for_each(Child::destroy);
    }
}
