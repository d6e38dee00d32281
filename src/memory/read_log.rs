//! The logs of reads: addresses to check against the lock table, or values to compare.

use std::cell::Cell;

use super::lock_table::{LOCKS, STRIPE_BYTES};
use super::marks::{CLASSES, Marks};
use super::write_log::INITIAL_SET_SIZE;
use crate::sys::log::Log;
use crate::sys::memory::{Address, WORD_BYTES, Word};

/// The addresses that an attempt has read.
pub type ReadLog = Log<usize, INITIAL_SET_SIZE>;

/// Set in an entry that only stands for a lock; see [`guess_from`]. It does not change the lock.
const GUESSED: usize = 1 << (usize::BITS - 1);

/// Fills a log with every lock that the marked words may lie under.
pub fn guess_from(marks: &Marks, reads: &ReadLog) {
    reads.clear();
    let mut last_stripe = None;
    for stripe in marks.used().map(|address| address / STRIPE_BYTES) {
        if last_stripe.replace(stripe) != Some(stripe) {
            let periods = (0..LOCKS * STRIPE_BYTES).step_by(CLASSES * WORD_BYTES);
            periods.for_each(|period| reads.push(GUESSED | (period + stripe * STRIPE_BYTES)));
        }
    }
}

/// The word that an entry names, unless the entry was guessed.
pub fn word_of(entry: usize) -> Option<Address> {
    // SAFETY: any other entry was an `Address` when it was logged.
    (entry & GUESSED == 0).then(|| unsafe { Address::new(entry) })
}

/// A word, and what it held.
#[derive(Clone, Copy)]
pub struct Read {
    /// Where.
    pub address: Address,
    /// What.
    pub value: Word,
}

/// Reads that are validated by value.
#[repr(C)]
pub struct ValueLog {
    /// The reads, oldest first.
    pub reads: Log<Read, INITIAL_SET_SIZE>,
    /// The comparisons that the attempt has made.
    pub checks: Cell<usize>,
}

impl ValueLog {
    /// An empty log.
    pub const fn new() -> ValueLog {
        ValueLog { reads: Log::new(), checks: Cell::new(0) }
    }
}

impl Default for ValueLog {
    fn default() -> ValueLog {
        ValueLog::new()
    }
}
