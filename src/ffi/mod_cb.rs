//! `mod_cb.h`: functions to call when the transaction ends, last in, first out.

use std::ffi::{c_int, c_void};

use crate::runtime::actions::{Action, Actions};
use crate::runtime::callbacks::{Callback, Module};
use crate::runtime::{allocation, lifecycle};
use crate::sys::log::Log;

unsafe fn defer(
    log: fn(&Actions) -> &Log<Action>,
    function: Option<Callback>,
    argument: *mut c_void,
) -> c_int {
    let tx = lifecycle::thread();
    let has_given_up = tx.is_aborted() && tx.depth.get() == 0;
    let Some(function) = function.filter(|_| !has_given_up) else { return 0 };
    // SAFETY: by the caller.
    allocation::defer(tx, log(&tx.actions), unsafe { Action::call(function, argument) });
    1
}

/// Starts the library. Actions run after the callbacks and modules that were registered before now.
#[unsafe(no_mangle)]
pub extern "C" fn mod_cb_init() {
    lifecycle::init_module(Module::Actions);
}

/// Calls the function if this attempt commits or, outside a transaction, the next. Returns 1, or 0
/// after an abort without a retry.
///
/// # Safety
/// The function may be called with `arg` when the attempt ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_on_commit(
    on_commit: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    arg: *mut c_void,
) -> c_int {
    // SAFETY: by the caller.
    unsafe { defer(|actions| &actions.on_commit, on_commit, arg) }
}

/// Calls the function if that attempt aborts. Otherwise as `stm_on_commit`.
///
/// # Safety
/// The function may be called with `arg` when the attempt ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_on_abort(
    on_abort: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    arg: *mut c_void,
) -> c_int {
    // SAFETY: by the caller.
    unsafe { defer(|actions| &actions.on_abort, on_abort, arg) }
}
