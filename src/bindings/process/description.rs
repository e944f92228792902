//! From JavaScript's description of a launch to the core's. `lib/launch/description.js` builds it.

use std::ffi::CString;
use std::time::Duration;

use napi::bindgen_prelude::{Buffer, Either, Either3};
use napi::{Error, Result};
use napi_derive::napi;
use nix::sys::resource::Resource;

use crate::process::job::Rules;
use crate::process::{Command, Launch, Limit, Signal, Stdio, WindowSize, current_environment};

#[napi(object, object_to_js = false)]
pub struct Description {
    /// Each is the file and then the arguments, every one ended by a NUL: one string crosses faster than many.
    pub commands: Vec<String>,
    /// Packed alike. Absent for this process's own environment.
    pub env: Option<String>,
    pub stdio: Vec<Either3<String, i32, FileTarget>>,
    pub cwd: Option<Either<String, Buffer>>,
    pub detached: bool,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub control: Option<Control>,
}

#[napi(object, object_to_js = false)]
pub struct FileTarget {
    pub file: String,
    pub append: bool,
}

/// The options that Node lacks.
#[napi(object, object_to_js = false)]
#[derive(Default)]
pub struct Control {
    pub groups: Option<Vec<u32>>,
    pub limits: Option<Vec<NamedLimit>>,
    pub nice: Option<i32>,
    pub umask: Option<u32>,
    pub real_pipes: Option<bool>,
    pub pty: Option<Size>,
    pub kill_tree: Option<bool>,
    pub die_with_parent: Option<bool>,
}

#[napi(object, object_to_js = false)]
pub struct NamedLimit {
    pub name: String,
    pub value: f64,
}

#[napi(object, object_to_js = false)]
pub struct Size {
    pub columns: u16,
    pub rows: u16,
}

#[napi(object, object_to_js = false)]
pub struct JobRules {
    pub timeout: Option<f64>,
    pub kill_signal: i32,
    pub kill_after: Option<f64>,
    pub max_buffer: f64,
}

impl TryFrom<Description> for Launch {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self> {
        let Description { commands, env, stdio, cwd, detached, uid, gid, control } = description;
        let control = control.unwrap_or_default();
        Ok(Self {
            commands: commands.iter().map(|packed| command(packed)).collect(),
            env: env.map_or_else(current_environment, |packed| unpack(&packed).collect()),
            stdio: stdio.into_iter().map(slot).collect::<Result<_>>()?,
            base_directory: None,
            cwd: cwd.map(|cwd| c_string(cwd.as_ref())),
            detached,
            uid,
            gid,
            groups: control.groups,
            limits: control.limits.into_iter().flatten().map(limit).collect::<Result<_>>()?,
            nice: control.nice,
            umask: control.umask,
            real_pipes: control.real_pipes == Some(true),
            pty: control.pty.map(WindowSize::from),
            kill_tree: control.kill_tree == Some(true),
            die_with_parent: control.die_with_parent == Some(true),
        })
    }
}

impl From<Size> for WindowSize {
    fn from(Size { columns, rows }: Size) -> Self {
        Self { columns, rows }
    }
}

impl From<JobRules> for Rules {
    fn from(rules: JobRules) -> Self {
        let duration = |milliseconds: f64| Duration::try_from_secs_f64(milliseconds / 1e3).ok();
        Self {
            timeout: rules.timeout.and_then(duration),
            kill_signal: Signal(rules.kill_signal),
            kill_after: rules.kill_after.and_then(duration),
            max_buffer: rules.max_buffer as usize,
        }
    }
}

fn c_string(bytes: &[u8]) -> CString {
    let end = memchr::memchr(0, bytes).unwrap_or(bytes.len());
    CString::new(&bytes[..end]).unwrap_or_default()
}

fn unpack(packed: &str) -> impl Iterator<Item = CString> {
    packed.split_terminator('\0').map(|text| c_string(text.as_bytes()))
}

fn command(packed: &str) -> Command {
    let mut words = unpack(packed);
    Command { file: words.next().unwrap_or_default(), args: words.collect() }
}

fn slot(slot: Either3<String, i32, FileTarget>) -> Result<Stdio> {
    Ok(match slot {
        Either3::A(kind) => match kind.as_str() {
            "ignore" => Stdio::Ignore,
            "pipe" => Stdio::Pipe,
            "ipc" => Stdio::Socket,
            "stdout" => Stdio::SameAsStdout,
            _ => return Err(Error::from_reason(format!("unknown stdio: {kind}"))),
        },
        Either3::B(fd) => Stdio::Borrowed(fd),
        Either3::C(FileTarget { file, append }) => Stdio::File { path: c_string(file.as_bytes()), append },
    })
}

fn limit(NamedLimit { name, value }: NamedLimit) -> Result<Limit> {
    let resource = match name.as_str() {
        "cpuSeconds" => Resource::RLIMIT_CPU,
        "dataBytes" => Resource::RLIMIT_DATA,
        "addressSpaceBytes" => Resource::RLIMIT_AS,
        "fileBytes" => Resource::RLIMIT_FSIZE,
        "stackBytes" => Resource::RLIMIT_STACK,
        "coreBytes" => Resource::RLIMIT_CORE,
        "openFiles" => Resource::RLIMIT_NOFILE,
        "processes" => Resource::RLIMIT_NPROC,
        _ => return Err(Error::from_reason(format!("unknown limit: {name}"))),
    };
    // Infinity saturates to `RLIM_INFINITY`.
    Ok(Limit { resource, value: value as u64 })
}
