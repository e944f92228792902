//! Where a tree may write, and whether Landlock or the broker lets it.
//!
//! Landlock cannot take a right away below a folder that has it. So a folder of `write` that holds a path of `readOnly`
//! gets no rule. The folders beside the way to that path get one each, and the broker makes every other change.
//!
//! No protected path, and no folder above one, can be moved or be the end of a move. So however the tree renames
//! things meanwhile, a folder that was judged free stays free while the broker acts in it.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::paths::{PathSet, Standing, identity_at};
use crate::process::sys::FileIdentity;

#[derive(Default)]
pub struct Writable {
    /// `write` and the temporary folder.
    pub roots: HashSet<PathBuf>,
    /// `readOnly`, and the links on the way to each.
    pub protected: PathSet,
    /// What has a Landlock rule. The rule stays with the file, so one that later takes its place has none.
    pub ruled: HashMap<PathBuf, FileIdentity>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// To a file's data, or the making of a file with no name in a folder.
    Content,
    /// To mode, owner or times.
    Metadata,
    /// `mkdir` or `rmdir`, neither of which can bring or take what is below.
    EmptyFolder,
    /// Any other making, moving or deleting of a name.
    Name,
}

impl Writable {
    pub fn allows(&self, path: &Path, change: Change) -> bool {
        let is_free = match self.protected.standing(path) {
            Standing::Within(_) => false,
            Standing::Above(_) => matches!(change, Change::Metadata | Change::EmptyFolder),
            Standing::Apart => true,
        };
        is_free && governing(path, change).any(|folder| self.roots.contains(folder))
    }

    /// Whether the command can make the change itself. A wrong answer grants nothing: it only picks who tries.
    pub fn has_rule(&self, path: &Path, change: Change) -> bool {
        self.protected.is_empty() || self.is_ruled(path, change)
    }

    /// As `has_rule`, for a path that is not known to be allowed.
    pub fn is_ruled(&self, path: &Path, change: Change) -> bool {
        governing(path, change).any(|path| self.ruled.get(path).is_some_and(|it| identity_at(path) == Some(*it)))
    }
}

/// The paths on which a right would allow the change. A name belongs to the folder that holds it.
fn governing(path: &Path, change: Change) -> impl Iterator<Item = &Path> {
    path.ancestors().skip(matches!(change, Change::EmptyFolder | Change::Name).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_are_allowed_below_a_root_and_off_the_way_to_a_protected_path() {
        let mut writable = Writable { roots: ["/p".into()].into(), ..Writable::default() };
        writable.protected.insert("/p/.git/hooks".into(), 0);
        for (path, expected) in [
            ("/p/file", [true; 4]),
            ("/p/.git/index", [true; 4]),
            ("/p/.git", [false, true, true, false]),
            ("/p", [false, true, false, false]),
            ("/p/.git/hooks", [false; 4]),
            ("/p/.git/hooks/a", [false; 4]),
            ("/p2/file", [false; 4]),
        ] {
            let changes = [Change::Content, Change::Metadata, Change::EmptyFolder, Change::Name];
            assert_eq!(changes.map(|change| writable.allows(Path::new(path), change)), expected, "{path}");
        }
    }
}
