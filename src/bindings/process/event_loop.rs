//! Has Node's own loop watch one descriptor, so that an exit or a message needs no thread hop.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::ptr::null_mut;
use std::sync::LazyLock;

use napi::{Env, sys};
use nix::errno::Errno;
use nix::libc;

use super::symbols::find;

const UV_CHECK: c_int = 2;
const UV_NAMED_PIPE: c_int = 7;
const UV_POLL: c_int = 8;
const UV_READABLE: c_int = 1;

/// A libuv handle. Its first field is ours to use, and points at the `Shared`.
type Handle = *mut *mut Shared;
type Loop = *mut sys::uv_loop_s;

pub struct Libuv {
    handle_size: unsafe extern "C" fn(c_int) -> usize,
    poll_init: unsafe extern "C" fn(Loop, Handle, c_int) -> c_int,
    poll_start: unsafe extern "C" fn(Handle, c_int, extern "C" fn(Handle, c_int, c_int)) -> c_int,
    pipe_init: unsafe extern "C" fn(Loop, Handle, c_int) -> c_int,
    check_init: unsafe extern "C" fn(Loop, Handle) -> c_int,
    check_start: unsafe extern "C" fn(Handle, extern "C" fn(Handle)) -> c_int,
    check_stop: unsafe extern "C" fn(Handle) -> c_int,
    reference: unsafe extern "C" fn(Handle),
    unreference: unsafe extern "C" fn(Handle),
    close: unsafe extern "C" fn(Handle, extern "C" fn(Handle)),
}

pub fn libuv() -> Option<&'static Libuv> {
    // SAFETY: each name is a function of libuv's stable ABI, with the signature of its field.
    static LIBUV: LazyLock<Option<Libuv>> = LazyLock::new(|| unsafe {
        Some(Libuv {
            handle_size: find(c"uv_handle_size")?,
            poll_init: find(c"uv_poll_init")?,
            poll_start: find(c"uv_poll_start")?,
            pipe_init: find(c"uv_pipe_init")?,
            check_init: find(c"uv_check_init")?,
            check_start: find(c"uv_check_start")?,
            check_stop: find(c"uv_check_stop")?,
            reference: find(c"uv_ref")?,
            unreference: find(c"uv_unref")?,
            close: find(c"uv_close")?,
        })
    });
    LIBUV.as_ref()
}

impl Libuv {
    /// libuv opens one descriptor with a loop's first stream, and keeps it. In Node the first launch has streams, so
    /// a program that counts its descriptors after that would take a later opening for a leak.
    fn take_spare_descriptor(&self, event_loop: Loop) {
        extern "C" fn free(handle: Handle) {
            // SAFETY: libuv is done with the handle, which came from `calloc`.
            unsafe { libc::free(handle.cast()) };
        }
        // SAFETY: this is the loop's thread, and the handle has the size that libuv asks for. Its set-up cannot fail.
        unsafe {
            let pipe = libc::calloc(1, (self.handle_size)(UV_NAMED_PIPE)) as Handle;
            if !pipe.is_null() {
                (self.pipe_init)(event_loop, pipe, 0);
                (self.close)(pipe, free);
            }
        }
    }
}

#[derive(Clone, Copy)]
pub enum Turn {
    /// The descriptor is readable.
    Poll,
    /// Node has read its own streams for this round. Comes only when asked for.
    AfterPoll,
    /// The environment is ending. The `Watch` must be dropped before this turn returns.
    Teardown,
}

/// Lives until libuv has closed both handles.
struct Shared {
    uv: &'static Libuv,
    env: Env,
    on_turn: fn(&Env, Turn),
    poll: Handle,
    check: Handle,
    open_handles: Cell<u8>,
    hook: Cell<sys::napi_async_cleanup_hook_handle>,
}

pub struct Watch(*mut Shared);

impl Watch {
    /// `fd` must stay open until the teardown. It starts out not keeping the loop alive.
    pub fn start(env: &Env, fd: BorrowedFd, on_turn: fn(&Env, Turn)) -> nix::Result<Self> {
        let (uv, event_loop) = libuv().zip(env.get_uv_event_loop().ok()).ok_or(Errno::ENOSYS)?;
        uv.take_spare_descriptor(event_loop);
        // SAFETY: this is the loop's thread. Each handle has the size that libuv asks for, and stays in
        // place until `closed` frees it.
        unsafe {
            let [poll, check] = [UV_POLL, UV_CHECK].map(|kind| libc::calloc(1, (uv.handle_size)(kind)) as Handle);
            let is_allocated = !poll.is_null() && !check.is_null();
            let status = if is_allocated { (uv.poll_init)(event_loop, poll, fd.as_raw_fd()) } else { -libc::ENOMEM };
            if status < 0 {
                [poll, check].into_iter().for_each(|handle| libc::free(handle.cast()));
                return Err(Errno::from_raw(-status));
            }
            (uv.check_init)(event_loop, check);
            let (open_handles, hook) = (Cell::new(2), Cell::new(null_mut()));
            let shared = Box::into_raw(Box::new(Shared { uv, env: *env, on_turn, poll, check, open_handles, hook }));
            (*poll, *check) = (shared, shared);
            (uv.poll_start)(poll, UV_READABLE, polled);
            (uv.unreference)(poll);
            sys::napi_add_async_cleanup_hook(env.raw(), Some(tear_down), shared.cast(), null_mut());
            Ok(Self(shared))
        }
    }

    pub fn keep_loop_alive(&self, keeps: bool) {
        // SAFETY: the handles are open until the teardown, which no `Watch` outlives.
        unsafe {
            let Shared { uv, poll, .. } = *self.0;
            if keeps { (uv.reference)(poll) } else { (uv.unreference)(poll) }
        }
    }

    pub fn ask_for_turn_after_poll(&self) {
        // SAFETY: as above.
        unsafe { ((*self.0).uv.check_start)((*self.0).check, checked) };
    }
}

extern "C" fn polled(handle: Handle, _status: c_int, _events: c_int) {
    // SAFETY: libuv calls this only for an open handle, whose `Shared` is alive.
    let shared = unsafe { &**handle };
    (shared.on_turn)(&shared.env, Turn::Poll);
}

extern "C" fn checked(handle: Handle) {
    // SAFETY: as above.
    let shared = unsafe {
        ((**handle).uv.check_stop)(handle);
        &**handle
    };
    (shared.on_turn)(&shared.env, Turn::AfterPoll);
}

unsafe extern "C" fn tear_down(hook: sys::napi_async_cleanup_hook_handle, shared: *mut c_void) {
    // SAFETY: Node calls this once, on the loop's thread, and runs the loop until the hook is removed.
    let shared = unsafe {
        let shared = &*shared.cast::<Shared>();
        [shared.poll, shared.check].into_iter().for_each(|handle| (shared.uv.close)(handle, closed));
        shared
    };
    shared.hook.set(hook);
    (shared.on_turn)(&shared.env, Turn::Teardown);
}

extern "C" fn closed(handle: Handle) {
    // SAFETY: libuv is done with this handle. After the second, nothing points at the `Shared`.
    unsafe {
        let shared = *handle;
        libc::free(handle.cast());
        if (*shared).open_handles.replace(1) == 1 {
            sys::napi_remove_async_cleanup_hook(Box::from_raw(shared).hook.get());
        }
    }
}
