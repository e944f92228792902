//! A job on the caller's own thread, for the synchronous launchers.

use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Arc, PoisonError};

use nix::errno::Errno;
use nix::sys::socket::{Shutdown, shutdown};

use super::clock::after;
use super::ending::Ending;
use super::output::Outputs;
use super::rules::{Outcome, Rules};
use super::supervisor::Supervisor;
use crate::process::launch::{Denials, During, Launch, LaunchError, Step};
use crate::process::sys::{Stream, runtime};
use crate::process::tree::{Launched, launch};

pub struct Finished {
    pub outcome: Outcome,
    pub outputs: Outputs,
    pub denials: Option<Arc<Denials>>,
}

/// With no `input`, a pipe at descriptor 0 is read like the others.
pub fn run(description: &Launch, rules: Rules, input: Option<&[u8]>) -> Result<Finished, LaunchError> {
    let supervisor = Supervisor::new(rules, drop);
    runtime::on_this_thread().during(Step::Descriptors)?.block_on(async {
        let Launched { tree, mut streams } = launch(description)?;
        let stdin = input.and_then(|input| Some((streams.pipes.first_mut()?.take()?, input)));
        let (ending, denials) = (Ending::new(tree, supervisor.rules.kill_after), streams.denials.take());
        let timeout_at = after(supervisor.rules.timeout);
        let outcome = supervisor.run(&ending, streams, timeout_at, feed(stdin)).await.during(Step::Descriptors)?;
        Ok(Finished {
            outcome,
            outputs: supervisor.outputs.into_inner().unwrap_or_else(PoisonError::into_inner),
            denials,
        })
    })
}

/// Returns a socket still open for the child to write to, as Node leaves it.
async fn feed(stdin: Option<(OwnedFd, &[u8])>) -> nix::Result<Option<Arc<OwnedFd>>> {
    let Some((pipe, input)) = stdin else { return Ok(None) };
    let pipe = Arc::new(pipe);
    if !input.is_empty() {
        Stream::new(Arc::clone(&pipe))?.write_all(input).await?;
    }
    Ok((shutdown(pipe.as_raw_fd(), Shutdown::Write) != Err(Errno::ENOTSOCK)).then_some(pipe))
}
