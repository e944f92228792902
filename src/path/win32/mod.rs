//! Windows paths: two separators, drives, shares, device namespaces and reserved names.

mod normalize;
mod relative;
mod resolve;
mod root;

pub use normalize::{join, normalize};
pub use relative::{Folded, relative, route};
pub use resolve::{NeedsDirectory, resolve, to_namespaced_path};

use super::{BACKSLASH, Flavour};

pub struct Win32;

impl Flavour for Win32 {
    const SEPARATOR: u16 = BACKSLASH;

    fn is_absolute(path: &[u16]) -> bool {
        path.get(Self::drive_length(path)).is_some_and(|&unit| Self::is_separator(unit))
    }

    fn root_length(path: &[u16]) -> usize {
        // Here a namespace counts as a server, so the root of `\\?\C:\a` is `\\?\C:\`.
        let device_end = root::share(path).map_or(Self::drive_length(path), |(_, _, rest)| path.len() - rest.len());
        device_end + usize::from(path.get(device_end).is_some_and(|&unit| Self::is_separator(unit)))
    }

    fn drive_length(path: &[u16]) -> usize {
        if root::starts_with_drive(path) { 2 } else { 0 }
    }
}
