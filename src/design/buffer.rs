//! Buffered writes that are found by address, for the designs whose locks do not lead to them.
//!
//! Each word has one entry in `tx.writes`. A filter turns most other addresses away, a short set is
//! scanned, and a long one has a hash index.

use std::cell::Cell;

use super::abort::Outcome;
use super::lock_table::LockWord;
use super::write_set::Write;
use crate::sys::memory::{Address, WHOLE, WORD_BYTES, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};
use crate::tx::Tx;

/// The most entries that are scanned.
const SCAN_UP_TO: usize = 16;

const FILTER_WORDS: usize = 16;

/// One bit for each class of address that the attempt has written. Stale while it has no writes.
pub(super) struct Filter([Cell<u64>; FILTER_WORDS]);

impl Filter {
    pub(super) const fn new() -> Filter {
        Filter([const { Cell::new(0) }; FILTER_WORDS])
    }

    #[inline(always)]
    fn bit(&self, address: Address) -> (&Cell<u64>, u64) {
        let word = address.get() / WORD_BYTES;
        (&self.0[word / 64 % FILTER_WORDS], 1 << (word % 64))
    }
}

/// False if the attempt has certainly not written the word.
#[inline(always)]
pub fn may_hold(tx: &Tx, address: Address) -> bool {
    let (bits, bit) = tx.designs.filter.bit(address);
    bits.get() & bit != 0
}

/// As `find`, but declines unless the filter or the newest entry gives the answer.
#[inline(always)]
pub fn try_find(tx: &Tx, address: Address) -> Option<Option<(usize, Write)>> {
    // SAFETY: the entry is copied before the write set changes.
    match unsafe { tx.writes.as_slice() } {
        [older @ .., newest] if newest.address == address => Some(Some((older.len(), *newest))),
        [_, ..] if may_hold(tx, address) => None,
        _ => Some(None),
    }
}

#[inline(always)]
fn find(tx: &Tx, address: Address) -> Option<usize> {
    if may_hold(tx, address) { search(tx, address) } else { None }
}

fn search(tx: &Tx, address: Address) -> Option<usize> {
    // SAFETY: neither search changes the write set.
    match unsafe { tx.writes.as_slice() } {
        writes if writes.len() <= SCAN_UP_TO => writes.iter().rposition(|w| w.address == address),
        _ => tx.write_index.find(&tx.writes, address),
    }
}

/// The word as the attempt sees it. `read` supplies the bits that it has not written.
#[inline(always)]
pub fn load(tx: &Tx, address: Address, read: impl FnOnce() -> Outcome<Word>) -> Outcome<Word> {
    let (value, mask) = find(tx, address).map_or((0, 0), |entry| {
        let write = tx.writes.get(entry);
        (write.value, write.mask)
    });
    if mask == WHOLE { Ok(value) } else { Ok(merge(read()?, value, mask)) }
}

/// Appends an entry for a word that has none, unless that would allocate.
#[inline(always)]
pub fn try_append(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    if tx.writes.is_empty() {
        tx.designs.filter.0.iter().for_each(|bits| bits.set(0));
        // The inlined load would miss the buffer.
        tx.fast_bound.set(0);
    }
    let (bits, bit) = tx.designs.filter.bit(address);
    bits.set(bits.get() | bit);
    tx.writes.try_push(Write { address, value, mask, previous: tx.held })
}

/// Adds a write to the entry that its word has.
#[inline(always)]
pub fn overwrite(tx: &Tx, (entry, old): (usize, Write), value: Word, mask: Word) {
    let value = merge(old.value, value, mask);
    tx.writes.set(entry, Write { value, mask: old.mask | mask, ..old });
}

/// Buffers a write.
#[inline]
pub fn store(tx: &Tx, address: Address, value: Word, mask: Word) {
    if let Some(entry) = find(tx, address) {
        return overwrite(tx, (entry, tx.writes.get(entry)), value, mask);
    }
    while !try_append(tx, address, value, mask) {
        tx.writes.grow();
    }
}

/// Calls `acquire` for each entry that has not taken a lock. It returns the lock's former state,
/// which is a held one if an earlier entry took the same lock.
#[inline(always)]
pub fn lock(tx: &Tx, acquire: impl Fn(usize, Address) -> Outcome<LockWord>) -> Outcome<()> {
    for (entry, write) in tx.writes.iter().enumerate() {
        if write.previous.is_held() {
            tx.writes.set(entry, Write { previous: acquire(entry, write.address)?, ..write });
        }
    }
    Ok(())
}

/// Undoes [`lock`], whether or not it succeeded.
pub fn unlock(tx: &Tx) {
    for (entry, write) in tx.writes.iter().enumerate() {
        if !write.previous.is_held() {
            tx.lock_of(write.address).set(write.previous);
            tx.writes.set(entry, Write { previous: tx.held, ..write });
        }
    }
}

/// Copies the buffer to memory. The attempt holds the lock of every entry.
#[inline(always)]
pub fn write_back(tx: &Tx, dead: DeadFrames) {
    // Orders the taking of the locks before the writes, for a reader's second look at a lock.
    fence(Ordering::Release);
    // SAFETY: the loop does not change the write set.
    for write in unsafe { tx.writes.as_slice() } {
        if write.mask != 0 && !dead.contains(write.address.get()) {
            write.address.write(write.value, write.mask);
        }
    }
}

/// Copies the buffer to memory, and sets the locks that [`lock`] took to `released`.
#[inline(always)]
pub fn publish(tx: &Tx, dead: DeadFrames, released: LockWord) {
    write_back(tx, dead);
    // SAFETY: the loop does not change the write set.
    for write in unsafe { tx.writes.as_slice() } {
        if !write.previous.is_held() {
            tx.lock_of(write.address).set(released);
        }
    }
    forget(tx);
}

/// Ends the attempt's use of the buffer.
#[inline(always)]
pub fn forget(tx: &Tx) {
    tx.write_index.clear();
}
