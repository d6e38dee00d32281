//! Where C's pointers become references, and where an abort becomes a jump.
//!
//! An abort arrives here as a value, so the only Rust frames that a jump discards are those of the
//! entry point, which hold nothing to drop.

use std::ffi::c_int;

use super::itm::checkpoint;
use super::types::*;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::method::Isolation;
use crate::runtime::descriptor::Tx;
use crate::runtime::rollback::{self, Next};
use crate::runtime::{lifecycle, registry};
use crate::sys::fatal;
use crate::sys::hint::rarely;

unsafe extern "C" {
    fn siglongjmp(buffer: *mut std::ffi::c_void, value: c_int) -> !;
}

/// The descriptor behind a pointer. Null stands for the calling thread's, registered or not.
///
/// # Safety
/// The pointer is null, or came from the library and no other thread is using it.
#[inline(always)]
pub unsafe fn descriptor(tx: *mut stm_tx) -> &'static Tx {
    // SAFETY: by the caller.
    unsafe { tx.cast::<Tx>().as_ref() }.unwrap_or_else(|| {
        rarely();
        registry::current()
    })
}

/// The descriptor itself, or if it is the stand-in, a real one for the calling thread.
#[inline(always)]
pub fn registered(tx: &'static Tx) -> &'static Tx {
    if tx.is_registered() { tx } else { lifecycle::thread() }
}

/// The pointer that C knows a descriptor by. Null for an unregistered thread.
#[inline]
pub fn handle(tx: &Tx) -> *mut stm_tx {
    if tx.is_registered() { std::ptr::from_ref(tx).cast_mut().cast() } else { std::ptr::null_mut() }
}

/// The value of a step. If the step aborted, restarts the transaction, or gives the default value
/// when the transaction may not retry.
#[inline(always)]
pub fn or_restart<T: Default>(tx: &'static Tx, outcome: Outcome<T>) -> T {
    outcome.unwrap_or_else(|abort| {
        restart(tx, abort, STM_ABORT_IMPLICIT | (abort.cause as c_int) << 8);
        T::default()
    })
}

#[cold]
#[inline(never)]
fn restart(tx: &'static Tx, abort: Abort, reason: c_int) {
    let may_retry = reason & STM_ABORT_NO_RETRY != STM_ABORT_NO_RETRY;
    if tx.compiled.is_open() {
        checkpoint::restart(tx, abort, may_retry);
    }
    if rollback::roll_back(tx, abort, may_retry) == Next::Restart {
        let path = if tx.is_isolated_by(Isolation::Serial) {
            STM_PATH_UNINSTRUMENTED
        } else {
            STM_PATH_INSTRUMENTED
        };
        // SAFETY: `stm_start` requires the program to fill the buffer in a frame that is still live.
        unsafe { siglongjmp(tx.jump_buffer.as_ptr(), reason | path) }
    }
}

pub(super) fn abort(tx: &'static Tx, reason: c_int) {
    if !tx.is_registered() {
        fatal!("stm_abort outside a transaction");
    }
    restart(tx, Abort::new(Cause::Explicit), reason | STM_ABORT_EXPLICIT);
}
