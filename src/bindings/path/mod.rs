//! The path functions as JavaScript sees them; `lib/addon/path.d.ts` has their types.
//! The shim has checked the arguments, so each is a string.
#![allow(unsafe_code)]

mod call;

use napi::bindgen_prelude::{Function, JsObjectValue, Object};
use napi::{Env, Result, sys};
use napi_derive::napi;

use crate::path::Flavour;
use crate::path::parts::{self, Parts};
use crate::path::posix::{self, Posix};
use crate::path::win32::{self, Folded, NeedsDirectory, Win32};
use call::{Answer, Buffers};

/// Puts functions on an object, each with a callback of its own into which its body is inlined.
macro_rules! define {
    ($env:ident, $object:ident, { $($name:literal: $body:expr,)* }) => {$({
        unsafe extern "C" fn callback<F: Flavour>(env: sys::napi_env, info: sys::napi_callback_info) -> sys::napi_value {
            // SAFETY: N-API is the only caller.
            unsafe { call::answer(env, info, $body) }
        }
        let function: Function = $env.create_function($name, callback::<F>)?;
        $object.set_named_property($name, function)?;
    })*};
}

#[napi(ts_return_type = "import('./path').PosixFunctions")]
pub fn posix_path(env: &Env) -> Result<Object<'_>> {
    type F = Posix;
    let mut functions = shared_functions::<F>(env)?;
    define!(env, functions, {
        "normalize": |args, Buffers { out, .. }| {
            posix::normalize(args.text(0), out);
            Answer::Text(out)
        },
        "join": |args, Buffers { out, .. }| {
            posix::join(args.all(), out);
            Answer::Text(out)
        },
        "resolve": |args, Buffers { out, .. }| {
            posix::resolve(args.all(), out);
            Answer::Text(out)
        },
        "relative": |args, Buffers { out, scratch: [scratch @ .., _, _] }| {
            posix::relative(args.text(0), args.text(1), args.text(2), scratch, out);
            Answer::Text(out)
        },
    });
    Ok(functions)
}

#[napi(ts_return_type = "import('./path').Win32Functions")]
pub fn win32_path(env: &Env) -> Result<Object<'_>> {
    type F = Win32;
    let mut functions = shared_functions::<F>(env)?;
    define!(env, functions, {
        "normalize": |args, Buffers { out, .. }| {
            win32::normalize(args.text(0), out);
            Answer::Text(out)
        },
        "join": |args, Buffers { out, scratch: [joined, ..] }| {
            win32::join(args.all(), joined, out);
            Answer::Text(out)
        },
        "resolve": |args, Buffers { out, .. }| resolved(win32::resolve(args.all(), None, out), out),
        "resolveIn": |args, Buffers { out, .. }| resolved(win32::resolve(args.all().skip(1), args.get(0), out), out),
        "toNamespacedPath": |args, Buffers { out, .. }| {
            resolved(win32::to_namespaced_path(args.text(0), args.get(1), out), out)
        },
        "relative": |args, Buffers { out, scratch }| {
            win32::relative(args.text(0), args.text(1), args.get(2), scratch, out)
                .map_or(Answer::Undefined, |()| Answer::Text(out))
        },
        "route": |args, Buffers { out, .. }| {
            let folded = |index| Folded { path: args.text(index), lower: args.text(index + 1) };
            win32::route(folded(0), folded(2), out);
            Answer::Text(out)
        },
    });
    Ok(functions)
}

fn shared_functions<F: Flavour>(env: &Env) -> Result<Object<'_>> {
    let mut functions = Object::new(env)?;
    define!(env, functions, {
        "isAbsolute": |args, _| Answer::Boolean(F::is_absolute(args.text(0))),
        "dirname": |args, _| Answer::Text(parts::dirname::<F>(args.text(0))),
        "basename": |args, _| Answer::Text(parts::basename::<F>(args.text(0), args.text(1))),
        "extname": |args, _| Answer::Text(parts::extname::<F>(args.text(0))),
        "parse": |args, _| {
            let Parts { root, dir, base, ext, name } = parts::parse::<F>(args.text(0));
            Answer::Texts([root, dir, base, ext, name])
        },
        "format": |args, Buffers { out, .. }| {
            let [root, dir, base, ext, name] = std::array::from_fn(|index| args.text(index));
            parts::format::<F>(Parts { root, dir, base, ext, name }, out);
            Answer::Text(out)
        },
    });
    Ok(functions)
}

/// The path, or else the letter of the drive whose working directory is needed: 0 for the process's own.
fn resolved(outcome: std::result::Result<(), NeedsDirectory>, path: &[u16]) -> Answer<'_> {
    match outcome {
        Ok(()) => Answer::Text(path),
        Err(NeedsDirectory { drive }) => Answer::Number(drive.unwrap_or(0)),
    }
}
