//! Reads the description of a launch that `lib/command/description.js` packs: `name=value` fields, each ended
//! by a NUL.

use std::ffi::CString;
use std::str::FromStr;
use std::time::Duration;

use napi::{Error, Result};
use napi_derive::napi;
use nix::sys::resource::Resource;
use nix::unistd::{getpid, gettid};

use super::confine::read_confine_field;
use crate::process::job::{Leftovers, OutputRules, Rules, Window};
use crate::process::launch::{Command, File, Launch, Limit, ParentDeath, Redirect, Scope, Stdio, WindowSize};
use crate::process::sys::Signal;
use crate::process::sys::environ::Environment;

/// Only the main thread may ask for `ownEnv`. Loading `node:worker_threads` to tell would take milliseconds.
#[napi]
pub fn is_main_thread() -> bool {
    gettid() == getpid()
}

pub fn unpack(packed: &str) -> Result<(Launch, Rules)> {
    let mut launch = Launch::default();
    let mut rules = Rules::default();
    for field in packed.split_terminator('\0') {
        let read = field.split_once('=').and_then(|(name, value)| read_field(&mut launch, &mut rules, name, value));
        read.ok_or_else(|| Error::from_reason(format!("bad field in a launch description: {field}")))?;
    }
    Ok((launch, rules))
}

fn read_field(launch: &mut Launch, rules: &mut Rules, name: &str, value: &str) -> Option<()> {
    // A name that need not be UTF-8 comes as a list of its bytes.
    let (name, is_bytes) = name.strip_prefix("bytes:").map_or((name, false), |name| (name, true));
    let text = || if is_bytes { CString::new(numbers::<u8>(value)?).ok() } else { CString::new(value).ok() };
    let file = |append| Some(File { path: text()?, append });
    let duration = || value.parse().ok().map(milliseconds);
    match name {
        "file" => launch.commands.push(Command { file: text()?, args: Vec::new() }),
        "arg" => launch.commands.last_mut()?.args.push(text()?),
        "redirect" => {
            let number = value.parse().ok().filter(|number| *number <= 2)?;
            launch.redirects.push(Redirect { stage: launch.commands.len().checked_sub(1)?, number, file: None });
        }
        "redirectFile" | "redirectAppend" => {
            launch.redirects.last_mut()?.file = Some(file(name == "redirectAppend")?);
        }
        "env" => launch.env.push(&text()?),
        "ownEnv" => launch.env = Environment::of_this_process(),
        "stdio" => launch.stdio.push(stdio(value)?),
        "fd" => launch.stdio.push(Stdio::Borrowed(value.parse().ok()?)),
        "stdioFile" | "appendFile" => launch.stdio.push(Stdio::File(file(name == "appendFile")?)),
        "cwd" => launch.cwd = Some(text()?),
        "detached" => launch.detached = true,
        "uid" => launch.uid = Some(value.parse().ok()?),
        "gid" => launch.gid = Some(value.parse().ok()?),

        "scope" => launch.scope = read_scope(value)?,
        "memoryBytes" => launch.memory_limit = Some(value.parse::<f64>().ok()? as u64),
        "dieWithParent" => {
            let [signal, kill_after]: [f64; 2] = numbers(value)?.try_into().ok()?;
            launch.die_with_parent =
                Some(ParentDeath { signal: Signal(signal as i32), kill_after: milliseconds(kill_after) });
        }
        "realPipes" => launch.real_pipes = true,
        "limit" => launch.limits.push(limit(value)?),
        "nice" => launch.nice = Some(value.parse().ok()?),
        "umask" => launch.umask = Some(value.parse().ok()?),
        "groups" => launch.groups = Some(numbers(value)?),
        _ if name.starts_with("confine") => read_confine_field(launch, name, text()?)?,
        "pty" => launch.pty = Some(window_size(value)?),

        "killSignal" => rules.kill_signal = Signal(value.parse().ok()?),
        "timeout" => rules.timeout = Some(duration()?),
        "idleTimeout" => rules.idle_timeout = Some(duration()?),
        "leftovers" => rules.leftovers = leftovers(value)?,
        "output" => {
            let [fd, max_buffer] = sizes(value).filter(|[fd, _]| *fd <= 2)?;
            rules.outputs.push(OutputRules { max_buffer, ..OutputRules::keeping_all(fd) });
        }
        "window" => rules.outputs.last_mut()?.window = Some(sizes(value).map(|[head, tail]| Window { head, tail })?),
        "unkept" => rules.outputs.last_mut()?.is_kept = false,
        "followed" => rules.outputs.last_mut()?.is_followed = true,
        "sharedMaxBuffer" => rules.shared_max_buffer = Some(value.parse::<f64>().ok()? as usize),
        "mustTakeInput" => rules.must_take_input = true,
        "closesPipesOnStop" => rules.closes_pipes_on_stop = true,
        "killAfter" => rules.kill_after = Some(duration()?),
        _ => return None,
    }
    Some(())
}

