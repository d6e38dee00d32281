//! `mod_cb.h`: functions to call when the transaction ends, last in, first out.

use std::ffi::{c_int, c_void};

use crate::runtime::actions::Action;
use crate::runtime::callbacks::Callback;
use crate::runtime::registry::current;
use crate::runtime::{allocation, lifecycle};
use crate::sys::log::Log;

unsafe fn defer(log: &Log<Action>, function: Option<Callback>, argument: *mut c_void) -> c_int {
    let Some(function) = function.filter(|_| current().is_active()) else { return 0 };
    // SAFETY: by the caller.
    allocation::defer(current(), log, unsafe { Action::call(function, argument) });
    1
}

/// The module is always ready, so this only starts the library.
#[unsafe(no_mangle)]
pub extern "C" fn mod_cb_init() {
    lifecycle::init();
}

/// Calls the function if this attempt commits. Returns 1, or 0 outside a transaction.
///
/// # Safety
/// The function may be called with `arg` when the attempt ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_on_commit(
    on_commit: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    arg: *mut c_void,
) -> c_int {
    // SAFETY: by the caller.
    unsafe { defer(&current().actions.on_commit, on_commit, arg) }
}

/// Calls the function if this attempt aborts. Returns 1, or 0 outside a transaction.
///
/// # Safety
/// The function may be called with `arg` when the attempt ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_on_abort(
    on_abort: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    arg: *mut c_void,
) -> c_int {
    // SAFETY: by the caller.
    unsafe { defer(&current().actions.on_abort, on_abort, arg) }
}
