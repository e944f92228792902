//! The launcher: from a description to running children.

use std::os::fd::{AsRawFd, OwnedFd, RawFd};

use nix::errno::Errno;

use super::child::Child;
use super::description::{Command, Launch};
use super::error::{During, LaunchError, Step};
use super::linux::setup::Setup;
use super::linux::tree::Tree;
use super::linux::{mark, procfs, sys, vfork, watcher};
use super::pty::{Pty, Terminal};
use super::stdio::{Ends, real_pipe_for};

pub struct Launched {
    /// One for each command. Each must be reaped or abandoned.
    pub children: Vec<Child>,
    /// Our end of each pipe, by the child's descriptor number.
    pub pipes: Vec<Option<OwnedFd>>,
    pub terminal: Option<Terminal>,
}

/// Returns once every command has reached `exec`. A failure leaves no descriptor and no child.
pub fn launch(launch: &Launch) -> Result<Launched, LaunchError> {
    let _plugs = sys::plug_closed_stdio();
    let pty = launch.pty.map(|size| Pty::open(size, launch.uid)).transpose().during(Step::Terminal)?;
    let mut ends = Ends::open(launch, pty.as_ref().map(Pty::device))?;
    let relay = pty.as_ref().map(|pty| pty.connect(&launch.stdio, &mut ends.parent)).transpose()?;

    let mut children = Vec::with_capacity(launch.commands.len());
    if let Err(error) = start_stages(launch, &ends.child, &mut children) {
        let stage = children.len();
        children.into_iter().for_each(Child::destroy);
        return Err(LaunchError { stage, ..error });
    }
    if let Some((pty, child)) = pty.zip(children.first_mut()) {
        child.hold_until_exit(pty.into_device());
    }
    Ok(Launched { children, pipes: ends.parent, terminal: relay.map(|relay| relay.start()) })
}

fn start_stages(launch: &Launch, ends: &[Option<RawFd>], children: &mut Vec<Child>) -> Result<(), LaunchError> {
    let mut from_previous: Option<OwnedFd> = None;
    for (stage, command) in launch.commands.iter().enumerate() {
        let is_last = stage + 1 == launch.commands.len();
        let (for_next, to_next) =
            (!is_last).then(|| real_pipe_for(launch)).transpose().during(Step::Descriptors)?.unzip();
        let mut descriptors = ends.to_vec();
        for (descriptor, joint) in descriptors.iter_mut().zip([&from_previous, &to_next]) {
            *descriptor = joint.as_ref().map(AsRawFd::as_raw_fd).or(*descriptor);
        }
        children.push(start(launch, command, descriptors)?);
        from_previous = for_next;
    }
    Ok(())
}

fn start(launch: &Launch, command: &Command, descriptors: Vec<Option<RawFd>>) -> Result<Child, LaunchError> {
    if launch.kill_tree && !procfs::is_mounted() {
        return Err(LaunchError::new(Step::Tree, Errno::ENOSYS));
    }
    let mark = launch.kill_tree.then(|| mark::next(launch.die_with_parent));
    let ward = launch.die_with_parent.then(|| watcher::Ward::new(mark)).transpose()?;
    let setup = Setup::new(launch, command, descriptors, mark, ward.as_ref())?;
    let started = vfork::start(&setup)?;
    Ok(Child::new(started, mark.map(Tree::marked), ward))
}