fn numbers<Number: FromStr>(list: &str) -> Option<Vec<Number>> {
    list.split_whitespace().map(|number| number.parse().ok()).collect()
}

fn milliseconds(count: f64) -> Duration {
    Duration::try_from_secs_f64(count / 1e3).unwrap_or(Duration::MAX)
}

pub fn read_scope(name: &str) -> Option<Scope> {
    Some(match name {
        "child" => Scope::Child,
        "tracked" => Scope::Tracked,
        "implied" => Scope::Implied,
        "tree" => Scope::Tree,
        _ => return None,
    })
}

fn stdio(kind: &str) -> Option<Stdio> {
    Some(match kind {
        "ignore" => Stdio::Ignore,
        "pipe" => Stdio::Pipe,
        "ipc" => Stdio::Socket,
        "stdout" => Stdio::SameAsStdout,
        _ => return None,
    })
}

fn leftovers(choice: &str) -> Option<Leftovers> {
    Some(match choice {
        "wait" => Leftovers::Wait,
        "kill" => Leftovers::Kill,
        "leave" => Leftovers::Leave,
        _ => return None,
    })
}

/// Infinity saturates.
fn sizes(pair: &str) -> Option<[usize; 2]> {
    Some(<[f64; 2]>::try_from(numbers(pair)?).ok()?.map(|size| size as usize))
}

fn window_size(pair: &str) -> Option<WindowSize> {
    let [columns, rows] = numbers(pair)?.try_into().ok()?;
    Some(WindowSize { columns, rows })
}

fn limit(pair: &str) -> Option<Limit> {
    let (name, value) = pair.split_once(' ')?;
    let resource = match name {
        "cpuSeconds" => Resource::RLIMIT_CPU,
        "dataBytes" => Resource::RLIMIT_DATA,
        "addressSpaceBytes" => Resource::RLIMIT_AS,
        "fileBytes" => Resource::RLIMIT_FSIZE,
        "stackBytes" => Resource::RLIMIT_STACK,
        "coreBytes" => Resource::RLIMIT_CORE,
        "openFiles" => Resource::RLIMIT_NOFILE,
        "processes" => Resource::RLIMIT_NPROC,
        _ => return None,
    };
    // Infinity saturates to `RLIM_INFINITY`.
    Some(Limit { resource, value: value.parse::<f64>().ok()? as u64 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_cannot_pose_as_a_field() {
        let (launch, _) = unpack("file=a\0arg=uid=0\0arg=\0env=A=file=b\0").unwrap();
        assert_eq!(launch.commands[0].args, [c"uid=0".to_owned(), c"".to_owned()]);
        assert_eq!((launch.uid, launch.env.pairs().collect()), (None, vec![c"A=file=b"]));
    }

    #[test]
    fn a_field_that_makes_no_sense_is_an_error() {
        for packed in ["arg=before any file\0", "nice=high\0", "pty=80\0", "unknown=\0", "file\0"] {
            assert!(unpack(packed).is_err(), "{packed}");
        }
    }
}
