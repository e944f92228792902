//! `confine`: Landlock decides which files a child reaches, a seccomp filter refuses what Landlock does not govern, and
//! a broker makes the calls that are allowed but that neither can judge.
//!
//! The parent builds all three. The child only applies them, and does not reach `exec` if any step fails.

mod bpf;
mod broker;
mod denials;
mod paths;
mod proxy;
mod ruleset;
mod system_calls;
mod temporary;
mod terminals;
mod writable;

use std::ffi::CString;
use std::os::fd::{AsFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use landlock::ABI;
use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, OFlag};
use nix::libc::sock_filter;
use nix::sys::prctl;

pub use self::broker::turn_to_change_ids;
use self::broker::{Allowed, Brief, Broker};
pub use self::denials::{Denial, Denials};
use self::paths::{open_path, path_of, trace};
use self::proxy::Proxy;
pub use self::proxy::hosts::HostPattern;
use self::ruleset::{CommandRules, Rules};
use self::system_calls::{Access, Filter, Policy};
use self::temporary::TemporaryFolder;
use self::terminals::Terminals;
use super::description::{Confine, Launch, Network, Peers};
use super::error::{During, LaunchError, Step};
use super::lookup;
use super::stdio::socket_pair;
use crate::process::sys::environ::Environment;
use crate::process::sys::{FileIdentity, lock, privileges};

/// The parsers of what a command sends, for the fuzz targets.
#[allow(unused_imports, reason = "the addon reaches them by their own paths")]
pub mod parsers {
    pub use super::broker::address;
    pub use super::proxy::{hosts, request};
}

/// What the commands of one confined launch share.
pub struct Sandbox {
    /// For the commands that have yet to start.
    rules: std::vec::IntoIter<CommandRules>,
    terminals: Terminals,
    filter: &'static [sock_filter],
    /// Where it differs from the launch's.
    env: Option<Environment>,
    stdio: Arc<Mutex<Vec<FileIdentity>>>,
    /// Each child holds it until it is reaped.
    pub broker: Option<Arc<Broker>>,
    pub denials: Option<Arc<Denials>>,
}

impl Sandbox {
    pub fn new(confine: &Confine, launch: &Launch) -> Result<Self, LaunchError> {
        let abi = ruleset::usable_abi().during(Step::Landlock)?;
        let policy = policy_of(confine, abi);
        let cwd = open_path(launch.base_directory(), launch.cwd.as_deref().unwrap_or(c"."), OFlag::O_DIRECTORY);
        let cwd = match cwd {
            // Without `cwd` the child need not be able to enter the folder that it starts in.
            Err(Errno::EACCES) if launch.cwd.is_none() && !confine.has_broker() && confine.hide.is_empty() => None,
            cwd => Some(cwd.during(Step::Directory)?),
        };
        let cwd = cwd.as_ref().map_or(launch.base_directory(), AsFd::as_fd);
        let needs_paths = confine.has_broker() || !confine.hide.is_empty();
        let cwd_path = needs_paths.then(|| path_of(cwd)).transpose().during(Step::BrokerMemory)?.unwrap_or_default();

        let mut rules = Rules::new(abi, confine, launch.commands.len()).during(Step::Landlock)?;
        rules.exclude(confine, &cwd_path)?;
        let programs = launch.commands.iter().filter_map(|it| lookup::candidates(&it.file, &launch.env).ok());
        rules.allow_listed(confine, cwd, programs)?;
        let temporary = confine.temporary.as_ref().map(|parent| {
            let folder = TemporaryFolder::new(parent, launch.uid, launch.gid)?;
            rules.allow_writing(&open_path(AT_FDCWD, folder.path(), OFlag::O_DIRECTORY | OFlag::O_NOFOLLOW)?)?;
            Ok(folder)
        });
        let temporary = temporary.transpose().during(Step::Temporary)?;
        let (rules, terminals, broker_ruleset, writable) = rules.finish();

        let (stdio, denials) = (Arc::default(), Arc::<Denials>::default());
        let (allowed, lifeline) = match &confine.network {
            Network::Local(peers) => {
                open_network(peers, &cwd_path, &denials).map(|(it, lifeline)| (Some(it), lifeline))?
            }
            _ => (None, None),
        };
        let env = environment(&launch.env, temporary.as_ref(), allowed.as_ref().and_then(|it| it.proxy.as_deref()));
        let broker = confine.has_broker().then(|| {
            let brief =
                Brief { writable, stdio: Arc::clone(&stdio), allowed, denials: Arc::clone(&denials), temporary };
            let ruleset = broker_ruleset.ok_or(Errno::EOPNOTSUPP).during(Step::Landlock)?;
            Broker::start(launch, policy, brief, ruleset, lifeline).map(Arc::new)
        });
        Ok(Self {
            rules: rules.into_iter(),
            terminals,
            filter: Filter::Refusals(policy).program(),
            env,
            broker: broker.transpose()?,
            stdio,
            denials: confine.report.then_some(denials),
        })
    }

    /// For the next command, which will be given `stdio`.
    pub fn next(&mut self, stdio: &[Option<RawFd>]) -> Result<Confinement<'_>, LaunchError> {
        let mut rules = self.rules.next().ok_or(Errno::EINVAL).during(Step::Landlock)?;
        let writable: Vec<_> = stdio.iter().flatten().filter_map(|fd| rules.allow_reopening(*fd).ok()?).collect();
        lock(&self.stdio).extend(writable);
        let terminals = self.terminals.ruleset(stdio).during(Step::Landlock)?;
        Ok(Confinement { ruleset: rules.finish().during(Step::Landlock)?, terminals, sandbox: self })
    }
}

