//! `resolve`, and `toNamespacedPath`, which builds on it.

use super::Win32;
use super::root::{Device, QUESTION_MARK, ascii_lowercase, split_device, starts_with_drive};
use crate::path::segments::{Segments, append};
use crate::path::{BACKSLASH, DOT, Flavour, Paths, names_working_directory};

/// The paths lack a device or a root, so the answer depends on a working directory.
pub struct NeedsDirectory {
    /// Windows keeps a working directory for each drive; `None` asks for the process's own.
    pub drive: Option<u16>,
}

/// Resolves `paths` against `cwd`, or fails if that is `None` and would have mattered.
pub fn resolve<'a>(paths: impl Paths<'a>, cwd: Option<&'a [u16]>, out: &mut Vec<u16>) -> Result<(), NeedsDirectory> {
    if let Some(cwd) = cwd.filter(|cwd| is_the_answer(cwd, paths.clone())) {
        append::<Win32>(cwd, out);
        return Ok(());
    }
    // The last device named wins, and paths on any other are passed over.
    let paths = cwd.into_iter().chain(paths);
    let device = paths.clone().rev().find_map(|path| split_device(path).0);
    let on_device = paths.filter(|path| match (split_device(path).0, device) {
        (Some(Device::Drive(own)), Some(Device::Drive(winner))) => ascii_lowercase(own) == ascii_lowercase(winner),
        (Some(_), Some(Device::Drive(_))) => false,
        // Any other winner is absolute, so nothing before it is read.
        _ => true,
    });
    let last_absolute = on_device.clone().enumerate().filter(|(_, path)| Win32::is_absolute(path)).last();
    match (cwd, device, last_absolute) {
        (None, None, _) => return Err(NeedsDirectory { drive: None }),
        (None, Some(Device::Drive(letter)), None) => return Err(NeedsDirectory { drive: Some(letter) }),
        (_, Some(device), _) => device.write(out),
        (Some(_), None, _) => {}
    }
    let mut segments = Segments::<Win32>::new(out, last_absolute.is_some());
    for path in on_device.skip(last_absolute.map_or(0, |(index, _)| index)) {
        segments.walk(split_device(path).1);
    }
    if device.is_none() {
        segments.dot_if_empty();
    }
    segments.finish(false);
    Ok(())
}

/// Whether Node answers with `cwd`, not normalized.
fn is_the_answer<'a>(cwd: &[u16], mut paths: impl Paths<'a>) -> bool {
    match (paths.next(), paths.next()) {
        (None, _) => true,
        (Some(only), None) => names_working_directory(only) && cwd.first().is_some_and(|&c| Win32::is_separator(c)),
        _ => false,
    }
}

/// The resolved path with `\\?\` or `\\?\UNC\` in front, where it is on a drive or a share.
pub fn to_namespaced_path(path: &[u16], cwd: Option<&[u16]>, out: &mut Vec<u16>) -> Result<(), NeedsDirectory> {
    if !path.is_empty() {
        resolve([path].into_iter(), cwd, out)?;
    }
    let (replaced, prefix) = match out[..] {
        [] | [_] | [_, _] => {
            path.clone_into(out);
            return Ok(());
        }
        [BACKSLASH, BACKSLASH, server, ..] if server != DOT && server != QUESTION_MARK => (2, r"\\?\UNC\"),
        [_, _, BACKSLASH, ..] if starts_with_drive(out) => (0, r"\\?\"),
        _ => return Ok(()),
    };
    out.splice(..replaced, prefix.bytes().map(u16::from));
    Ok(())
}
