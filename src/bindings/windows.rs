//! A child's tree on Windows, for lib/engine/node/windows-tree.js.

use napi::bindgen_prelude::Either;
use napi_derive::napi;

use crate::windows::Tree;

/// Its handles close on `release`, or else when it is collected.
#[napi]
pub struct ProcessTree(Option<Tree>);

/// The tree of a child that Node has just launched, or a Windows error code.
#[napi(catch_unwind)]
pub fn open_tree(pid: u32, holds_orphans: bool, dies_with_parent: bool) -> Either<ProcessTree, i32> {
    match Tree::open(pid, holds_orphans, dies_with_parent) {
        Ok(tree) => Either::A(ProcessTree(Some(tree))),
        Err(error) => Either::B(error.raw_os_error().unwrap_or_default()),
    }
}

#[napi]
impl ProcessTree {
    #[napi(catch_unwind)]
    pub fn survey(&mut self) {
        if let Some(tree) = &mut self.0 {
            tree.survey();
        }
    }

    #[napi(catch_unwind)]
    pub fn terminate(&mut self) {
        if let Some(tree) = &mut self.0 {
            tree.terminate();
        }
    }

    #[napi(catch_unwind)]
    pub fn is_alive(&self) -> bool {
        self.0.as_ref().is_some_and(Tree::is_alive)
    }

    #[napi]
    pub fn is_child_running(&self) -> bool {
        self.0.as_ref().is_some_and(Tree::is_child_running)
    }

    #[napi]
    pub fn release(&mut self) {
        self.0 = None;
    }
}
