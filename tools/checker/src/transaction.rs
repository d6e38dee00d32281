//! A closure as a transaction, through the C interface.

use std::ffi::{c_int, c_void};

use ferrostm::ffi::itm::transaction::{begin_with_checkpoint, commit};

unsafe extern "C" {
    fn checker_transaction(
        attributes: i32,
        body: unsafe extern "C" fn(*mut c_void),
        context: *mut c_void,
    ) -> c_int;

    fn checker_compiled(
        properties: u32,
        body: unsafe extern "C" fn(*mut c_void),
        context: *mut c_void,
        begin: unsafe extern "C" fn(u32) -> u32,
        commit: extern "C" fn(),
    ) -> c_int;
}

/// How a transaction begins.
#[derive(Clone, Copy, Debug)]
pub enum Opening {
    /// With `stm_start` and these attributes.
    Native(u32),
    /// With `_ITM_beginTransaction` and these properties.
    Compiled(u32),
}

/// Calls `body` for each attempt. Returns whether the transaction committed.
///
/// # Safety
/// A restart jumps out of `body`, so it holds nothing that needs dropping when it calls the library.
pub unsafe fn atomically(attributes: u32, body: impl FnMut()) -> bool {
    // SAFETY: by the caller.
    unsafe { atomically_by(Opening::Native(attributes), body) }
}

/// The same through either interface.
///
/// # Safety
/// As for [`atomically`].
pub unsafe fn atomically_by<F: FnMut()>(opening: Opening, mut body: F) -> bool {
    unsafe extern "C" fn call<F: FnMut()>(body: *mut c_void) {
        // SAFETY: the pointer is the one below, and the frame of any earlier call is gone.
        unsafe { (*body.cast::<F>())() }
    }
    let body = (&raw mut body).cast();
    // SAFETY: by the caller.
    0 != unsafe {
        match opening {
            Opening::Native(attributes) => checker_transaction(attributes as i32, call::<F>, body),
            Opening::Compiled(properties) => {
                checker_compiled(properties, call::<F>, body, begin_with_checkpoint, commit)
            }
        }
    }
}
