//! The Landlock rulesets of a launch: one for each command, and one for the broker.
//!
//! Any Landlock domain also stops its members from tracing a process outside it. That covers `process_vm_readv`,
//! and `environ`, `mem`, `fd`, `cwd` and `root` under `/proc/PID`.

use std::ffi::{CStr, CString};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::path::Path;

use landlock::{
    ABI, Access, AccessFs, BitFlags, CompatLevel, Compatible, PathBeneath, Ruleset, RulesetAttr, RulesetCreated,
    RulesetCreatedAttr, RulesetError, Scope, make_bitflags,
};
use nix::errno::Errno;
use nix::fcntl::{AtFlags, FcntlArg, OFlag, fcntl};
use nix::libc::{S_IFBLK, S_IFDIR, S_IFREG};
use nix::sys::stat::{fstat, fstatat, stat};

use super::paths::{PathSet, Standing, entries, file_type, open_path, path_of, trace, unless_short};
use super::terminals::{self, Reach, Terminals};
use super::writable::Writable;
use crate::process::launch::description::Confine;
use crate::process::launch::error::{During, LaunchError, Step};
use crate::process::sys::FileIdentity;
use crate::process::sys::privileges::{self, with_descriptor};

type Rights = BitFlags<AccessFs>;

const READ: Rights = make_bitflags!(AccessFs::{ReadFile | ReadDir | Execute});
const WRITE_CONTENT: Rights = make_bitflags!(AccessFs::{WriteFile | Truncate | IoctlDev});

/// Later ABIs add a right to connect to Unix sockets, which is for `network` to decide.
const NEWEST_FILE_RIGHTS: ABI = ABI::V5;

/// `/dev/tty` opens the child's own controlling terminal.
pub const ALWAYS_WRITABLE: [&CStr; 2] = [c"/dev/null", c"/dev/tty"];

/// What programs need in order to start. docs/confine.md lists the same.
/// It is not all of `/usr`, since container images keep the application and its secrets in `/usr/src`.
#[rustfmt::skip]
const ALWAYS_READABLE: &[&CStr] = &[
    c"/bin", c"/sbin", c"/lib", c"/lib64",
    c"/usr/bin", c"/usr/sbin", c"/usr/lib", c"/usr/lib64", c"/usr/libexec", c"/usr/include", c"/usr/share",
    c"/usr/local", c"/nix/store", c"/gnu/store",
    // The second is often a link into `/run`.
    c"/etc", c"/etc/resolv.conf",
    c"/proc", c"/sys/devices/system/cpu", c"/sys/fs/cgroup", c"/sys/kernel/mm",
    c"/dev/zero", c"/dev/full", c"/dev/random", c"/dev/urandom",
];

/// `lib/command/reason.js` takes the index in `hide` and the one in `write` back out of one number.
const OVERLAP_BASE: usize = 1 << 16;

/// RHEL 9.7 reports ABI 6 without the signal scope that defines it.
pub fn usable_abi() -> nix::Result<ABI> {
    let abi = ABI::from(privileges::landlock_abi()?);
    let lacks_scope = abi == ABI::V6 && matches!(create(abi, READ), Err(Errno::EINVAL | Errno::E2BIG));
    Ok(if lacks_scope { ABI::V5 } else { abi })
}

/// Every command's rules are made before the first starts, which could otherwise change where the paths lead.
pub struct Rules {
    commands: Vec<RulesetCreated>,
    /// The rights that are refused wherever no rule allows them.
    handled: Rights,
    hidden: PathSet,
    /// Those of `hidden` that are folders, or may yet be.
    hidden_folders: PathSet,
    /// Allows all of `write`, and nothing else.
    broker: Option<RulesetCreated>,
    terminals: Terminals,
    writable: Writable,
}

impl Rules {
    pub fn new(abi: ABI, confine: &Confine, commands: usize) -> nix::Result<Self> {
        let all = AccessFs::from_all(abi.min(NEWEST_FILE_RIGHTS));
        let limits_reading = confine.read.is_some() || !confine.hide.is_empty();
        let handled = if limits_reading { all } else { all & !READ };
        Ok(Self {
            commands: (0..commands).map(|_| create(abi, handled)).collect::<Result<_, _>>()?,
            handled,
            hidden: PathSet::default(),
            hidden_folders: PathSet::default(),
            broker: confine.has_broker().then(|| create(abi, handled)).transpose()?,
            terminals: Terminals { abi, are_in_reach: confine.read.is_none(), allowed: Vec::new() },
            writable: Writable::default(),
        })
    }

