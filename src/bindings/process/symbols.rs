//! Functions of the host, looked up at run time: the watcher runs this library where there is no Node to link to.
#![allow(unsafe_code)]

use std::ffi::CStr;

use nix::libc;

/// # Safety
///
/// `Function` must be the type of a pointer to the function of that name.
pub unsafe fn find<Function: Copy>(name: &CStr) -> Option<Function> {
    // SAFETY: the name is a C string, and the caller vouches for the type.
    unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        (!address.is_null()).then(|| std::mem::transmute_copy(&address))
    }
}
