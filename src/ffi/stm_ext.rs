//! `stm_ext.h`: our additions, and the functions that TinySTM exports without declaring.

use std::ffi::c_int;

use super::types::{stm_tx, stm_word_t};
use crate::contention;
use crate::memory::clock;
use crate::runtime::descriptor::Tx;
use crate::sys::sync::Ordering;
use crate::threads::roster;

/// Advances the clock by one.
#[unsafe(no_mangle)]
pub extern "C" fn stm_inc_clock() {
    clock::tick();
}

/// Advances the clock to `version`, or to its limit of 2^46, at which the library winds it back to 0.
#[unsafe(no_mangle)]
pub extern "C" fn stm_set_clock(version: stm_word_t) {
    clock::advance_to(version as u64);
    roster::withdraw_all();
}

/// Writes the id of a descriptor's thread, and returns 1.
///
/// # Safety
/// `tx` is any thread's descriptor, and `id` is valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_thread_id(tx: *mut stm_tx, id: *mut libc::pthread_t) -> c_int {
    // SAFETY: by the caller.
    unsafe { id.write((*tx.cast::<Tx>()).member().pthread.load(Ordering::Relaxed)) };
    1
}

/// Sets the function that a transaction calls when it has lost a conflict to `other`. Returns 1.
///
/// # Safety
/// Any thread may call the function until it is replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_conflict_cb(
    on_conflict: Option<unsafe extern "C" fn(tx: *mut stm_tx, other: *mut stm_tx)>,
) -> c_int {
    // SAFETY: by the caller, and the two types differ only in what the pointers are said to point to.
    unsafe {
        contention::set_conflict_callback(on_conflict.map(|f| {
            std::mem::transmute::<unsafe extern "C" fn(_, _), unsafe extern "C" fn(_, _)>(f)
        }))
    };
    1
}
