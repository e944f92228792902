//! Removes empty, `.` and `..` segments: the work behind `normalize`, `join`, `resolve` and `relative`.

use std::hint::black_box;
use std::marker::PhantomData;

use super::{DOT, Flavour, SLASH, scan};

/// A stack of segments, kept as text after whatever root the buffer already holds.
/// Until `finish`, a separator follows each segment.
pub struct Segments<'a, F> {
    out: &'a mut Vec<u16>,
    root_end: usize,
    /// `..` removes nothing before this index: the root, and the `..` segments that a relative path keeps.
    floor: usize,
    absolute: bool,
    flavour: PhantomData<F>,
}

impl<'a, F: Flavour> Segments<'a, F> {
    #[inline]
    pub fn new(out: &'a mut Vec<u16>, absolute: bool) -> Self {
        if absolute {
            out.push(F::SEPARATOR);
        }
        Self { root_end: out.len(), floor: out.len(), out, absolute, flavour: PhantomData }
    }

    /// Adds every segment of `path`.
    #[inline]
    pub fn walk(&mut self, mut path: &[u16]) {
        let ends_segment = |rest: &[u16]| rest.first().is_none_or(|&unit| F::is_separator(unit));
        loop {
            path = match path {
                [] => return,
                [first, rest @ ..] if F::is_separator(*first) => rest,
                [DOT, rest @ ..] if ends_segment(rest) => rest,
                [DOT, DOT, rest @ ..] if ends_segment(rest) => {
                    self.ascend();
                    rest
                }
                _ => {
                    let (names, rest) = path.split_at(plain_length::<F>(path));
                    append::<F>(names, self.out);
                    self.out.push(F::SEPARATOR);
                    rest
                }
            };
        }
    }

    #[inline]
    fn ascend(&mut self) {
        if let [kept @ .., _] = &self.out[self.floor..] {
            let parent_end = kept.iter().rposition(|&unit| unit == F::SEPARATOR).map_or(0, |at| at + 1);
            self.out.truncate(self.floor + parent_end);
        } else if !self.absolute {
            self.out.extend_from_slice(&[DOT, DOT, F::SEPARATOR]);
            self.floor = self.out.len();
        }
    }

    /// Writes `.` if a relative path has no segment left.
    #[inline]
    pub fn dot_if_empty(&mut self) {
        if !self.absolute && self.out.len() == self.root_end {
            self.out.extend_from_slice(&[DOT, F::SEPARATOR]);
        }
    }

    #[inline]
    pub fn finish(self, trailing_separator: bool) {
        if !trailing_separator && self.out.len() > self.root_end {
            self.out.pop();
        }
    }
}

/// How much of `path`, which starts with a name, can be copied in one piece: up to the first separator
/// that is followed by another, by a dot, or by nothing.
#[inline]
fn plain_length<F: Flavour>(path: &[u16]) -> usize {
    let needs_a_look = |unit, next| F::is_separator(unit) & (F::is_separator(next) | (next == DOT));
    // A compiler that sees the two slices overlap loads one and shuffles it into the other, at twice the cost.
    scan::position(path, black_box(&path[1..]), needs_a_look)
        .unwrap_or_else(|| path.len() - usize::from(ends_with_separator::<F>(path)))
}

/// Copies `text`, writing each separator the flavour's way.
#[inline]
pub fn append<F: Flavour>(text: &[u16], out: &mut Vec<u16>) {
    if F::SEPARATOR == SLASH {
        out.extend_from_slice(text);
    } else {
        out.extend(text.iter().map(|&unit| if unit == SLASH { F::SEPARATOR } else { unit }));
    }
}

#[inline]
pub fn ends_with_separator<F: Flavour>(path: &[u16]) -> bool {
    path.last().is_some_and(|&unit| F::is_separator(unit))
}
