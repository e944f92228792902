//! The broker: a thread for each tree, which makes the calls that the tree is allowed but the kernel cannot judge.
//!
//! It acts for a command that is not trusted, so it holds to five rules:
//!
//! 1. The kernel refuses, and the broker only grants. It acts on its own copy of the arguments, and lets a call continue
//!    only where Landlock will then judge it.
//! 2. It has the command's ids and umask, and changes files only inside a Landlock domain no wider than `write`. The one
//!    capability that it may keep is for reading the command's memory, and the thread that writes has none.
//! 3. If it stops, or this process does, the calls fail. It never waits in a call, but tries it again later.
//! 4. What it keeps is bounded, and goes with the tree.
//! 5. The filter closes the other ways to an address.
//!
//! Its threads have a descriptor table of their own. So a command cannot use up ours, a `fork` of ours never holds the
//! command's files open, and closing one of those never drops a record lock of ours. In return, **no descriptor of this
//! process means anything on these threads**: they must not log, or wake the runtime.

pub mod address;
mod files;
mod ids;
mod listeners;
mod locate;
mod notification;
mod operation;
mod socket;
mod sockets;
mod writer;

use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::rc::Rc;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, OFlag, OpenHow, openat2};
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl;
use nix::sys::signal::SigSet;
use nix::sys::socket::{Shutdown, shutdown};
use nix::unistd::{getegid, geteuid, getgid, getuid};

use self::files::Files;
use self::ids::Ids;
use self::listeners::Listeners;
use self::notification::{Call, Reply};
pub use self::sockets::Allowed;
use self::sockets::Sockets;
use self::writer::Writer;
use super::denials::Denials;
use super::system_calls::{Access, Filter, Policy};
use super::temporary::{Removal, TemporaryFolder};
use super::writable::Writable;
use crate::process::launch::description::Launch;
use crate::process::launch::error::{During, LaunchError, Step};
use crate::process::launch::stdio::socket_pair;
use crate::process::sys::privileges::{self, CAP_SYS_PTRACE};
use crate::process::sys::{self, FileIdentity, lock, procfs, runtime};

const MOST_WAITING_CALLS: usize = 1024;
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// How long the reaping of a command may wait for its temporary folder to go. A large one goes in the background.
const WAIT_FOR_REMOVAL_MS: u8 = 15;

/// What the broker is to do for one tree. It holds no descriptor.
pub struct Brief {
    pub writable: Writable,
    pub stdio: Arc<Mutex<Vec<FileIdentity>>>,
    /// `None` refuses every address.
    pub allowed: Option<Allowed>,
    pub denials: Arc<Denials>,
    pub temporary: Option<TemporaryFolder>,
}

/// The launcher's end. The broker runs until this is dropped and every process of the tree is gone.
pub struct Broker {
    channel: OwnedFd,
    filter: &'static [libc::sock_filter],
    removal: Option<Removal>,
}

impl Broker {
    /// `ruleset` confines its writing, and it keeps `lifeline` open for as long as it runs.
    pub fn start(
        launch: &Launch,
        policy: Policy,
        brief: Brief,
        ruleset: OwnedFd,
        lifeline: Option<OwnedFd>,
    ) -> Result<Self, LaunchError> {
        check_access(launch, policy, brief.allowed.is_some())?;
        let filter = Filter::Notifications(policy).program();
        let (ours, theirs) = socket_pair().during(Step::Descriptors)?;
        let removal = brief.temporary.as_ref().map(TemporaryFolder::removal);
        let kept =
            [Some(&theirs), Some(&ruleset), lifeline.as_ref()].into_iter().flatten().map(AsRawFd::as_raw_fd).collect();
        let ids = Ids { uid: launch.uid, gid: launch.gid, groups: launch.groups.clone() };

        // A thread that changes its ids makes the whole process undumpable, as a child on our memory does.
        let turn = turn_to_change_ids(launch);
        let was_dumpable = turn.is_some() && prctl::get_dumpable() == Ok(true);
        let (sender, started) = channel();
        let serve = move || run(brief, kept, &ids, &sender).or_else(|error| sender.send(Err(error))).unwrap_or(());
        runtime::start_thread("forkless-broker", serve).during(Step::Threads)?;
        let started = started.recv().unwrap_or(Err(LaunchError::new(Step::Broker, Errno::EIO)));
        if was_dumpable {
            let _ = prctl::set_dumpable(true);
        }
        started.map(|()| Self { channel: ours, filter, removal })
    }

