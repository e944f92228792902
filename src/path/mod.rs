//! Path syntax as pure functions over UTF-16 code units, so that every JavaScript string survives unchanged.
//!
//! A function that builds a path writes it to an empty buffer of the caller's; one that picks out a part
//! borrows it. Results are those of Node 24, oddities included; each oddity is noted where it is kept.

pub mod parts;
pub mod posix;
mod scan;
mod segments;
pub mod win32;

const DOT: u16 = b'.' as u16;
const COLON: u16 = b':' as u16;
const SLASH: u16 = b'/' as u16;
const BACKSLASH: u16 = b'\\' as u16;

/// What the code shared by `posix` and `win32` has to know of each.
pub trait Flavour {
    /// The separator that results are written with. `/` is read as one in both flavours.
    const SEPARATOR: u16;

    #[inline]
    fn is_separator(unit: u16) -> bool {
        (unit == SLASH) | (unit == Self::SEPARATOR)
    }

    fn is_absolute(path: &[u16]) -> bool;

    /// The length of the root, with at most one separator after it.
    fn root_length(path: &[u16]) -> usize;

    /// The length of a leading `C:`.
    fn drive_length(path: &[u16]) -> usize;
}

/// The arguments of a function that takes any number of paths.
pub trait Paths<'a>: DoubleEndedIterator<Item = &'a [u16]> + Clone {}

impl<'a, T: DoubleEndedIterator<Item = &'a [u16]> + Clone> Paths<'a> for T {}

/// Whether a path is one of the two spellings for which Node takes the working directory as it stands.
fn names_working_directory(path: &[u16]) -> bool {
    matches!(path, [] | [DOT])
}

/// Writes `..`, `levels` times, with separators between.
fn climb<F: Flavour>(levels: usize, out: &mut Vec<u16>) {
    for _ in 0..levels {
        out.extend_from_slice(&[DOT, DOT, F::SEPARATOR]);
    }
    out.pop();
}
