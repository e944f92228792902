//! `spawn`: launches on the calling thread, and reports the exit from its event loop.

use std::cell::Cell;
use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;
use std::sync::Arc;

use napi::bindgen_prelude::{Either, Function};
use napi::{Env, Result};
use napi_derive::napi;
use nix::errno::Errno;
use nix::sys::epoll::EpollFlags;

use super::description::unpack;
use super::job::NativeJob;
use super::listener::Listener;
use super::mailbox::Mailbox;
use super::pipes;
use super::poller::{Poller, Registration, Source};
use super::results::{Ended, Failure, ended};
use crate::process::job::{Job, Rules};
use crate::process::launch::{During, Launch, LaunchError, Step};
use crate::process::sys::{self, runtime};
use crate::process::tree::{self, Launched, Tree};

/// Edge-triggered: under a debugger, a child can be dead for a while before it may be reaped.
const ON_EXIT: EpollFlags = EpollFlags::EPOLLIN.union(EpollFlags::EPOLLET);

#[napi(object, object_from_js = false)]
pub struct Spawned {
    pub job: NativeJob,
    pub pid: i32,
    /// The id of each pipe, by the child's descriptor number.
    pub pipes: Vec<Option<f64>>,
}

#[napi(object, object_from_js = false)]
pub struct ExitEvent {
    pub ended: Ended,
    pub passed_memory_limit: bool,
}

struct ExitSource {
    tree: Arc<Tree>,
    /// Held here too, since the thread that follows an ending may be the one to reap the child.
    notice: Arc<OwnedFd>,
    listener: Rc<Listener>,
    was_seen: Cell<bool>,
}

#[napi(catch_unwind)]
pub fn spawn(
    env: &Env,
    packed: String,
    #[napi(ts_arg_type = "(event: ExitEvent | PipeEvent) => void")] listener: Function,
) -> Result<Either<Spawned, Failure>> {
    let listener = Rc::new(Listener::new(env, "PROCESSWRAP", listener)?);
    let (launch, rules) = unpack(&packed)?;
    Ok(start(env, &launch, rules, listener).map_or_else(|error| Either::B(error.into()), Either::A))
}

fn start(
    env: &Env,
    launch: &Launch,
    rules: Rules,
    listener: Rc<Listener>,
) -> std::result::Result<Spawned, LaunchError> {
    let poller = Poller::of(env).during(Step::Descriptors)?;
    if rules.kill_after.is_some() {
        // Started now, since the ending must work even if descriptors or threads have run out by then.
        Mailbox::of(env).during(Step::Descriptors)?;
        runtime::shared().during(Step::Threads)?;
    }
    let Launched { tree, mut streams } = tree::launch(launch)?;
    let watch = |notice: Arc<OwnedFd>| {
        let (tree, listener, was_seen) = (Arc::clone(&tree), Rc::clone(&listener), Cell::new(false));
        poller.add(Arc::clone(&notice).as_fd(), ON_EXIT, Rc::new(ExitSource { tree, notice, listener, was_seen }))
    };
    let registration = tree
        .exit_notice()
        .map_or(Err(Errno::ECHILD), watch)
        .inspect_err(|_| tree.destroy())
        .during(Step::Descriptors)?;

    let pipes = pipes::watch(&poller, std::mem::take(&mut streams.pipes), &listener)
        .inspect_err(|_| {
            registration.remove();
            tree.destroy();
        })
        .during(Step::Descriptors)?;

    let pid = tree.pid().map_or(0, sys::Pid::get);
    let job = NativeJob::new(Job::adopt(tree, &mut streams, rules), Some(registration));
    Ok(Spawned { job, pid, pipes })
}

impl Source for ExitSource {
    fn on_ready(&self, _: &Env, registration: &Registration) {
        // The child may have written after the loop last looked at its streams, so the loop goes round once more.
        if !self.was_seen.replace(true) {
            return registration.watch(self.notice.as_fd(), ON_EXIT);
        }
        if let Some(exit) = self.tree.try_reap().and_then(|mut exits| exits.pop()) {
            registration.remove();
            self.listener
                .call(ExitEvent { ended: ended(exit), passed_memory_limit: self.tree.has_passed_memory_limit() });
        }
    }

    /// As in Node, what a child wrote is read before its exit is told.
    fn comes_last(&self) -> bool {
        true
    }

    fn abandon(&self) {
        Arc::clone(&self.tree).abandon();
    }
}
