//! mod_log: thread-private data that an abort puts back.

use super::bytes::Range;
use super::{Extra, Tx};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// The old contents of part of a word.
#[derive(Clone, Copy)]
pub struct Local {
    word: Address,
    value: Word,
    mask: Word,
}

/// Remembers a range's contents. Does nothing outside a transaction, or for a variable in a frame
/// that was entered after the transaction began, which a restart discards anyway.
#[inline(always)]
pub fn log(tx: &Tx, range: Range) {
    if !DeadFrames::below(tx.site.get().stack).contains(range.start()) && tx.is_active() {
        remember(tx, range);
    }
}

#[inline(never)]
fn remember(tx: &Tx, range: Range) {
    for (_, piece) in range.pieces() {
        tx.locals.push(Local { word: piece.word, value: piece.word.read(), mask: piece.mask() });
    }
    tx.add(Extra::Logged);
}

/// Restores and forgets the entries from `first` on, newest first.
pub fn restore(tx: &Tx, first: usize, dead: DeadFrames) {
    for local in tx.locals.iter().skip(first).rev() {
        if !dead.contains(local.word.get()) {
            local.word.write(local.value, local.mask);
        }
    }
    tx.locals.truncate(first);
}
