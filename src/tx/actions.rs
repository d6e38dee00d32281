//! mod_cb and mod_mem: what to do when the attempt commits or aborts, last in, first out.

use std::ffi::c_void;

use super::bytes::{self, Range};
use super::callbacks::Callback;
use super::{Extra, Mode, Tx, reclaim, reporting};
use crate::design::abort::Outcome;
use crate::design::{chain, norec};
use crate::sys::fatal;
use crate::sys::log::Log;
use crate::sys::memory::WORD_BYTES;

/// A call of the program's, or with no function, a block to free.
#[derive(Clone, Copy)]
pub struct Action {
    function: Option<Callback>,
    argument: *mut c_void,
}

impl Action {
    /// # Safety
    /// The function may be called once with the argument, when the attempt ends.
    pub unsafe fn call(function: Callback, argument: *mut c_void) -> Action {
        Action { function: Some(function), argument }
    }

    /// # Safety
    /// The block came from `malloc`, and may be freed when the attempt ends.
    pub unsafe fn free(block: *mut c_void) -> Action {
        Action { function: None, argument: block }
    }

    /// The function's argument, or the block.
    pub fn argument(self) -> *mut c_void {
        self.argument
    }
}

/// Adds to `tx.on_commit` or `tx.on_abort`. The transaction is active.
#[inline(always)]
pub fn defer(tx: &Tx, log: &Log<Action>, action: Action) {
    log.push(action);
    tx.add(Extra::Logged);
}

/// Allocates from libc. The block is freed if the attempt aborts. `caller` is for the report.
#[inline(always)]
pub fn allocate(tx: &Tx, size: usize, zeroed: bool, caller: usize) -> *mut c_void {
    // Whole words, since a transaction reads the word around each byte.
    let rounded = size.saturating_add(WORD_BYTES - 1) & !(WORD_BYTES - 1);
    // SAFETY: neither call has a precondition.
    let block = unsafe { if zeroed { libc::calloc(1, rounded) } else { libc::malloc(rounded) } };
    if block.is_null() && size != 0 {
        fatal!("out of memory: cannot allocate {size} bytes");
    }
    if tx.is_active() {
        defer(tx, &tx.on_abort, Action { function: None, argument: block });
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
    match tx.mode.get() {
        _ if block.is_null() => return Ok(()),
        Mode::Aborted => return Ok(()),
        Mode::Idle => {
            reporting::freed(block as usize);
            // SAFETY: by the caller.
            unsafe { reclaim::retire(tx, block) };
            return Ok(());
        }
        Mode::Solo | Mode::Hardware => {}
        Mode::Norec | Mode::NorecWriting => norec::claim(tx, locked),
        _ => bytes::claim(tx, locked)?,
    }
    defer(tx, &tx.on_commit, Action { function: None, argument: block });
    Ok(())
}

/// Runs the commit actions of an attempt that ran in `mode`.
#[inline]
pub(super) fn committed(tx: &Tx, mode: Mode) {
    tx.locals.clear();
    tx.on_abort.clear();
    // On these paths no other transaction can have seen the block and still be running.
    let ran_alone = matches!(mode, Mode::Solo | Mode::Hardware | Mode::Serial);
    // SAFETY: by `free`.
    run(&tx.on_commit, 0, |block| unsafe {
        reporting::freed(block as usize);
        if ran_alone { libc::free(block) } else { reclaim::retire(tx, block) }
    });
}

/// Runs the abort actions from `first` on.
pub fn undo(tx: &Tx, first: usize) {
    // SAFETY: by `allocate`, and no other thread has seen the block.
    run(&tx.on_abort, first, |block| unsafe {
        reporting::freed(block as usize);
        libc::free(block)
    });
}

/// Forgets the program's abort actions, so that an abort only frees what the attempt allocated.
pub(super) fn keep_only_blocks(tx: &Tx) {
    let blocks: Vec<Action> =
        tx.on_abort.iter().filter(|action| action.function.is_none()).collect();
    tx.on_abort.clear();
    blocks.into_iter().for_each(|block| tx.on_abort.push(block));
}

pub(super) fn aborted(tx: &Tx) {
    tx.on_commit.clear();
    if chain::has_misled(tx) {
        // SAFETY: by `allocate`. Only the running transactions of its chains have seen the block.
        return run(&tx.on_abort, 0, |block| unsafe { reclaim::retire(tx, block) });
    }
    undo(tx, 0);
}

#[inline(always)]
fn run(log: &Log<Action>, first: usize, free: impl Fn(*mut c_void)) {
    while let Some(last) = log.len().checked_sub(1).filter(|&last| last >= first) {
        let action = log.get(last);
        if action.function.is_some() {
            return run_detached(log, first, &free);
        }
        log.truncate(last);
        free(action.argument);
    }
}

/// The program's functions may run transactions of their own, so they get an empty log.
#[inline(never)]
fn run_detached(log: &Log<Action>, first: usize, free: &dyn Fn(*mut c_void)) {
    let actions: Vec<Action> = log.iter().skip(first).collect();
    log.truncate(first);
    for action in actions.into_iter().rev() {
        match action.function {
            // SAFETY: by `Action::call`.
            Some(function) => unsafe { function(action.argument) },
            None => free(action.argument),
        }
    }
}
