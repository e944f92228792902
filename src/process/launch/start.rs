//! The launcher: from a description to running children.

use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;

use super::child::Child;
use super::clone;
use super::confine::{self, Denials, Sandbox};
use super::description::Launch;
use super::error::{During, LaunchError, Step};
use super::hook::Hook;
use super::pty::{Pty, Terminal};
use super::redirect::Redirections;
use super::setup::Setup;
use super::stdio::Ends;
use crate::process::sys;

/// Our side of the stdio of a launch.
pub struct Streams {
    /// Our end of each pipe, by the child's descriptor number.
    pub pipes: Vec<Option<OwnedFd>>,
    pub terminal: Option<Terminal>,
    /// Only with `confine.report`.
    pub denials: Option<Arc<Denials>>,
}

/// Returns once every command has reached `exec`. A failure leaves no descriptor.
///
/// `children` gets one for each command that started, also on a failure. Each must be reaped or abandoned.
pub fn launch(launch: &Launch, hook: &dyn Hook, children: &mut Vec<Child>) -> Result<Streams, LaunchError> {
    let _placeholders = sys::occupy_closed_stdio();
    let pty = launch.pty.map(|size| Pty::open(size, launch.uid)).transpose().during(Step::Terminal)?;
    let mut ends = Ends::open(launch, pty.as_ref().map(Pty::device))?;
    ends.child.first().copied().flatten().inspect(|&stdin| hook.note_stdin(stdin));
    let relay = pty.as_ref().map(|pty| pty.connect(&launch.stdio, &mut ends.parent)).transpose()?;

    // Every file is opened first, so that a missing one fails the launch before anything has run.
    let redirections = (0..launch.commands.len()).map(|stage| Redirections::open(launch, stage));
    let redirections = redirections.collect::<Result<_, _>>()?;
    let mut sandbox = launch.confine.as_ref().map(|confine| Sandbox::new(confine, launch)).transpose()?;

    start_stages(launch, hook, &mut ends, redirections, sandbox.as_mut(), children)
        .map_err(|error| LaunchError { stage: children.len(), ..error })?;
    if let Some(child) = children.last_mut() {
        child.hold_until_exit((pty.map(Pty::into_device), ends.pipe_pages));
    }
    let denials = sandbox.and_then(|sandbox| sandbox.denials);
    Ok(Streams { pipes: ends.parent, terminal: relay.map(|relay| relay.start()), denials })
}

fn start_stages(
    launch: &Launch,
    hook: &dyn Hook,
    ends: &mut Ends,
    redirections: Vec<Redirections>,
    mut sandbox: Option<&mut Sandbox>,
    children: &mut Vec<Child>,
) -> Result<(), LaunchError> {
    let mut from_previous: Option<OwnedFd> = None;
    for (stage, (command, redirections)) in launch.commands.iter().zip(redirections).enumerate() {
        let is_last = stage + 1 == launch.commands.len();
        let (for_next, to_next) =
            (!is_last).then(|| ends.pipe_pages.pipe(launch.uid)).transpose().during(Step::Descriptors)?.unzip();
        let mut descriptors = ends.child.clone();
        for (descriptor, pipe) in descriptors.iter_mut().zip([&from_previous, &to_next]) {
            *descriptor = pipe.as_ref().map(AsRawFd::as_raw_fd).or(*descriptor);
        }
        redirections.apply(&mut descriptors);
        let broker = sandbox.as_ref().and_then(|sandbox| sandbox.broker.clone());
        let mut setup = Setup::new(launch, command, descriptors, ends.terminal, stage, hook)?;
        if let Some(sandbox) = &mut sandbox {
            setup.confine(sandbox.next(&setup.descriptors)?);
        }
        let _turn = confine::turn_to_change_ids(launch);
        let mut child = Child::new(clone::start(&setup)?);
        broker.into_iter().for_each(|broker| child.hold_until_exit(broker));
        children.push(child);
        from_previous = for_next;
    }
    Ok(())
}