fn policy_of(confine: &Confine, abi: ABI) -> Policy {
    let (protects, writes) = (!confine.read_only.is_empty(), !confine.write.is_empty() || confine.temporary.is_some());
    // What is to be reported goes to the broker, even if only to be refused.
    let refused = if confine.report { Access::Brokered } else { Access::Refused };
    Policy {
        sockets: match confine.network {
            Network::None => refused,
            Network::Local(_) => Access::Brokered,
            Network::All => Access::Allowed,
        },
        metadata: match (writes, protects) {
            (false, _) => refused,
            (true, true) => Access::Brokered,
            (true, false) => Access::Allowed,
        },
        has_broker: confine.has_broker(),
        has_temporary: confine.temporary.is_some(),
        shows_writes: protects || confine.report,
        delegates_writes: protects,
        landlock_governs_truncation: abi >= ABI::V3,
        landlock_governs_ioctls: abi >= ABI::V5,
    }
}

/// With `hosts`, also the socket whose closing stops the proxy.
fn open_network(peers: &Peers, cwd: &Path, denials: &Arc<Denials>) -> Result<(Allowed, Option<OwnedFd>), LaunchError> {
    let mut allowed = Allowed { ports: peers.ports.iter().copied().collect(), ..Allowed::default() };
    for (item, path) in peers.paths.iter().enumerate() {
        allowed.paths.insert(trace(cwd, path).during_item(Step::ConfineConnect, item)?.end);
    }
    let Some(hosts) = &peers.hosts else { return Ok((allowed, None)) };
    let (lifeline, watched) = socket_pair().during(Step::Descriptors)?;
    allowed.proxy = Some(Proxy::start(hosts, Arc::clone(denials), watched).during(Step::Proxy)?);
    allowed.hosts.clone_from(hosts);
    Ok((allowed, Some(lifeline)))
}

/// `None` if it is as `given`.
fn environment(given: &Environment, temporary: Option<&TemporaryFolder>, proxy: Option<&Proxy>) -> Option<Environment> {
    let mut added: Vec<(&str, Vec<u8>)> = Vec::new();
    let mut set = |names: &[&'static str], value: &[u8]| added.extend(names.iter().map(|name| (*name, value.into())));
    if let Some(folder) = temporary {
        set(&["TMPDIR", "TMP", "TEMP", "XDG_RUNTIME_DIR"], folder.path().as_os_str().as_bytes());
    }
    if let Some(proxy) = proxy {
        set(
            &["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"],
            format!("http://{}", proxy.address).as_bytes(),
        );
        set(&["NO_PROXY", "no_proxy"], b"localhost,127.0.0.1,::1");
        set(&["NODE_USE_ENV_PROXY"], b"1");
    }
    (!added.is_empty()).then(|| {
        let is_replaced =
            |pair: &[u8]| added.iter().any(|(name, _)| pair.split(|it| *it == b'=').next() == Some(name.as_bytes()));
        let mut env: Environment = given.pairs().filter(|pair| !is_replaced(pair.to_bytes())).collect();
        let pairs = added.iter().filter_map(|(name, value)| CString::new([name.as_bytes(), b"=", value].concat()).ok());
        pairs.for_each(|pair| env.push(&pair));
        env
    })
}

/// What one child applies to itself.
pub struct Confinement<'a> {
    ruleset: OwnedFd,
    terminals: Option<Arc<OwnedFd>>,
    sandbox: &'a Sandbox,
}

impl<'a> Confinement<'a> {
    /// Where it differs from the launch's.
    pub fn env(&self) -> Option<&'a Environment> {
        self.sandbox.env.as_ref()
    }

    /// In the child, while it still has the parent's descriptors, among them the rulesets and the broker's channel.
    pub fn restrict_files(&self) -> Result<(), LaunchError> {
        prctl::set_no_new_privs().during(Step::Privileges)?;
        privileges::landlock_restrict_self(&self.ruleset).during(Step::Landlock)?;
        self.terminals.as_deref().map_or(Ok(()), privileges::landlock_restrict_self).during(Step::Landlock)?;
        self.sandbox.broker.as_deref().map_or(Ok(()), Broker::attach_this_process).during(Step::BrokerFilter)
    }

    /// In the child, after every step that needs a privilege. `stdio` is in place by then.
    pub fn restrict_process(&self, stdio: &[Option<RawFd>]) -> Result<(), LaunchError> {
        // A descriptor keeps the rights that it was opened with, so only those that were asked for pass `exec`.
        let gaps = (0..).zip(stdio).skip(3).filter(|(_, fd)| fd.is_none()).map(|(number, _)| number..=number);
        let rest = stdio.len() as u32..=u32::MAX;
        gaps.chain([rest]).try_for_each(privileges::close_on_exec).during(Step::Privileges)?;

        privileges::keep_only_effective_ids().during(Step::Privileges)?;
        privileges::drop_capabilities().during(Step::Privileges)?;
        privileges::add_filter(self.sandbox.filter, 0).map(drop).during(Step::Seccomp)
    }
}
