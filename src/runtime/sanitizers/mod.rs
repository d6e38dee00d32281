//! Shows the program's barriers to AddressSanitizer and ThreadSanitizer. See `docs/debugging.md`.
//!
//! With either, every transaction is observed and every attempt traced, so the fast paths need no
//! test. GCC compiles `-fgnu-tm` code with neither, so its transactions are left alone.

mod addresses;
mod races;

use std::ops::Range;

pub(super) use races::Footprint;

use super::descriptor::Tx;
use crate::memory::abort::Outcome;
use crate::sys::memory::{WORD_BYTES, Word};
use crate::sys::sanitizer;

/// What keeps an access apart from those of other threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    /// The running transaction, if there is one.
    Transaction,
    /// It is a transaction of its own.
    Unit,
    /// Nothing: the bytes are the caller's private buffer.
    None,
}

/// An access that the program has asked for.
#[derive(Clone, Copy)]
pub struct Access {
    /// The first byte.
    pub start: usize,
    /// The number of bytes.
    pub length: usize,
    /// The bits that it touches in each word from `start` on.
    pub mask: Word,
    /// Whether it is a store.
    pub is_write: bool,
    /// What protects it.
    pub guard: Guard,
    /// The return address of the program's call.
    pub caller: usize,
}

impl Access {
    /// Each run of adjacent bytes that it touches.
    fn runs(self) -> impl Iterator<Item = Range<usize>> {
        let is_touched = move |offset: usize| self.mask.to_le_bytes()[offset % WORD_BYTES] != 0;
        let mut end = 0;
        std::iter::from_fn(move || {
            let first = (end..self.length).find(|&offset| is_touched(offset))?;
            end = (first..self.length).find(|&offset| !is_touched(offset)).unwrap_or(self.length);
            Some(self.start + first..self.start + end)
        })
    }

    /// The rest of a transaction that was aborted without a retry works on values that mean nothing.
    fn is_void(self, tx: &Tx) -> bool {
        self.guard != Guard::Unit && tx.is_aborted()
    }

    /// Others see a unit store at once, so ThreadSanitizer must hear of it first. It hears of any
    /// other access afterwards, when the commit that the access has seen is known to it.
    fn is_announced(self) -> bool {
        self.guard == Guard::Unit && self.is_write
    }
}

/// The access is next. Fails if it is invalid only because the attempt is doomed.
pub fn before(tx: &'static Tx, access: Access) -> Outcome<()> {
    if access.is_void(tx) {
        return Ok(());
    } else if sanitizer::checks_races() && access.is_announced() {
        races::record(tx, access);
    }
    addresses::check(tx, access)
}

/// It has been made.
pub fn after(tx: &Tx, access: Access) {
    if sanitizer::checks_races() && !access.is_void(tx) && !access.is_announced() {
        races::record(tx, access);
    }
}

/// An attempt has begun, or has become irrevocable.
#[inline]
pub(super) fn attempt_began(tx: &Tx) {
    if sanitizer::is_present() && !tx.compiled.is_open() {
        tx.start_tracing();
        races::attempt_began(tx);
    }
}

/// It is about to commit, or to be rolled back.
#[inline]
pub(super) fn attempt_ends(tx: &Tx) {
    if sanitizer::checks_races() {
        races::attempt_ends(tx);
    }
}

/// It has been rolled back.
pub(super) fn aborted(tx: &Tx) {
    if sanitizer::checks_races() {
        races::aborted(tx);
    }
}

/// The transaction is over. Returns whether the next one must be observed.
#[inline]
pub(super) fn transaction_ended(tx: &Tx) -> bool {
    let is_present = sanitizer::is_present();
    if is_present {
        // Or a load outside a transaction would take the inlined way, unchecked.
        tx.attempt.reads.clear_limits();
        races::transaction_ended(tx);
    }
    is_present
}
