//! A JavaScript function that is called from the event loop, in the async context of the call that gave it.
#![allow(unsafe_code)]

use std::ptr::null_mut;

use napi::bindgen_prelude::{Function, ToNapiValue};
use napi::{Env, JsValue, Result, check_status, sys};

/// Must be dropped on its own thread, while its environment exists. A hub's sources are.
pub struct Listener {
    env: sys::napi_env,
    function: sys::napi_ref,
    context: sys::napi_async_context,
}

impl Listener {
    /// `kind` is the resource type that `async_hooks` reports.
    pub fn new(env: &Env, kind: &str, function: Function) -> Result<Self> {
        let kind = env.create_string(kind)?;
        let mut listener = Self { env: env.raw(), function: null_mut(), context: null_mut() };
        // SAFETY: both values are live in this scope, and a null resource has Node make and keep one.
        unsafe {
            check_status!(sys::napi_create_reference(env.raw(), function.raw(), 1, &mut listener.function))?;
            check_status!(sys::napi_async_init(env.raw(), null_mut(), kind.raw(), &mut listener.context))?;
        }
        Ok(listener)
    }

    /// Ticks and promises run before this returns. What the function throws is an uncaught exception.
    ///
    /// A step fails only in an environment that is being terminated, where nobody is left to tell.
    pub fn call(&self, event: impl ToNapiValue) {
        let env = self.env;
        let [mut function, mut receiver, mut thrown] = [null_mut(); 3];
        let mut scope = null_mut();
        // SAFETY: this is the environment's thread, within a handle scope. The callback scope is closed
        // only if it was opened.
        unsafe {
            let Ok(event) = ToNapiValue::to_napi_value(env, event) else { return };
            sys::napi_get_reference_value(env, self.function, &mut function);
            sys::napi_get_global(env, &mut receiver);
            if sys::napi_open_callback_scope(env, receiver, self.context, &mut scope) != sys::Status::napi_ok {
                return;
            }
            if sys::napi_call_function(env, receiver, function, 1, &event, null_mut()) != sys::Status::napi_ok {
                sys::napi_get_and_clear_last_exception(env, &mut thrown);
                sys::napi_fatal_exception(env, thrown);
            }
            sys::napi_close_callback_scope(env, scope);
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // SAFETY: both were made by `new` and are released once. Node rejects a null.
        unsafe {
            sys::napi_async_destroy(self.env, self.context);
            sys::napi_delete_reference(self.env, self.function);
        }
    }
}
