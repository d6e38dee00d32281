//! Actions and clone tables.

use std::ffi::c_void;

use super::transaction::running;
use crate::runtime::actions::Action;
use crate::runtime::callbacks::Callback;
use crate::runtime::compiled::clones::{self, Pair};
use crate::runtime::compiled::transaction;
use crate::runtime::{allocation, lifecycle, registry, reporting};

/// With no function, the argument is a block to free.
#[inline]
unsafe fn action(function: Option<Callback>, argument: *mut c_void) -> Action {
    // SAFETY: by the caller.
    unsafe { function.map_or(Action::free(argument), |function| Action::call(function, argument)) }
}

pub(super) unsafe extern "C" fn after_commit(function: Callback, argument: *mut c_void) {
    let tx = running("_ITM_addUserCommitAction");
    // SAFETY: by the caller.
    transaction::after_commit(tx, unsafe { Action::call(function, argument) });
}

/// The block needs no lock: the commit waits for every transaction that may still use it.
pub(super) unsafe extern "C" fn release_on_commit(function: Option<Callback>, block: *mut c_void) {
    if function.is_none() && !registry::current().is_active() {
        reporting::freed(block as usize);
        // SAFETY: by the caller. Hand-written code calls `_ITM_free` outside transactions too.
        return unsafe { libc::free(block) };
    }
    let tx = running("a transactional delete");
    if function.is_some() {
        // The engine does not see an operator's work at the commit.
        reporting::freed(block as usize);
    }
    // SAFETY: by the caller.
    allocation::defer(tx, &tx.actions.on_commit, unsafe { action(function, block) });
}

pub(super) unsafe extern "C" fn on_abort(function: Option<Callback>, argument: *mut c_void) {
    let tx = registry::current();
    if tx.is_active() {
        // SAFETY: by the caller.
        allocation::defer(tx, &tx.actions.on_abort, unsafe { action(function, argument) });
    }
}

/// A block of the program's, which `release` gives back if the attempt aborts.
pub(super) unsafe extern "C" fn allocated(
    release: Option<Callback>,
    block: *mut c_void,
    size: usize,
    caller: usize,
) {
    // SAFETY: by the caller.
    unsafe { on_abort(release, block) };
    reporting::allocated(block as usize, size, caller);
}

pub(super) extern "C" fn has_abort_action(argument: *mut c_void) -> bool {
    registry::current().actions.on_abort.iter().rev().any(|action| action.argument() == argument)
}

pub(super) unsafe extern "C" fn register_clones(table: *const Pair, rows: usize) {
    if rows != 0 {
        // SAFETY: by the caller.
        clones::register(unsafe { std::slice::from_raw_parts(table, rows) });
    }
}

pub(super) extern "C" fn deregister_clones(table: usize) {
    clones::deregister(table);
}

pub(super) extern "C" fn find_clone(function: usize) -> usize {
    clones::try_find(&registry::current().compiled.clones, function)
        .unwrap_or_else(|| search_for_clone(function))
}

#[inline(never)]
extern "C" fn search_for_clone(function: usize) -> usize {
    clones::find(&lifecycle::thread().compiled.clones, function).unwrap_or(0)
}
