//! A closure as a transaction, through the C interface.

use std::ffi::{c_int, c_void};

unsafe extern "C" {
    fn checker_transaction(
        attributes: i32,
        body: unsafe extern "C" fn(*mut c_void),
        context: *mut c_void,
    ) -> c_int;
}

/// Calls `body` for each attempt. Returns whether the transaction committed.
///
/// # Safety
/// A restart jumps out of `body`, so it holds nothing that needs dropping when it calls the library.
pub unsafe fn atomically<F: FnMut()>(attributes: u32, mut body: F) -> bool {
    unsafe extern "C" fn call<F: FnMut()>(body: *mut c_void) {
        // SAFETY: the pointer is the one below, and the frame of any earlier call is gone.
        unsafe { (*body.cast::<F>())() }
    }
    // SAFETY: by the caller.
    unsafe { checker_transaction(attributes as i32, call::<F>, (&raw mut body).cast()) != 0 }
}