    /// In the child, while it still has the parent's descriptors.
    pub fn attach_this_process(&self) -> nix::Result<()> {
        notification::install(self.filter, &self.channel)
    }
}

impl Drop for Broker {
    /// The broker shuts its end at once if some of the tree lives on, and otherwise once it has cleaned up.
    fn drop(&mut self) {
        if shutdown(self.channel.as_raw_fd(), Shutdown::Write).is_ok()
            && let Some(removal) = self.removal.take()
        {
            removal.expect();
            let _ = poll(&mut [PollFd::new(self.channel.as_fd(), PollFlags::POLLIN)], WAIT_FOR_REMOVAL_MS);
        }
    }
}

/// Keeps a broker from making this process dumpable again while another user's child is on our memory.
pub fn turn_to_change_ids(launch: &Launch) -> Option<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    (launch.uid.is_some() || launch.gid.is_some()).then(|| lock(&TURN))
}

/// Fails the launch where the broker would be unable to serve any call.
fn check_access(launch: &Launch, policy: Policy, copies_sockets: bool) -> Result<(), LaunchError> {
    if !procfs::is_mounted() {
        return Err(Errno::ENOENT).during(Step::BrokerMemory);
    }
    let may_trace_all = privileges::permitted_capabilities() >> CAP_SYS_PTRACE & 1 == 1;
    if policy.shows_writes || policy.sockets == Access::Brokered {
        let yama = std::fs::read("/proc/sys/kernel/yama/ptrace_scope").unwrap_or_default();
        if yama.starts_with(b"3") || yama.starts_with(b"2") && !may_trace_all {
            return Err(Errno::EPERM).during(Step::BrokerMemory);
        }
    }
    if policy.shows_writes || copies_sockets {
        let how = OpenHow::new().flags(OFlag::O_PATH | OFlag::O_CLOEXEC);
        let root = openat2(AT_FDCWD, c"/", how).during(Step::Broker)?;
        if copies_sockets {
            let own = sys::pidfd_open(std::process::id() as i32).during(Step::BrokerSockets)?;
            notification::copy_descriptor_of(&own, root.as_raw_fd()).during(Step::BrokerSockets)?;
        }
    }
    let has_other_ids = launch.uid.unwrap_or(geteuid().as_raw()) != getuid().as_raw()
        || launch.gid.unwrap_or(getegid().as_raw()) != getgid().as_raw();
    if copies_sockets && has_other_ids && !may_trace_all {
        return Err(Errno::EPERM).during(Step::BrokerSockets);
    }
    Ok(())
}

/// The broker's thread. `kept` is the channel, the ruleset, and whatever else is to stay open until the end.
fn run(
    mut brief: Brief,
    kept: Vec<RawFd>,
    ids: &Ids,
    started: &Sender<Result<(), LaunchError>>,
) -> Result<(), LaunchError> {
    // A handler of Node's would write to a descriptor by its number.
    SigSet::all().thread_block().during(Step::Broker)?;
    let mut kept = privileges::unshare_descriptors(&kept).during(Step::Broker)?.into_iter();
    let (channel, ruleset) = kept.next().zip(kept.next()).ok_or(Errno::EBADF).during(Step::Broker)?;
    // Declared after the channel, so that the folder is gone by the time that closes. This thread keeps the
    // privileges with which the folder was made.
    let temporary = brief.temporary.take();

    ids.run_with(
        || Server::new(brief, temporary.as_ref(), &channel, ruleset).during(Step::Broker),
        |server| {
            let _ = started.send(Ok(()));
            server.serve();
        },
    )
}

struct Server<'a> {
    /// `None` once the launcher has let go of its end.
    channel: Option<&'a OwnedFd>,
    /// One for each command, until the last process under that command's filter is gone.
    listeners: Vec<Rc<OwnedFd>>,
    /// Calls that would have blocked, and when to try each again.
    waiting: Vec<(Call, Instant)>,
    files: Files,
    sockets: Option<Sockets>,
    removal: Option<Removal>,
}

