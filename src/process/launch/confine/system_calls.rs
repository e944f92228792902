//! The system calls that a confined command is refused: the ways round Landlock, and what it does not govern.
//! A second filter lists those that go to the broker. Where both match, the refusal wins.

use std::collections::BTreeMap;
use std::ffi::c_long;
use std::sync::Mutex;

use nix::errno::Errno;
use nix::libc;

use super::bpf::{self, Answer, Calls, Condition};
use crate::process::sys::lock;

/// The first call that is newer than this list: `setxattrat`, of Linux 6.13. From here up the answer is `ENOSYS`, on
/// which programs fall back to older calls. That also covers x32, whose numbers start at 2^30.
const FIRST_UNLISTED: u32 = 463;

/// The same on every architecture, but the `libc` crate lacks it on some.
pub const SYS_FCHMODAT2: c_long = 452;

/// The `libc` crate lacks it for arm64 with glibc, though the kernel has it.
const SYS_SETRLIMIT: c_long = if cfg!(target_arch = "x86_64") { 160 } else { 164 };

/// Each call that changes a mode, with the position of the mode among its arguments.
const CHMOD_CALLS: &[(c_long, u8)] = &[
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_chmod, 1),
    (libc::SYS_fchmod, 1),
    (libc::SYS_fchmodat, 2),
    (SYS_FCHMODAT2, 2),
];

/// Each call that opens a file, with the position of its flags. The mode comes next.
const OPEN_CALLS: &[(c_long, u8)] = &[
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_open, 1),
    (libc::SYS_openat, 2),
];

/// Each other call that makes a file, with the position of the mode.
const CREATE_CALLS: &[(c_long, u8)] = &[
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_creat, 1),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_mknod, 1),
    (libc::SYS_mknodat, 2),
];

/// The calls that change an owner or times.
#[rustfmt::skip]
const OWNER_AND_TIME_CALLS: &[&[c_long]] = &[
    &[libc::SYS_fchown, libc::SYS_fchownat, libc::SYS_utimensat],
    #[cfg(target_arch = "x86_64")]
    &[libc::SYS_chown, libc::SYS_lchown, libc::SYS_utime, libc::SYS_utimes, libc::SYS_futimesat],
];

/// The `libc` crate lacks it for arm64 with glibc, though the kernel has it.
pub const SYS_RENAMEAT: c_long = if cfg!(target_arch = "x86_64") { 264 } else { 38 };

/// The remaining calls that Landlock judges as a change to a file or a folder.
#[rustfmt::skip]
const CHANGE_CALLS: &[&[c_long]] = &[
    &[libc::SYS_mkdirat, libc::SYS_unlinkat, libc::SYS_symlinkat, libc::SYS_linkat, libc::SYS_truncate],
    &[SYS_RENAMEAT, libc::SYS_renameat2],
    #[cfg(target_arch = "x86_64")]
    &[libc::SYS_mkdir, libc::SYS_rmdir, libc::SYS_unlink, libc::SYS_symlink, libc::SYS_link, libc::SYS_rename],
];

/// The bit that `O_TMPFILE` adds to `O_DIRECTORY`.
const UNNAMED: u32 = (libc::O_TMPFILE & !libc::O_DIRECTORY) as u32;
const ACCESS_MODE: u32 = 3;

/// Who decides on a family of calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Refused,
    Brokered,
    Allowed,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Policy {
    pub sockets: Access,
    /// Changes of mode, owner and times. A filter cannot see which file is meant, so without the broker it is all or none.
    pub metadata: Access,
    pub has_broker: bool,
    pub has_temporary: bool,
    /// The broker sees each change to a file, to make it or to report it.
    pub shows_writes: bool,
    /// The broker makes some of those changes.
    pub delegates_writes: bool,
    pub landlock_governs_truncation: bool,
    pub landlock_governs_ioctls: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Filter {
    Refusals(Policy),
    Notifications(Policy),
    /// For the broker's own threads. They keep the command's ids when this process changes its own.
    FixedIds,
}

impl Filter {
    /// Each is compiled once, and kept.
    pub fn program(self) -> &'static [libc::sock_filter] {
        static PROGRAMS: Mutex<BTreeMap<Filter, &[libc::sock_filter]>> = Mutex::new(BTreeMap::new());
        let mut programs = lock(&PROGRAMS);
        if let Some(program) = programs.get(&self) {
            return program;
        }
        let mut calls = Calls::default();
        match self {
            Self::Refusals(policy) => policy.refuse(&mut calls),
            Self::Notifications(policy) => policy.notify(&mut calls),
            Self::FixedIds => {
                // musl stops every thread meanwhile, so none could answer. There the call only seems to succeed.
                let answer = if cfg!(target_env = "gnu") { Answer::Notify } else { Answer::Skip };
                calls.always(answer, &[libc::SYS_setuid, libc::SYS_setreuid, libc::SYS_setresuid]);
                calls.always(answer, &[libc::SYS_setgid, libc::SYS_setregid, libc::SYS_setresgid]);
                calls.always(answer, &[libc::SYS_setgroups]);
            }
        }
        programs.entry(self).or_insert(bpf::compile(&calls, FIRST_UNLISTED).leak())
    }
}

