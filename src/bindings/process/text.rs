//! Large ASCII text as a string, where it lies. Decoding it would take as long again as reading it.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;
use std::sync::LazyLock;

use napi::bindgen_prelude::FromNapiValue;
use napi::{Env, JsString, sys};

use super::symbols::find;

/// Below V8's longest string, which it would refuse by throwing.
const WORTHWHILE_LENGTHS: std::ops::Range<usize> = (1 << 20)..(1 << 29) - 32;

type Release = unsafe extern "C" fn(sys::napi_env, *mut c_void, *mut c_void);
type Create = unsafe extern "C" fn(
    sys::napi_env,
    *const c_char,
    usize,
    Release,
    *mut c_void,
    *mut sys::napi_value,
    *mut bool,
) -> sys::napi_status;

/// Takes the bytes only if it gives a string.
pub fn ascii_string<'env>(env: &'env Env, bytes: &mut Vec<u8>) -> Option<JsString<'env>> {
    // SAFETY: that is the signature of this function, which Node has had since 20.4.
    static CREATE: LazyLock<Option<Create>> =
        LazyLock::new(|| unsafe { find(c"node_api_create_external_string_latin1") });
    let create = CREATE.filter(|_| WORTHWHILE_LENGTHS.contains(&bytes.len()) && bytes.is_ascii())?;
    bytes.shrink_to_fit();
    let (start, length) = (bytes.as_ptr().cast(), bytes.len());
    let owner = Box::into_raw(Box::new(std::mem::take(bytes)));
    let mut string = null_mut();
    // SAFETY: the bytes stay in place until `release`, which Node calls once, and only after a success.
    unsafe {
        // V8 sees only a tiny object, and would let gigabytes of these pile up before it collected any.
        sys::napi_adjust_external_memory(env.raw(), length as i64, &mut 0);
        if create(env.raw(), start, length, release, owner.cast(), &mut string, &mut false) != sys::Status::napi_ok {
            sys::napi_adjust_external_memory(env.raw(), -(length as i64), &mut 0);
            *bytes = *Box::from_raw(owner);
            return None;
        }
        JsString::from_napi_value(env.raw(), string).ok()
    }
}

unsafe extern "C" fn release(env: sys::napi_env, _: *mut c_void, owner: *mut c_void) {
    // SAFETY: this is the box made above. Node gives a null environment once that has ended.
    unsafe {
        let bytes = Box::from_raw(owner.cast::<Vec<u8>>());
        if !env.is_null() {
            sys::napi_adjust_external_memory(env, -(bytes.len() as i64), &mut 0);
        }
    }
}
