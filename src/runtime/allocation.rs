//! Blocks and actions that follow the attempt's fate.

use std::ffi::c_void;

use super::actions::{self, Action};
use super::descriptor::{Extra, Tx};
use super::{access, reporting};
use crate::memory::abort::Outcome;
use crate::memory::range::Range;
use crate::memory::reclaim;
use crate::method::{Isolation, Method};
use crate::sys::log::Log;
use crate::sys::memory::WORD_BYTES;
use crate::sys::{fatal, heap, sanitizer};

/// Adds to one of the transaction's logs of actions.
#[inline(always)]
pub fn defer(tx: &Tx, log: &Log<Action>, action: Action) {
    log.push(action);
    tx.add(Extra::Logged);
}

/// Allocates from libc. The block is freed if the attempt aborts. `caller` is for the report.
#[inline(always)]
pub fn allocate(tx: &Tx, size: usize, zeroed: bool, caller: usize) -> *mut c_void {
    // Whole words, since a transaction reads the word around each byte. AddressSanitizer must know
    // the exact size, and its blocks end in a red zone that the library may read.
    let words = size.saturating_add(WORD_BYTES - 1) & !(WORD_BYTES - 1);
    let rounded = if sanitizer::checks_addresses() { size } else { words };
    // SAFETY: neither call has a precondition.
    let block = unsafe { if zeroed { libc::calloc(1, rounded) } else { libc::malloc(rounded) } };
    if block.is_null() && size != 0 {
        fatal!("out of memory: cannot allocate {size} bytes");
    }
    if tx.is_active() {
        // SAFETY: the block is the attempt's own.
        defer(tx, &tx.actions.on_abort, unsafe { Action::free(block) });
    }
    reporting::allocated(block as usize, size, caller);
    block
}

/// Frees a block after the commit, once no transaction can read it. Conflicts with any that uses
/// `locked`.
///
/// # Safety
/// The block came from `malloc`, and the program has done with it.
#[inline(always)]
pub unsafe fn free(tx: &Tx, block: *mut c_void, locked: Range) -> Outcome<()> {
    if block.is_null() || tx.is_aborted() {
        return Ok(());
    } else if !tx.is_active() {
        // SAFETY: by the caller.
        unsafe { release(tx, block, true) };
        return Ok(());
    }
    access::claim(tx, locked)?;
    // SAFETY: by the caller.
    defer(tx, &tx.actions.on_commit, unsafe { Action::free(block) });
    Ok(())
}

/// # Safety
/// The block came from `malloc`. Only running transactions can reach it, and only if `may_be_read`.
#[inline(always)]
unsafe fn release(tx: &Tx, block: *mut c_void, may_be_read: bool) {
    reporting::freed(block as usize);
    // SAFETY: by the caller.
    unsafe {
        if may_be_read {
            reclaim::retire(&tx.limbo, tx.member(), block)
        } else {
            heap::free_block(block)
        }
    }
}

/// Runs the commit actions of an attempt that had this method.
#[inline]
pub(super) fn committed(tx: &Tx, method: Method) {
    tx.locals.clear();
    tx.actions.on_abort.clear();
    if tx.actions.on_commit.is_empty() {
        return;
    }
    let ran_alone = match method.spec().isolation {
        // It may have been revoked as it committed.
        Isolation::Solo => tx.attempt.reads.is_still_alone(),
        isolation => !isolation.has_invisible_readers(),
    };
    // SAFETY: by `free`.
    unsafe {
        if ran_alone {
            actions::run(&tx.actions.on_commit, 0, |block| release(tx, block, false))
        } else {
            actions::run(&tx.actions.on_commit, 0, |block| release(tx, block, true))
        }
    }
    // Those that the actions added are not for the next transaction.
    tx.actions.on_abort.clear();
}

/// Runs the abort actions from `first` on, of an attempt with this method.
pub(super) fn undo(tx: &Tx, method: Method, first: usize) {
    // SAFETY: each block comes from those actions.
    actions::run(&tx.actions.on_abort, first, |block| unsafe { take_back(tx, method, block) });
}

/// # Safety
/// An attempt with this method allocated the block, and has been rolled back.
pub(super) unsafe fn take_back(tx: &Tx, method: Method, block: *mut c_void) {
    // SAFETY: by `allocate`, and no other thread has seen the block unless it was misled.
    unsafe { release(tx, block, (method.spec().has_misled)(&tx.attempt)) }
}
