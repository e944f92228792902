//! Large buffers, where the cost is the kernel supplying pages.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{copy_nonoverlapping, null_mut};

use nix::errno::Errno;
use nix::libc;

use super::page_size::page_bytes;

/// From this size glibc gives a block a mapping of its own, so moving its pages splits no heap.
const WORTH_REMAPPING: usize = 32 << 20;
const COPY_STEP: usize = 4 << 20;
/// Linux 5.7 and 5.14. Older ones refuse them.
const MREMAP_DONTUNMAP: i32 = 4;
const MADV_POPULATE_WRITE: i32 = 23;

/// Faults in up to `length` bytes of spare capacity with one call, and returns how many.
///
/// Filling a large buffer is mostly page faults otherwise. Huge pages can be quicker still, but measured five times
/// slower whenever the kernel or a hypervisor had to find them first.
pub fn prefault(buffer: &mut Vec<u8>, length: usize) -> usize {
    let spare = buffer.spare_capacity_mut();
    let length = length.min(spare.len());
    let offset = spare.as_ptr().addr() % page_bytes();
    // SAFETY: the advice changes no contents.
    unsafe { libc::madvise(spare.as_mut_ptr().wrapping_sub(offset).cast(), length + offset, MADV_POPULATE_WRITE) };
    length
}

/// Fills `target`, which has the same length and is ordinary heap memory, without holding the bytes twice.
///
/// It fails only if the kernel runs out of memory. Part of `target` may then be unmapped, and must never be touched.
pub fn move_into(mut bytes: Vec<u8>, target: &mut [MaybeUninit<u8>]) -> nix::Result<()> {
    bytes.truncate(target.len());
    if let Some(moved) = remap(&mut bytes, target).transpose()? {
        copy(&bytes[moved.end..], &mut target[moved.end..]);
        bytes.truncate(moved.start);
    }
    while bytes.len() > COPY_STEP {
        let start = bytes.len() - COPY_STEP;
        copy(&bytes[start..], &mut target[start..]);
        bytes.truncate(start);
        bytes.shrink_to_fit();
    }
    copy(&bytes, target);
    Ok(())
}

fn copy(bytes: &[u8], target: &mut [MaybeUninit<u8>]) {
    // SAFETY: within both slices, which cannot overlap.
    unsafe { copy_nonoverlapping(bytes.as_ptr(), target.as_mut_ptr().cast(), bytes.len().min(target.len())) };
}

/// Hands over the whole pages, if the two start equally far into one. Returns the range that they cover.
///
/// With this, `run` captures 256 MiB as a Buffer in 158 ms. Copying in steps alone takes 287 ms.
fn remap(bytes: &mut [u8], target: &mut [MaybeUninit<u8>]) -> Option<nix::Result<Range<usize>>> {
    let page = (bytes.len() >= WORTH_REMAPPING).then(page_bytes)?;
    let start = bytes.as_ptr().addr().wrapping_neg() % page;
    let length = (bytes.len() - start) / page * page;
    let (from, to) = (bytes[start..].as_mut_ptr(), target[start..].as_mut_ptr());
    if to.addr() % page != 0 {
        return None;
    }
    // SAFETY: both ranges are whole pages within slices that we hold alone, and on success both stay mapped.
    // The pages are lifted out first because a fixed move unmaps its target before it checks its source.
    unsafe {
        let lifted =
            libc::mremap(from.cast(), length, length, libc::MREMAP_MAYMOVE | MREMAP_DONTUNMAP, null_mut::<c_void>());
        if lifted == libc::MAP_FAILED {
            return None;
        }
        if libc::mremap(lifted, length, length, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, to) == libc::MAP_FAILED {
            libc::munmap(lifted, length);
            // Fills the hole, if there is one, before another thread is given its addresses.
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED_NOREPLACE;
            libc::mmap(to.cast(), length, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
            return Some(Err(Errno::ENOMEM));
        }
    }
    Some(Ok(start..start + length))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_arrives_whether_pages_are_moved_or_copied() {
        let pattern: Vec<u8> = (0..251).collect();
        for length in [0, 1, COPY_STEP + 1, WORTH_REMAPPING + 12_345] {
            let expected = &pattern.repeat(length / pattern.len() + 1)[..length];
            for misalignment in [0, 1] {
                let bytes = expected.to_vec();
                let mut room = vec![0xff; length + 2 * page_bytes()];
                let start = bytes.as_ptr().addr().wrapping_sub(room.as_ptr().addr()) % page_bytes() + misalignment;
                // SAFETY: the same bytes, and `move_into` writes only initialised ones.
                let target = unsafe { std::slice::from_raw_parts_mut(room[start..].as_mut_ptr().cast(), length) };
                move_into(bytes, target).unwrap();
                assert!(room[start..][..length] == *expected, "{length} bytes, {misalignment} out of line");
                assert!(room[..start].iter().chain(&room[start + length..]).all(|&byte| byte == 0xff));
            }
        }
    }
}