    /// Notes `hide` and `readOnly`, which the rules that follow go around.
    pub fn exclude(&mut self, confine: &Confine, cwd: &Path) -> Result<(), LaunchError> {
        for (item, path) in confine.hide.iter().enumerate() {
            let path = trace(cwd, path).during_item(Step::ConfineHide, item)?.end;
            if !stat(&path).is_ok_and(|file| file_type(&file) != S_IFDIR) {
                self.hidden_folders.insert(path.clone(), item);
            }
            self.hidden.insert(path, item);
        }
        for (item, path) in confine.read_only.iter().enumerate() {
            let route = trace(cwd, path).during_item(Step::ConfineReadOnly, item)?;
            route.links.into_iter().chain([route.end]).for_each(|path| self.writable.protected.insert(path, item));
        }
        Ok(())
    }

    /// `programs` has, for each command, the paths at which it will be looked for.
    pub fn allow_listed(
        &mut self,
        confine: &Confine,
        cwd: BorrowedFd,
        programs: impl Iterator<Item = Vec<CString>>,
    ) -> Result<(), LaunchError> {
        for (item, path) in confine.write.iter().enumerate() {
            let file = open_path(cwd, path.as_c_str(), OFlag::empty()).during_item(Step::ConfineWrite, item)?;
            if !self.hidden.is_empty()
                && let Standing::Within(hidden) | Standing::Above(hidden) =
                    self.hidden.standing(&path_of(&file).during_item(Step::ConfineWrite, item)?)
            {
                return Err(Errno::EINVAL).during_item(Step::ConfineOverlap, hidden * OVERLAP_BASE + item);
            }
            self.allow_writing(&file).during_item(Step::ConfineWrite, item)?;
            if terminals::reach_of(&file).during_item(Step::ConfineWrite, item)? != Reach::None {
                self.terminals.allowed.push(file);
            }
        }
        for path in ALWAYS_WRITABLE {
            let allow = |file| self.allow(file, READ | WRITE_CONTENT);
            unless_short(open_path(cwd, path, OFlag::empty()).and_then(allow)).during(Step::Descriptors)?;
        }

        if confine.read.is_none() && confine.hide.is_empty() {
            return Ok(());
        }
        let Some(read) = &confine.read else {
            return open_path(cwd, c"/", OFlag::empty())
                .and_then(|root| self.allow_reading(&root))
                .during(Step::Landlock);
        };
        for (item, path) in read.iter().enumerate() {
            let file = open_path(cwd, path.as_c_str(), OFlag::empty()).during_item(Step::ConfineRead, item)?;
            self.allow_reading(&file).during_item(Step::ConfineRead, item)?;
            match terminals::reach_of(&file).during_item(Step::ConfineRead, item)? {
                Reach::Above => self.terminals.are_in_reach = true,
                Reach::Named => self.terminals.allowed.push(file),
                Reach::None => {}
            }
        }
        let programs: Vec<_> = programs.filter_map(|paths| paths.into_iter().find(|it| is_program(cwd, it))).collect();
        for path in ALWAYS_READABLE.iter().copied().chain(programs.iter().map(CString::as_c_str)) {
            let allow = |file| self.allow_reading(&file);
            unless_short(open_path(cwd, path, OFlag::empty()).and_then(allow)).during(Step::Descriptors)?;
        }
        Ok(())
    }

    pub fn allow_writing(&mut self, file: &OwnedFd) -> nix::Result<()> {
        let Some(broker) = &mut self.broker else { return self.allow(file, Rights::all()) };
        add(broker, file, self.handled)?;
        let path = path_of(file)?;
        self.allow(file, READ)?;
        self.allow_writing_around(file, &path)?;
        self.writable.roots.insert(path);
        Ok(())
    }

    fn allow_writing_around(&mut self, file: &OwnedFd, path: &Path) -> nix::Result<()> {
        match self.writable.protected.standing(path) {
            Standing::Within(_) => Ok(()),
            Standing::Apart => {
                self.writable.ruled.insert(path.into(), identity(file)?);
                self.allow(file, Rights::all())
            }
            // Only folders get rules. A rule on a file would hold for its other names too, and one may be protected.
            Standing::Above(_) => {
                entries(path, self.writable.protected.names_in(path))?.into_iter().try_for_each(|name| {
                    let folder = open_path(file, name.as_os_str(), OFlag::O_NOFOLLOW | OFlag::O_DIRECTORY);
                    unless_short(folder.and_then(|folder| self.allow_writing_around(&folder, &path.join(name))))
                })
            }
        }
    }

    fn allow_reading(&mut self, file: &OwnedFd) -> nix::Result<()> {
        if self.hidden.is_empty() { self.allow(file, READ) } else { self.allow_reading_around(file, &path_of(file)?) }
    }

