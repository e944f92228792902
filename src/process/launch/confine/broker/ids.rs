//! Gives the broker the command's ids, and keeps them when this process changes its own.
//!
//! The C library repeats a call such as `setuid` in every thread, and aborts unless all get the same result. So the
//! broker's threads never make such a call. A filter passes it to a thread that still has this process's ids, which
//! makes it on itself and answers with the result. Making one twice gives the same result as making it once.

use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;
use std::sync::Barrier;
use std::sync::mpsc::channel;
use std::thread;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl;

use super::notification::{self, Call, Reply};
use crate::process::launch::confine::system_calls::Filter;
use crate::process::launch::error::{During, LaunchError, Step};
use crate::process::sys::privileges::{self, CAP_SYS_PTRACE};
use crate::process::sys::{errno_of, retry};

const STACK_BYTES: usize = 1 << 20;

pub struct Ids {
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub groups: Option<Vec<u32>>,
}

impl Ids {
    /// Calls `prepare` with this process's ids, then `serve` with the command's. The calling thread loses no privilege.
    pub fn run_with<T>(
        &self,
        prepare: impl FnOnce() -> Result<T, LaunchError> + Send,
        serve: impl FnOnce(T) + Send,
    ) -> Result<(), LaunchError> {
        if privileges::permitted_capabilities() == 0 {
            let prepared = prepare()?;
            return self.adopt().map(|()| serve(prepared));
        }
        let filter = Filter::FixedIds.program();
        let ((sender, listener), ready) = (channel(), &Barrier::new(2));
        let server = move || {
            let prepared = prepare()?;
            privileges::with_id_changes_held(|| {
                self.adopt()?;
                prctl::set_no_new_privs().during(Step::Privileges)?;
                let _ = sender.send(notification::listen(filter).during(Step::BrokerFilter)?);
                ready.wait();
                Ok(())
            })
            .map(|()| serve(prepared))
        };
        thread::scope(|scope| {
            let server = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, server);
            let server = server.map_err(errno_of).during(Step::Threads)?;
            if let Ok(listener) = listener.recv().map(Rc::new) {
                ready.wait();
                answer_id_changes(&listener);
            }
            server.join().unwrap_or(Ok(()))
        })
    }

    /// Only the effective ids change. With the real ones too, that user's processes could signal this one.
    fn adopt(&self) -> Result<(), LaunchError> {
        match &self.groups {
            Some(groups) => privileges::set_groups(groups).during(Step::Groups)?,
            // As for the child, this fails without privilege.
            None if self.uid.is_some() || self.gid.is_some() => privileges::set_groups(&[]).unwrap_or_default(),
            None => {}
        }
        self.gid.map(privileges::set_effective_gid).transpose().during(Step::Gid)?;
        self.uid.map(privileges::set_effective_uid).transpose().during(Step::Uid)?;
        privileges::keep_only_capability(CAP_SYS_PTRACE).during(Step::Privileges)
    }
}

/// Until the last thread under the filter is gone. Allocates nothing: the caller waits in a signal handler, and may
/// hold the allocator's lock.
fn answer_id_changes(listener: &Rc<OwnedFd>) {
    let mut watched = [PollFd::new(listener.as_fd(), PollFlags::POLLIN)];
    while retry(|| poll(&mut watched, PollTimeout::NONE)).is_ok()
        && let Some(events) = watched[0].revents().filter(|events| !events.contains(PollFlags::POLLHUP))
    {
        if events.contains(PollFlags::POLLIN)
            && let Ok(call) = Call::receive(listener)
        {
            let result = call.repeat_id_change();
            call.answer(result.map(|()| Reply::Done));
        }
    }
}
