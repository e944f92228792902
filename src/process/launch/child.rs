//! A running child: signalling it, waiting for it, reaping it.

use std::future::poll_fn;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::task::{Context, Poll};

use nix::errno::Errno;
use nix::libc;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::clone::Started;
use super::{exit_notice, peak};
use crate::process::sys::{self, Pid, Signal, debug, runtime};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Exited(i32),
    Signalled(Signal),
    /// Other code in this process reaped it first.
    Lost,
}

#[derive(Clone, Copy, Debug)]
pub struct Exit {
    pub status: Status,
    pub user_cpu_ms: f64,
    pub system_cpu_ms: f64,
    pub max_rss_bytes: Option<u64>,
}

/// Only the owner of a child reaps it, so its pid cannot be reused before the owner knows.
pub struct Child {
    pid: Pid,
    state: State,
}

enum State {
    Unreaped(Unreaped),
    Reaped(Exit),
}

struct Unreaped {
    // Declared before `notice`, so that it leaves the reactor before the descriptor closes.
    registration: Option<AsyncFd<Arc<OwnedFd>>>,
    notice: Arc<OwnedFd>,
    parent_peak: u64,
    held: Vec<Box<dyn Send + Sync>>,
}

impl Child {
    pub(super) fn new(started: Started) -> Self {
        let Started { pid, notice } = started;
        let unreaped = Unreaped { registration: None, notice, parent_peak: peak::upper_bound(), held: Vec::new() };
        Self { pid, state: State::Unreaped(unreaped) }
    }

    /// Drops `resource` when the child is reaped.
    pub(super) fn hold_until_exit(&mut self, resource: impl Send + Sync + 'static) {
        if let State::Unreaped(unreaped) = &mut self.state {
            unreaped.held.push(Box::new(resource));
        }
    }

    pub fn pid(&self) -> Pid {
        self.pid
    }

    /// Becomes readable when the child exits. `None` once it is reaped.
    pub fn exit_notice(&self) -> Option<&Arc<OwnedFd>> {
        match &self.state {
            State::Unreaped(unreaped) => Some(&unreaped.notice),
            State::Reaped(_) => None,
        }
    }

    /// `None` until it is reaped.
    pub fn exit(&self) -> Option<Exit> {
        match self.state {
            State::Unreaped(_) => None,
            State::Reaped(exit) => Some(exit),
        }
    }

    /// `ESRCH` once it is reaped, when the pid may be another's.
    pub fn signal(&self, signal: Signal) -> nix::Result<()> {
        let sent = if self.exit().is_some() { Err(Errno::ESRCH) } else { sys::kill(self.pid, signal) };
        sent.inspect(|()| debug::log(format_args!("signal {signal} to {}", self.pid.get())))
    }

    /// Reaps the child if it has exited.
    pub fn try_reap(&mut self) -> Option<Exit> {
        self.reap(libc::WNOHANG)
    }

    pub fn poll_exit(&mut self, context: &mut Context) -> Poll<Exit> {
        loop {
            let unreaped = match &mut self.state {
                State::Unreaped(unreaped) => unreaped,
                State::Reaped(exit) => return Poll::Ready(*exit),
            };
            if unreaped.registration.is_none() {
                unreaped.registration = sys::register(Arc::clone(&unreaped.notice), Interest::READABLE).ok();
            }
            match unreaped.registration.as_ref().map(|notice| notice.poll_read_ready(context)) {
                Some(Poll::Pending) => return Poll::Pending,
                Some(Poll::Ready(Ok(mut ready))) => ready.clear_ready(),
                // The reactor has no room for it: look again later.
                _ => {
                    exit_notice::wake_later(context.waker().clone());
                    return self.try_reap().map_or(Poll::Pending, Poll::Ready);
                }
            }
            self.try_reap();
        }
    }

    /// Lets the child run on, and reaps it in the background when it ends.
    pub fn abandon(mut self) {
        if self.try_reap().is_none()
            && let Ok(runtime) = runtime::shared()
        {
            runtime.spawn(poll_fn(move |context| self.poll_exit(context)));
        }
    }

    /// Kills and reaps the child of a launch that cannot be completed.
    pub fn destroy(mut self) {
        if self.signal(Signal::KILL).is_ok() {
            self.reap(0);
        }
        self.abandon();
    }

    fn reap(&mut self, flags: i32) -> Option<Exit> {
        let unreaped = match &self.state {
            State::Unreaped(unreaped) => unreaped,
            State::Reaped(exit) => return Some(*exit),
        };
        let exit = match sys::wait(self.pid, flags) {
            Ok(None) => return None,
            Ok(Some((status, usage))) => Exit {
                status: decode(status),
                user_cpu_ms: milliseconds(usage.ru_utime),
                system_cpu_ms: milliseconds(usage.ru_stime),
                max_rss_bytes: peak::of_child(usage.ru_maxrss, unreaped.parent_peak),
            },
            Err(_) => Exit { status: Status::Lost, user_cpu_ms: 0.0, system_cpu_ms: 0.0, max_rss_bytes: None },
        };
        let pid = self.pid.get();
        match exit.status {
            Status::Exited(code) => debug::log(format_args!("exit {pid} code {code}")),
            Status::Signalled(signal) => debug::log(format_args!("exit {pid} signal {signal}")),
            Status::Lost => debug::log(format_args!("exit {pid}, reaped by other code")),
        }
        self.state = State::Reaped(exit);
        Some(exit)
    }
}

fn decode(status: i32) -> Status {
    if libc::WIFSIGNALED(status) {
        Status::Signalled(Signal(libc::WTERMSIG(status)))
    } else {
        Status::Exited(libc::WEXITSTATUS(status))
    }
}

fn milliseconds(time: libc::timeval) -> f64 {
    time.tv_sec as f64 * 1e3 + time.tv_usec as f64 / 1e3
}