    fn allow_reading_around(&mut self, file: &OwnedFd, path: &Path) -> nix::Result<()> {
        // A disk has the content of the hidden files too.
        let leads_to_disks = Path::new("/dev").starts_with(path);
        match self.hidden.standing(path) {
            Standing::Within(_) => return Ok(()),
            _ if path.starts_with("/dev") && file_type(&fstat(file)?) == S_IFBLK => return Ok(()),
            Standing::Apart if !leads_to_disks => return self.allow(file, READ),
            _ => {}
        }
        // The right to list a folder holds for all below it.
        if self.hidden_folders.standing(path) == Standing::Apart {
            self.allow(file, AccessFs::ReadDir.into())?;
        }
        entries(path, self.hidden.names_in(path))?.into_iter().try_for_each(|name| {
            let entry = open_path(file, name.as_os_str(), OFlag::O_NOFOLLOW);
            unless_short(entry.and_then(|entry| self.allow_reading_around(&entry, &path.join(name))))
        })
    }

    fn allow(&mut self, file: impl AsFd, rights: Rights) -> nix::Result<()> {
        self.commands.iter_mut().try_for_each(|ruleset| add(ruleset, &file, rights & self.handled))
    }

    pub fn finish(self) -> (Vec<CommandRules>, Terminals, Option<OwnedFd>, Writable) {
        let commands = self.commands.into_iter().map(|ruleset| CommandRules { ruleset, handled: self.handled });
        (commands.collect(), self.terminals, self.broker.and_then(Option::from), self.writable)
    }
}

/// One command's ruleset, which lacks only its stdio.
pub struct CommandRules {
    ruleset: RulesetCreated,
    handled: Rights,
}

impl CommandRules {
    /// Lets `/dev/stdout` and its kin be opened, with no more access than the descriptor itself has. Returns the file
    /// if it may then be written. Fails for a pipe or a socket, which Landlock does not govern.
    pub fn allow_reopening(&mut self, fd: RawFd) -> nix::Result<Option<FileIdentity>> {
        with_descriptor(fd, |fd| {
            let (flags, file) = (OFlag::from_bits_retain(fcntl(fd, FcntlArg::F_GETFL)?), fstat(fd)?);
            let rights = match flags & OFlag::O_ACCMODE {
                _ if flags.contains(OFlag::O_PATH) || file_type(&file) == S_IFDIR => Rights::empty(),
                OFlag::O_RDONLY => AccessFs::ReadFile.into(),
                OFlag::O_WRONLY => WRITE_CONTENT,
                OFlag::O_RDWR => WRITE_CONTENT | AccessFs::ReadFile,
                _ => Rights::empty(),
            };
            add(&mut self.ruleset, fd, rights & self.handled)?;
            Ok(rights.contains(AccessFs::WriteFile).then_some((file.st_dev, file.st_ino)))
        })
    }

    pub fn finish(self) -> nix::Result<OwnedFd> {
        Option::from(self.ruleset).ok_or(Errno::EOPNOTSUPP)
    }
}

/// A ruleset under which a socket file can be made below `folder` alone.
pub fn for_socket_in(folder: &OwnedFd) -> nix::Result<OwnedFd> {
    let mut ruleset = create(ABI::V1, AccessFs::MakeSock.into())?;
    add(&mut ruleset, folder, AccessFs::MakeSock.into())?;
    Option::from(ruleset).ok_or(Errno::EOPNOTSUPP)
}

pub fn create(abi: ABI, handled: Rights) -> nix::Result<RulesetCreated> {
    // By default the crate would leave out, in silence, a restriction that the kernel lacks.
    let ruleset = Ruleset::default().set_compatibility(CompatLevel::HardRequirement).handle_access(handled);
    let ruleset = ruleset.and_then(|it| if abi >= ABI::V6 { it.scope(Scope::Signal) } else { Ok(it) });
    // From here on, best effort only trims what a rule allows, such as the rights of a directory on a file.
    Ok(ruleset.and_then(Ruleset::create).map_err(errno_of)?.set_compatibility(CompatLevel::BestEffort))
}

pub fn add(ruleset: &mut RulesetCreated, file: impl AsFd, rights: Rights) -> nix::Result<()> {
    if !rights.is_empty() {
        ruleset.add_rule(PathBeneath::new(file, rights)).map_err(errno_of)?;
    }
    Ok(())
}

fn identity(file: &OwnedFd) -> nix::Result<FileIdentity> {
    fstat(file).map(|file| (file.st_dev, file.st_ino))
}

fn is_program(cwd: BorrowedFd, path: &CStr) -> bool {
    fstatat(cwd, path, AtFlags::empty()).is_ok_and(|file| file_type(&file) == S_IFREG && file.st_mode & 0o111 != 0)
}

fn errno_of(error: RulesetError) -> Errno {
    Errno::from_raw(*landlock::Errno::from(error))
}
