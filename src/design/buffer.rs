//! Buffered writes that are found by address, for the designs whose locks do not lead to them.
//!
//! Each word has one entry in `tx.writes`. A filter turns most other addresses away, and leads to
//! most entries. For the rest, a short set is scanned and a long one has a hash index.

use std::cell::Cell;

use super::abort::Outcome;
use super::lock_table::LockWord;
use super::write_set::Write;
use crate::sys::memory::{Address, WHOLE, WORD_BYTES, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};
use crate::tx::Tx;

/// The most entries that are scanned.
const SCAN_UP_TO: usize = if cfg!(feature = "checking") { 8 } else { 256 };

/// The classes of address that the filter tells apart. Few for the checker, so that words share one.
const CLASSES: usize = if cfg!(feature = "checking") { 64 } else { 1024 };

/// In place of an entry's position: the class has more than one.
const SEVERAL: u16 = u16::MAX;

/// The classes of address that the attempt has written. Stale while it has no writes.
pub(super) struct Filter {
    is_written: [Cell<u64>; CLASSES / 64],
    /// Each written class's entry.
    entries: [Cell<u16>; CLASSES],
}

impl Filter {
    pub(super) const fn new() -> Filter {
        Filter {
            is_written: [const { Cell::new(0) }; CLASSES / 64],
            entries: [const { Cell::new(0) }; CLASSES],
        }
    }

    #[inline(always)]
    fn class_of(address: Address) -> usize {
        address.get() / WORD_BYTES % CLASSES
    }

    #[inline(always)]
    fn entry(&self, address: Address) -> Option<u16> {
        let class = Filter::class_of(address);
        (self.is_written[class / 64].get() >> (class % 64) & 1 != 0)
            .then(|| self.entries[class].get())
    }

    #[inline(always)]
    fn add(&self, address: Address, entry: usize) {
        let class = Filter::class_of(address);
        let (bits, bit) = (&self.is_written[class / 64], 1 << (class % 64));
        let is_first = bits.replace(bits.get() | bit) & bit == 0;
        self.entries[class].set(if is_first { entry.min(SEVERAL.into()) as u16 } else { SEVERAL });
    }
}

/// The word's entry and its position, if it has one. Declines if that takes a search.
#[inline(always)]
pub fn try_find(tx: &Tx, address: Address) -> Option<Option<(usize, Write)>> {
    match tx.designs.filter.entry(address) {
        None => Some(None),
        Some(SEVERAL) => tx.writes.is_empty().then_some(None),
        Some(entry) => {
            // SAFETY: the entry is copied before the write set changes.
            let write = unsafe { tx.writes.as_slice() }.get(usize::from(entry));
            Some(write.filter(|write| write.address == address).map(|&write| (entry.into(), write)))
        }
    }
}

#[inline(always)]
fn find(tx: &Tx, address: Address) -> Option<usize> {
    try_find(tx, address).map_or_else(|| search(tx, address), |found| Some(found?.0))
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
    let (filter, entry) = (&tx.designs.filter, tx.writes.len());
    if !tx.writes.try_push(Write { address, value, mask, previous: tx.held }) {
        return false;
    } else if entry == 0 {
        filter.is_written.iter().for_each(|bits| bits.set(0));
        // The inlined load would miss the buffer.
        tx.fast_bound.set(0);
    }
    filter.add(address, entry);
    true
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