impl Policy {
    fn refuse(self, refusals: &mut Calls) {
        refuse_escapes(refusals);
        refuse_shared_objects(refusals);
        refuse_ioctls(refusals);
        refuse_file_attributes(refusals);
        if !self.has_broker {
            answer_setting_group_id(refusals, Errno::EPERM.into());
        }
        match self.sockets {
            Access::Refused => refusals.always(Errno::EPERM, &[libc::SYS_socket, libc::SYS_connect]),
            Access::Brokered => refuse_ways_round_connect(refusals),
            Access::Allowed => {}
        }
        if self.sockets != Access::Allowed {
            refuse_datagram_pairs(refusals);
        }
        if self.metadata == Access::Refused {
            answer_metadata_changes(refusals, Errno::EPERM.into());
        }
        if !self.landlock_governs_truncation {
            refuse_truncation_by_name(refusals);
        }
        if !self.landlock_governs_ioctls {
            // This mode opens for neither reading nor writing, so Landlock lets it pass. It is enough to set up a terminal.
            OPEN_CALLS
                .iter()
                .for_each(|&(call, flags)| refusals.when(call, &[Condition::has_bits(flags, ACCESS_MODE)]));
        }
        if self.has_broker || !self.landlock_governs_ioctls {
            // Its flags are in memory, which a filter cannot read.
            refusals.always(Errno::ENOSYS, &[libc::SYS_openat2]);
        }
        if self.has_broker {
            // The kernel gives this answer itself only while the broker lives. After that, a listener of the
            // command's own would get the broker's calls, and could let them all continue.
            let listens = Condition::has_bits(1, libc::SECCOMP_FILTER_FLAG_NEW_LISTENER as u32);
            refusals.answer_when(Errno::EBUSY, libc::SYS_seccomp, &[listens]);
        }
        if self.delegates_writes {
            // The broker would write for a process whose own ruleset forbids it. So Landlock looks turned off.
            refusals.always(Errno::EOPNOTSUPP, &[libc::SYS_landlock_create_ruleset]);
        }
    }

    fn notify(self, calls: &mut Calls) {
        if self.sockets == Access::Brokered {
            calls.always(Answer::Notify, &[libc::SYS_bind, libc::SYS_listen, libc::SYS_connect]);
        }
        if self.metadata == Access::Brokered {
            answer_metadata_changes(calls, Answer::Notify);
        }
        answer_setting_group_id(calls, Answer::Notify);
        if self.has_temporary {
            for &(call, flags) in OPEN_CALLS {
                calls.answer_when(Answer::Notify, call, &[Condition::has_bits(flags, UNNAMED)]);
            }
        }
        if self.shows_writes {
            CHANGE_CALLS.iter().for_each(|numbers| calls.always(Answer::Notify, numbers));
            CREATE_CALLS.iter().for_each(|&(call, _)| calls.always(Answer::Notify, &[call]));
            for &(call, flags) in OPEN_CALLS {
                for flag in [libc::O_WRONLY, libc::O_RDWR, libc::O_CREAT, libc::O_TRUNC] {
                    calls.answer_when(Answer::Notify, call, &[Condition::has_bits(flags, flag as u32)]);
                }
            }
        }
    }
}