impl<'a> Server<'a> {
    fn new(
        brief: Brief,
        folder: Option<&TemporaryFolder>,
        channel: &'a OwnedFd,
        ruleset: OwnedFd,
    ) -> nix::Result<Self> {
        let Brief { writable, stdio, allowed, denials, .. } = brief;
        let temporary = folder.map(|folder| folder.path().into());
        Ok(Self {
            channel: Some(channel),
            listeners: Vec::new(),
            waiting: Vec::new(),
            files: Files { writable, stdio, temporary, writer: Writer::new(ruleset), denials },
            sockets: allowed
                .map(|allowed| Listeners::new().map(|listeners| Sockets { allowed, listeners }))
                .transpose()?,
            removal: folder.map(TemporaryFolder::removal),
        })
    }

    fn serve(mut self) {
        while self.channel.is_some() || !self.listeners.is_empty() {
            let next_try = self.waiting.iter().map(|(_, due)| due.saturating_duration_since(Instant::now())).min();
            let timeout = next_try.and_then(|pause| PollTimeout::try_from(pause + SHORTEST_PAUSE).ok());
            let Ok(has_message) = self.take_calls(timeout.unwrap_or(PollTimeout::NONE)) else { return };
            if has_message && !self.take_listener() {
                // The commands are reaped, and their hang-ups may have come since the last look.
                if self.take_calls(PollTimeout::ZERO).is_err() || self.listeners.is_empty() {
                    return;
                }
                self.removal.iter().for_each(Removal::put_off);
                self.channel.take().map(|channel| shutdown(channel.as_raw_fd(), Shutdown::Write));
            }
            let now = Instant::now();
            let due: Vec<_> = self.waiting.extract_if(.., |(_, due)| *due <= now).collect();
            due.into_iter().for_each(|(call, _)| self.answer(call));
        }
    }

    /// Answers one call from each listener that has any. Returns whether the channel has something to read.
    fn take_calls(&mut self, timeout: PollTimeout) -> nix::Result<bool> {
        let watched = self.listeners.iter().map(|listener| listener.as_fd()).chain(self.channel.map(AsFd::as_fd));
        let mut watched: Vec<_> = watched.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
        sys::retry(|| poll(&mut watched, timeout))?;
        let events: Vec<_> = watched.iter().map(|it| it.revents().unwrap_or(PollFlags::empty())).collect();
        let has_message = events.get(self.listeners.len()).is_some_and(|events| !events.is_empty());

        for (listener, events) in std::mem::take(&mut self.listeners).into_iter().zip(events) {
            if events.contains(PollFlags::POLLIN)
                && let Ok(call) = Call::receive(&listener)
            {
                self.answer(call);
            }
            if !events.contains(PollFlags::POLLHUP) {
                self.listeners.push(listener);
            }
        }
        Ok(has_message)
    }

    /// `false` at the channel's end.
    fn take_listener(&mut self) -> bool {
        let Some(channel) = &self.channel else { return false };
        let mut arrived = Vec::new();
        let count = sys::receive_into(channel, &mut Vec::with_capacity(1), &mut arrived);
        self.listeners.extend(arrived.into_iter().inspect(notification::prefer_one_core).map(Rc::new));
        matches!(count, Ok(1..) | Err(Errno::EAGAIN | Errno::EINTR))
    }

    fn answer(&mut self, call: Call) {
        let reply = match (call.number, &mut self.sockets) {
            (libc::SYS_bind | libc::SYS_listen | libc::SYS_connect, Some(sockets)) => {
                sockets.handle(&call, &self.files)
            }
            (libc::SYS_bind | libc::SYS_listen | libc::SYS_connect, None) => sockets::refuse(&call, &self.files),
            _ => self.files.handle(&call),
        };
        let reply = reply.map_err(|errno| if errno == locate::MISSING_FOR_US { Errno::ENOENT } else { errno });
        let is_full = self.waiting.len() >= MOST_WAITING_CALLS && matches!(reply, Ok(Reply::Later));
        if let Some(call) = call.answer(if is_full { Err(Errno::EAGAIN) } else { reply }) {
            let pause = (call.arrived.elapsed() / 4).min(LONGEST_PAUSE);
            self.waiting.push((call, Instant::now() + pause));
        }
    }
}
