//! Takes a path apart and puts one together, for either flavour. Nothing here normalizes.

use std::ops::Range;

use super::{DOT, Flavour, SLASH};

#[derive(Clone, Copy, Default)]
pub struct Parts<'a> {
    pub root: &'a [u16],
    pub dir: &'a [u16],
    pub base: &'a [u16],
    pub ext: &'a [u16],
    pub name: &'a [u16],
}

/// The last non-empty segment at or after `floor`; an empty range at `floor` if there is none.
fn last_name<F: Flavour>(path: &[u16], floor: usize) -> Range<usize> {
    let after = |found: Option<usize>| found.map_or(floor, |at| floor + at + 1);
    let end = after(path[floor..].iter().rposition(|&unit| !F::is_separator(unit)));
    after(path[floor..end].iter().rposition(|&unit| F::is_separator(unit)))..end
}

/// From the last dot on, unless that dot starts the name or the name is `..`.
fn extension(name: &[u16]) -> &[u16] {
    match name.iter().rposition(|&unit| unit == DOT) {
        Some(dot) if dot > 0 && name != [DOT, DOT] => &name[dot..],
        _ => &[],
    }
}

pub fn dirname<F: Flavour>(path: &[u16]) -> &[u16] {
    let root = F::root_length(path);
    match last_name::<F>(path, root).start {
        0 => &[DOT],
        start if start == root => &path[..root],
        // POSIX lets exactly two leading slashes mean something of their own.
        2 if root == 1 && F::SEPARATOR == SLASH => &path[..2],
        start => &path[..start - 1],
    }
}

pub fn basename<'a, F: Flavour>(path: &'a [u16], suffix: &[u16]) -> &'a [u16] {
    if path == suffix {
        return &[];
    }
    let span = last_name::<F>(path, F::drive_length(path));
    let name = &path[span.clone()];
    // Node keeps the trailing separators when the name runs out while the suffix still matches.
    if name.len() < suffix.len() && suffix.len() <= path.len() && suffix.ends_with(name) {
        return &path[span.start..];
    }
    name.strip_suffix(suffix).filter(|stem| !stem.is_empty()).unwrap_or(name)
}

pub fn extname<F: Flavour>(path: &[u16]) -> &[u16] {
    extension(&path[last_name::<F>(path, F::drive_length(path))])
}

pub fn parse<F: Flavour>(path: &[u16]) -> Parts<'_> {
    let root = &path[..F::root_length(path)];
    let span = last_name::<F>(path, root.len());
    let dir = if span.start == root.len() { root } else { &path[..span.start - 1] };
    let base = &path[span.clone()];
    // Node gives `..` an extension directly under the POSIX root, and nowhere else.
    let ext = if F::SEPARATOR == SLASH && span.start == 1 && base == [DOT, DOT] { &base[1..] } else { extension(base) };
    Parts { root, dir, base, ext, name: &base[..base.len() - ext.len()] }
}

/// `dir` outranks `root`, and `base` outranks `name` and `ext`.
pub fn format<F: Flavour>(parts: Parts, out: &mut Vec<u16>) {
    if parts.dir.is_empty() || parts.dir == parts.root {
        out.extend_from_slice(parts.root);
    } else {
        out.extend_from_slice(parts.dir);
        out.push(F::SEPARATOR);
    }
    if !parts.base.is_empty() {
        return out.extend_from_slice(parts.base);
    }
    out.extend_from_slice(parts.name);
    if parts.ext.first().is_some_and(|&first| first != DOT) {
        out.push(DOT);
    }
    out.extend_from_slice(parts.ext);
}
