//! The calls by which a child or a broker's thread gives up rights. Each changes only the calling task, and those
//! that a child uses allocate nothing.
#![allow(unsafe_code)]

use std::ops::RangeInclusive;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::ptr::null;

use nix::errno::Errno;
use nix::libc;

pub const CAP_SYS_PTRACE: u32 = 19;
pub const CAP_SYS_ADMIN: u32 = 21;
pub const CAP_SYS_RESOURCE: u32 = 24;

/// Version 3 of the interface, and pid 0 for the calling task.
const CAPABILITY_HEADER: [u32; 2] = [0x2008_0522, 0];

/// The effective, permitted and inheritable sets: their lower halves, then their upper ones.
type CapabilitySets = [[u32; 3]; 2];

/// `ENOSYS` on a kernel without Landlock, and `EOPNOTSUPP` where it was turned off at boot.
pub fn landlock_abi() -> nix::Result<i32> {
    const VERSION: u32 = 1;
    // SAFETY: with this flag the call reads nothing.
    let abi =
        Errno::result(unsafe { libc::syscall(libc::SYS_landlock_create_ruleset, null::<u8>(), 0usize, VERSION) })?;
    if abi > 0 { Ok(abi as i32) } else { Err(Errno::EOPNOTSUPP) }
}

/// The `landlock` crate's own call closes the ruleset, in a descriptor table that the child shares with us.
pub fn landlock_restrict_self(ruleset: &OwnedFd) -> nix::Result<()> {
    // SAFETY: takes no pointer.
    Errno::result(unsafe { libc::syscall(libc::SYS_landlock_restrict_self, ruleset.as_raw_fd(), 0) }).map(drop)
}

/// Adds a seccomp filter, which takes `no_new_privs`. Returns the listener, if `flags` asks for one.
pub fn add_filter(filter: &[libc::sock_filter], flags: libc::c_ulong) -> nix::Result<RawFd> {
    let len = filter.len().try_into().map_err(|_| Errno::EINVAL)?;
    let program = libc::sock_fprog { len, filter: filter.as_ptr().cast_mut() };
    // SAFETY: the pointer and the length are those of one slice, which the kernel only reads.
    let result = unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &program) };
    Errno::result(result as RawFd)
}

fn capabilities() -> CapabilitySets {
    let (mut header, mut sets) = (CAPABILITY_HEADER, CapabilitySets::default());
    // SAFETY: both pointers are to live locals with the layout that the header's version names.
    unsafe { libc::syscall(libc::SYS_capget, &mut header, &mut sets) };
    sets
}

fn set_capabilities(sets: CapabilitySets) -> nix::Result<()> {
    let mut header = CAPABILITY_HEADER;
    // SAFETY: both pointers are to live locals with the layout that the header's version names.
    Errno::result(unsafe { libc::syscall(libc::SYS_capset, &mut header, &sets) }).map(drop)
}

/// For one of the first 32 capabilities.
pub fn has_capability(capability: u32) -> bool {
    capabilities()[0][0] >> capability & 1 == 1
}

/// The first 32, as bits.
pub fn permitted_capabilities() -> u32 {
    capabilities()[0][1]
}

/// The ambient set empties with them. Under `no_new_privs`, `exec` gives none back, even to root.
pub fn drop_capabilities() -> nix::Result<()> {
    set_capabilities(CapabilitySets::default())
}

/// Keeps none if this one is not permitted.
pub fn keep_only_capability(capability: u32) -> nix::Result<()> {
    let kept = permitted_capabilities() & 1 << capability;
    set_capabilities([[kept, kept, 0], [0; 3]])
}

pub fn set_groups(ids: &[u32]) -> nix::Result<()> {
    // SAFETY: the pointer and the length are those of one slice.
    Errno::result(unsafe { libc::syscall(libc::SYS_setgroups, ids.len(), ids.as_ptr()) }).map(drop)
}

