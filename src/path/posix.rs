//! POSIX paths: one separator and one root.

use super::segments::{Segments, ends_with_separator};
use super::{Flavour, Paths, SLASH, climb, names_working_directory, scan};

pub struct Posix;

impl Flavour for Posix {
    const SEPARATOR: u16 = SLASH;

    fn is_absolute(path: &[u16]) -> bool {
        path.first() == Some(&SLASH)
    }

    fn root_length(path: &[u16]) -> usize {
        usize::from(Self::is_absolute(path))
    }

    fn drive_length(_: &[u16]) -> usize {
        0
    }
}

pub fn normalize(path: &[u16], out: &mut Vec<u16>) {
    join([path].into_iter(), out);
}

pub fn join<'a>(paths: impl Paths<'a>, out: &mut Vec<u16>) {
    let mut paths = paths.filter(|path| !path.is_empty()).peekable();
    let mut segments = Segments::<Posix>::new(out, paths.peek().is_some_and(|first| Posix::is_absolute(first)));
    let mut trailing_separator = false;
    for path in paths {
        segments.walk(path);
        trailing_separator = ends_with_separator::<Posix>(path);
    }
    segments.dot_if_empty();
    segments.finish(trailing_separator);
}

/// The working directory is the first of `paths`; it may be left out if another is absolute.
pub fn resolve<'a>(paths: impl Paths<'a>, out: &mut Vec<u16>) {
    let last_absolute = paths.clone().enumerate().filter(|(_, path)| Posix::is_absolute(path)).last();
    let mut segments = Segments::<Posix>::new(out, last_absolute.is_some());
    for path in paths.skip(last_absolute.map_or(0, |(index, _)| index)) {
        segments.walk(path);
    }
    segments.dot_if_empty();
    segments.finish(false);
}

/// The way from `from` to `to`. `cwd` is read only if one of them is relative.
pub fn relative(from: &[u16], to: &[u16], cwd: &[u16], scratch: &mut [Vec<u16>; 2], out: &mut Vec<u16>) {
    for (path, resolved) in [from, to].into_iter().zip(&mut *scratch) {
        if names_working_directory(path) && Posix::is_absolute(cwd) {
            resolved.extend_from_slice(cwd);
        } else {
            resolve([cwd, path].into_iter(), resolved);
        }
    }
    let [from, to] = scratch;
    if from != to {
        route(from, to, out);
    }
}

/// The way between two different resolved paths, whose first unit is taken to be the root.
fn route(from: &[u16], to: &[u16], out: &mut Vec<u16>) {
    let shared = 1 + scan::common_prefix_length(&from[1..], &to[1..]);
    let (fork, descent) = match (&from[shared..], &to[shared..]) {
        ([], [SLASH, below @ ..]) => return out.extend_from_slice(below),
        ([], below @ [_, ..]) if shared == 1 => return out.extend_from_slice(below),
        ([SLASH, ..], []) => (shared, &[][..]),
        ([_, ..], []) if shared == 1 => (shared, &[][..]),
        _ => {
            let fork = from[..shared].iter().rposition(|&unit| unit == SLASH).unwrap_or(0);
            (fork, &to[fork..])
        }
    };
    climb::<Posix>(1 + scan::count(&from[fork + 1..], SLASH), out);
    out.extend_from_slice(descent);
}
