//! A launch whose children are marked, watched and sampled as its description asks.

use std::cell::Cell;
use std::os::fd::RawFd;
use std::sync::Arc;

use nix::errno::Errno;
use nix::sys::prctl;

use super::mark::Marks;
use super::memory::Gauge;
use super::processes::Tree;
use super::sampler::Sampler;
use super::search::Membership;
use super::waiting::Input;
use super::watcher::Watcher;
use crate::process::launch::{self, Child, During, Hook, Launch, LaunchError, ParentDeath, Scope, Step, Streams};
use crate::process::sys::{self, FileIdentity, Pid, debug, procfs};

pub struct Launched {
    /// Must be reaped, abandoned or destroyed.
    pub tree: Arc<Tree>,
    pub streams: Streams,
}

/// What each child does before `exec` so that it can be found later.
struct Tracking {
    scope: Scope,
    marks: Option<Marks>,
    watcher: Option<Watcher>,
    death: Option<ParentDeath>,
    stdin: Cell<Option<FileIdentity>>,
}

/// Returns once every command has reached `exec`. A failure leaves no descriptor and no child.
pub fn launch(description: &Launch) -> Result<Launched, LaunchError> {
    let tracking = Tracking::new(description)?;
    let sampler = description.memory_limit.map(|_| Sampler::shared()).transpose().during(Step::Threads)?;
    let sampler = sampler.map(|sampler| (sampler, Gauge::new()));
    let mut children = Vec::with_capacity(description.commands.len());
    let streams = launch::launch(description, &tracking, &mut children);
    log(description, &children, streams.as_ref().err());

    let membership = Membership::new(tracking.marks.map_or(0..0, |marks| marks.values));
    let terminal = streams.as_ref().ok().and_then(|streams| streams.terminal.clone());
    let input = Input { stdin: tracking.stdin.get(), terminal };
    let tree = Tree::new(children, membership, tracking.watcher, input, tracking.scope);
    let streams = streams.inspect_err(|_| tree.destroy())?;
    if let Some(((sampler, gauge), limit)) = sampler.zip(description.memory_limit) {
        tree.note_memory(0, false);
        sampler.add(Arc::clone(&tree), gauge, limit);
    }
    Ok(Launched { tree, streams })
}

impl Tracking {
    fn new(description: &Launch) -> Result<Self, LaunchError> {
        let (scope, death) = (description.scope, description.die_with_parent);
        if scope == Scope::Tree && !procfs::is_mounted() {
            return Err(LaunchError::new(Step::Tree, Errno::ENOSYS));
        }
        let marks = || Marks::allocate(description.commands.len(), scope, death.filter(|_| scope.reaches_tree()));
        let marks = (scope != Scope::Child).then(marks);
        if marks.as_ref().is_some_and(|marks| !marks.has_carrier()) {
            debug::log(format_args!("fallback: no limit can carry a mark, so the tree is found by descent"));
        }
        let watcher = death.map(Watcher::shared).transpose().during(Step::Watcher)?;
        Ok(Self { scope, marks, watcher, death, stdin: Cell::new(None) })
    }
}

fn log(description: &Launch, children: &[Child], failure: Option<&LaunchError>) {
    for (command, child) in description.commands.iter().zip(children) {
        let (pid, count) = (child.pid().get(), command.args.len().saturating_sub(1));
        debug::log(format_args!("launch {pid} {:?} with {count} arguments", command.file));
    }
    if let Some((failure, command)) = failure.zip(description.commands.get(children.len())) {
        debug::log(format_args!("launch of {:?} failed: {failure}", command.file));
    }
}

impl Hook for Tracking {
    fn note_stdin(&self, stdin: RawFd) {
        self.stdin.set(sys::identify(stdin).ok());
    }

    fn before_exec(&self, stage: usize) -> Result<(), LaunchError> {
        let kills_tree = self.scope.reaches_tree();
        if let Some((watcher, death)) = self.watcher.as_ref().zip(self.death) {
            let marks = self.marks.as_ref().filter(|_| kills_tree).map_or(0..0, |it| it.series_start..it.values.end);
            watcher.watch_this_process(death, marks).during(Step::Watcher)?;
        }
        let is_marked = self.marks.as_ref().is_some_and(|marks| marks.apply_to_this_process(stage));
        if kills_tree && !is_marked {
            // It then adopts its orphans, which keeps them in its line of descent while it lives.
            let adopts = prctl::set_child_subreaper(true);
            if self.scope == Scope::Tree {
                adopts.during(Step::Tree)?;
            }
        }
        Ok(())
    }

    fn after_failure(&self, pid: Pid) {
        self.watcher.as_ref().inspect(|watcher| watcher.forget(pid));
    }
}