pub fn set_effective_gid(id: u32) -> nix::Result<()> {
    // SAFETY: takes no pointer.
    Errno::result(unsafe { libc::syscall(libc::SYS_setresgid, -1, id, -1) }).map(drop)
}

pub fn set_effective_uid(id: u32) -> nix::Result<()> {
    // SAFETY: takes no pointer.
    Errno::result(unsafe { libc::syscall(libc::SYS_setresuid, -1, id, -1) }).map(drop)
}

/// Until `action` returns, glibc cannot repeat another thread's change of ids on this one. That thread waits.
pub fn with_id_changes_held<T>(action: impl FnOnce() -> T) -> T {
    const SIGSETXID: u32 = 33;
    let mask = |how: i32| {
        // SAFETY: reads one live set of 64 signals. It is raw, since the C library's leaves out its own signals.
        unsafe { libc::syscall(libc::SYS_rt_sigprocmask, how, &(1u64 << (SIGSETXID - 1)), null::<u64>(), 8usize) }
    };
    mask(libc::SIG_BLOCK);
    let result = action();
    mask(libc::SIG_UNBLOCK);
    result
}

pub fn unshare_umask_and_directory() -> nix::Result<()> {
    // SAFETY: takes no pointer.
    Errno::result(unsafe { libc::unshare(libc::CLONE_FS) }).map(drop)
}

/// Gives this thread a descriptor table of its own, with only `kept` in it, and `/dev/null` as its stdio. Only for a new
/// thread that owns no descriptor, and while another keeps these open, none of them below 3.
pub fn unshare_descriptors(kept: &[RawFd]) -> nix::Result<Vec<OwnedFd>> {
    let mut numbers: Vec<_> = kept.iter().map(|fd| *fd as u32).collect();
    numbers.sort_unstable();
    let (mut next, end) = (0, numbers.last().map_or(0, |last| last + 1));
    // SAFETY: the first call makes the new table, and nothing owns a descriptor in it but what this returns.
    unsafe {
        Errno::result(libc::syscall(libc::SYS_close_range, end, u32::MAX, libc::CLOSE_RANGE_UNSHARE))?;
        for number in numbers {
            if next < number {
                Errno::result(libc::syscall(libc::SYS_close_range, next, number - 1, 0))?;
            }
            next = number + 1;
        }
        for _ in 0..=2 {
            libc::open(c"/dev/null".as_ptr(), libc::O_RDWR | libc::O_CLOEXEC);
        }
        Ok(kept.iter().map(|fd| OwnedFd::from_raw_fd(*fd)).collect())
    }
}

/// After `seteuid`, the real id is still root's, and a program could go back to it.
pub fn keep_only_effective_ids() -> nix::Result<()> {
    // SAFETY: none takes a pointer. The setters are raw, since the C library's would change every thread of the parent.
    unsafe {
        for (call, real, effective) in [
            (libc::SYS_setresgid, libc::getgid(), libc::getegid()),
            (libc::SYS_setresuid, libc::getuid(), libc::geteuid()),
        ] {
            if real != effective {
                Errno::result(libc::syscall(call, effective, effective, effective))?;
            }
        }
    }
    Ok(())
}

/// Needs Linux 5.11.
pub fn close_on_exec(numbers: RangeInclusive<u32>) -> nix::Result<()> {
    let (first, last) = numbers.into_inner();
    // SAFETY: takes no pointer, and with this flag closes nothing.
    Errno::result(unsafe { libc::syscall(libc::SYS_close_range, first, last, libc::CLOSE_RANGE_CLOEXEC) }).map(drop)
}

/// For a number that its owner keeps open meanwhile.
pub fn with_descriptor<T>(fd: RawFd, action: impl FnOnce(BorrowedFd) -> nix::Result<T>) -> nix::Result<T> {
    super::fd::descriptor_flags(fd)?;
    // SAFETY: it is open, and the borrow ends with this call.
    action(unsafe { BorrowedFd::borrow_raw(fd) })
}