fn refuse_escapes(refusals: &mut Calls) {
    // A ring opens sockets and changes attributes with no system call for the filter to see.
    refusals.always(Errno::ENOSYS, &[libc::SYS_io_uring_setup, libc::SYS_io_uring_enter, libc::SYS_io_uring_register]);

    // Where the system's settings allow them, these look into other processes.
    refusals.always(Errno::EPERM, &[libc::SYS_bpf, libc::SYS_perf_event_open]);

    // A user namespace comes with every capability, and `CLONE_PARENT` makes a child of the host. The flags of
    // `clone3` are in memory, which a filter cannot read, so callers are sent back to `clone`.
    refusals.always(Errno::ENOSYS, &[libc::SYS_clone3]);
    refusals.always(Errno::EPERM, &[libc::SYS_setns]);
    refusals.when(libc::SYS_unshare, &[Condition::has_bits(0, libc::CLONE_NEWUSER as u32)]);
    refusals.when(libc::SYS_clone, &[Condition::has_bits(0, libc::CLONE_NEWUSER as u32)]);
    refusals.when(libc::SYS_clone, &[Condition::has_bits(0, libc::CLONE_PARENT as u32)]);

    // One of these two limits, which Linux does not enforce, carries the mark by which a tree's members are found.
    #[allow(clippy::unnecessary_cast, reason = "they are signed in musl")]
    for mark in [libc::RLIMIT_LOCKS as u32, libc::RLIMIT_RSS as u32] {
        refusals.when(SYS_SETRLIMIT, &[Condition::is(0, mark)]);
        refuse_new_limit(refusals, Condition::is(1, mark));
    }
    // A low limit, set on another process, would kill it.
    refuse_new_limit(refusals, Condition::is_not(0, 0));
}

/// `prlimit64` only reads while its third argument is null.
fn refuse_new_limit(refusals: &mut Calls, condition: Condition) {
    for is_given in Condition::halves_not_zero(2) {
        refusals.when(libc::SYS_prlimit64, &[condition, is_given]);
    }
}

/// System V objects, message queues and keys are shared with the user's other processes, and have no path.
fn refuse_shared_objects(refusals: &mut Calls) {
    refusals.always(Errno::EPERM, &[libc::SYS_shmget, libc::SYS_shmat, libc::SYS_shmctl]);
    refusals.always(Errno::EPERM, &[libc::SYS_semget, libc::SYS_semop, libc::SYS_semtimedop, libc::SYS_semctl]);
    refusals.always(Errno::EPERM, &[libc::SYS_msgget, libc::SYS_msgsnd, libc::SYS_msgrcv, libc::SYS_msgctl]);
    refusals.always(Errno::EPERM, &[libc::SYS_mq_open, libc::SYS_mq_unlink]);
    refusals.always(Errno::EPERM, &[libc::SYS_add_key, libc::SYS_request_key, libc::SYS_keyctl]);
}

fn refuse_ioctls(refusals: &mut Calls) {
    // A request has its family in the second byte, and this bit if it carries data into the kernel.
    const FAMILY: u32 = 0xff00;
    const WRITES: u32 = 1 << 30;
    const FS_IOC_FIEMAP: u32 = 0xc020_660b;
    const FICLONE: u32 = 0x4004_9409;
    const FICLONERANGE: u32 = 0x4020_940d;
    let writes_in = |family: u8| Condition::masked(1, WRITES | FAMILY, WRITES | u32::from(family) << 8);
    let mut refuse = |conditions: &[Condition]| refusals.when(libc::SYS_ioctl, conditions);

    // These two type into a terminal, where the user's shell would read it.
    refuse(&[Condition::is(1, libc::TIOCSTI as u32)]);
    refuse(&[Condition::is(1, libc::TIOCLINUX as u32)]);

    // A descriptor that is open only for reading is enough to set a file's flags (families `f` and `X`), and to make
    // or delete a Btrfs subvolume (0x94). The exceptions, which `cp` uses, change no file that is not open for writing.
    refuse(&[writes_in(b'f'), Condition::is_not(1, FS_IOC_FIEMAP)]);
    refuse(&[writes_in(b'X')]);
    refuse(&[writes_in(0x94), Condition::is_not(1, FICLONE), Condition::is_not(1, FICLONERANGE)]);
}

/// What programs can do without, even in a folder that they may write.
fn refuse_file_attributes(refusals: &mut Calls) {
    // The answer of a file system that has no extended attributes, which `cp -p` and `tar` accept.
    refusals.always(Errno::EOPNOTSUPP, &[libc::SYS_setxattr, libc::SYS_lsetxattr, libc::SYS_fsetxattr]);
    refusals.always(Errno::EOPNOTSUPP, &[libc::SYS_removexattr, libc::SYS_lremovexattr, libc::SYS_fremovexattr]);
    for &(call, mode) in CHMOD_CALLS {
        refusals.when(call, &[Condition::has_bits(mode, libc::S_ISUID)]);
    }
    for bit in [libc::S_ISUID, libc::S_ISGID] {
        for &(call, mode) in CREATE_CALLS {
            refusals.when(call, &[Condition::has_bits(mode, bit)]);
        }
        // Without one of these two flags, the mode is whatever the register last held.
        for &(call, flags) in OPEN_CALLS {
            for creates in [libc::O_CREAT as u32, UNNAMED] {
                refusals.when(call, &[Condition::has_bits(flags, creates), Condition::has_bits(flags + 1, bit)]);
            }
        }
    }
}

/// On a folder the bit gives no privilege, and `chmod`, `cp -a` and `tar` keep it. Only the broker can tell a folder.
fn answer_setting_group_id(calls: &mut Calls, answer: Answer) {
    for &(call, mode) in CHMOD_CALLS {
        calls.answer_when(answer, call, &[Condition::has_bits(mode, libc::S_ISGID)]);
    }
}

/// The lowest four bits of the second argument are the type, and the rest are flags.
fn has_type(kind: i32) -> Condition {
    Condition::masked(1, 0xf, kind as u32)
}

/// One end of a datagram pair can still send to any address. For Unix sockets, raw means datagram.
fn refuse_datagram_pairs(refusals: &mut Calls) {
    refusals.when(libc::SYS_socketpair, &[Condition::is_not(0, libc::AF_UNIX as u32)]);
    refusals.when(libc::SYS_socketpair, &[has_type(libc::SOCK_DGRAM)]);
    refusals.when(libc::SYS_socketpair, &[has_type(libc::SOCK_RAW)]);
}

/// Leaves TCP and Unix sockets whose only way to an address is `connect`, which the broker makes.
fn refuse_ways_round_connect(refusals: &mut Calls) {
    let [not_unix, not_ipv4, not_ipv6] =
        [libc::AF_UNIX, libc::AF_INET, libc::AF_INET6].map(|family| Condition::is_not(0, family as u32));
    let [not_default, not_tcp] = [0, libc::IPPROTO_TCP].map(|protocol| Condition::is_not(2, protocol as u32));
    refusals.when(libc::SYS_socket, &[not_unix, not_ipv4, not_ipv6]);
    // MPTCP and SCTP add addresses to a connection by themselves.
    refusals.when(libc::SYS_socket, &[not_unix, not_default, not_tcp]);
    refusals.when(libc::SYS_socket, &[not_unix, has_type(libc::SOCK_SEQPACKET)]);
    // Of the types, only `SOCK_STREAM`, 1, and `SOCK_SEQPACKET`, 5, have the lowest bit set and these two clear.
    refusals.when(libc::SYS_socket, &[Condition::masked(1, 0b0001, 0)]);
    refusals.when(libc::SYS_socket, &[Condition::has_bits(1, 0b0010)]);
    refusals.when(libc::SYS_socket, &[Condition::has_bits(1, 0b1000)]);

    // The answer of a kernel with Fast Open turned off, on which programs call `connect`.
    for (call, flags) in [(libc::SYS_sendto, 3), (libc::SYS_sendmsg, 2), (libc::SYS_sendmmsg, 3)] {
        refusals.answer_when(Errno::EOPNOTSUPP, call, &[Condition::has_bits(flags, libc::MSG_FASTOPEN as u32)]);
    }

    // Servers set the first of these as a matter of course, so they are skipped rather than refused.
    for (level, option) in [
        // It would share a port, and its connections, with a listener outside the tree.
        (libc::SOL_SOCKET, libc::SO_REUSEPORT),
        // It would put off the connection until the port may have another owner.
        (libc::IPPROTO_TCP, libc::TCP_FASTOPEN_CONNECT),
        // These can route a packet by way of another address.
        (libc::IPPROTO_IP, libc::IP_OPTIONS),
        (libc::IPPROTO_IPV6, libc::IPV6_RTHDR),
        (libc::IPPROTO_IPV6, libc::IPV6_2292PKTOPTIONS),
    ] {
        let names_it = [Condition::is(1, level as u32), Condition::is(2, option as u32)];
        refusals.answer_when(Answer::Skip, libc::SYS_setsockopt, &names_it);
    }
}

fn answer_metadata_changes(calls: &mut Calls, answer: Answer) {
    CHMOD_CALLS.iter().for_each(|&(call, _)| calls.always(answer, &[call]));
    OWNER_AND_TIME_CALLS.iter().for_each(|numbers| calls.always(answer, numbers));
}

/// Before ABI 3, Landlock checks truncation only as part of opening for writing.
fn refuse_truncation_by_name(refusals: &mut Calls) {
    const TRUNCATE: u32 = libc::O_TRUNC as u32;
    refusals.always(Errno::EPERM, &[libc::SYS_truncate]);
    for &(call, flags) in OPEN_CALLS {
        // `O_TRUNC` works on a file that is opened for reading, too.
        refusals.when(call, &[Condition::masked(flags, ACCESS_MODE | TRUNCATE, TRUNCATE)]);
    }
}
