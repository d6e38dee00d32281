//! Write-back with encounter-time locking, TinySTM's default algorithm.
//!
//! A store takes the lock at once and buffers the value. The commit writes the buffer back.

use super::abort::Outcome;
use super::lock_table::{LOCKS, LockWord};
use super::write_set::Write;
use super::{Design, snapshot};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::memory::{Address, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};
use crate::tx::Tx;

/// Beyond this many writes, so many stripes may share a lock that its list is too long to search.
const INDEX_ABOVE: usize = if cfg!(feature = "checking") { 8 } else { LOCKS / 8 };

/// The design.
pub struct WbEtl;

/// The common store: a free lock within the snapshot, and room in the write set.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    let previous = tx.lock_of(address).get();
    previous.is_before(tx.bound.get()) && try_lock(tx, Write { address, value, mask, previous })
}

#[inline(always)]
fn try_lock(tx: &Tx, write: Write) -> bool {
    // The commit will write there, so fetch that line while waiting for the lock's.
    write.address.prefetch_for_write();
    !tx.writes.is_full()
        && tx.lock_of(write.address).try_take(write.previous, tx.held.at_entry(tx.writes.len()))
        && tx.writes.try_push(write)
}

/// The next most common loads: of what this thread has written, in this attempt or lately.
#[inline(always)]
pub fn try_load_own(tx: &Tx, address: Address) -> Option<Word> {
    let lock = tx.lock_of(address);
    let seen = lock.get();
    if seen.is_held_like(tx.held) {
        (tx.writes.len() <= INDEX_ABOVE).then(|| overlay(address, search(tx, address, seen)))
    } else if snapshot::admits(tx, seen) {
        snapshot::read_under(lock, seen, address).filter(|_| tx.reads.try_push(address.get()))
    } else {
        None
    }
}

/// The same for stores.
#[inline(always)]
pub fn try_store_own(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    let write = Write { address, value, mask, previous: tx.lock_of(address).get() };
    if write.previous.is_held_like(tx.held) {
        tx.writes.len() <= INDEX_ABOVE && try_buffer(tx, write, search(tx, address, write.previous))
    } else {
        snapshot::admits(tx, write.previous) && try_lock(tx, write)
    }
}

/// Buffers a write under a lock that the transaction already holds, if there is room.
#[inline(always)]
fn try_buffer(tx: &Tx, write: Write, earlier: Option<(usize, Write)>) -> bool {
    if let Some((entry, old)) = earlier {
        let value = merge(old.value, write.value, write.mask);
        tx.writes.set(entry, Write { value, mask: old.mask | write.mask, ..old });
        return true;
    }
    let newest = tx.held.at_entry(tx.writes.len());
    tx.writes.try_push(write).then(|| tx.lock_of(write.address).set(newest)).is_some()
}

/// A word as the transaction that holds its lock sees it.
#[inline(always)]
fn overlay(address: Address, entry: Option<(usize, Write)>) -> Word {
    let stored = address.read();
    entry.map_or(stored, |(_, write)| merge(stored, write.value, write.mask))
}

/// The entry for an address whose lock the transaction holds.
#[inline(always)]
fn find(tx: &Tx, address: Address, held: LockWord) -> Option<(usize, Write)> {
    if tx.writes.len() <= INDEX_ABOVE {
        return search(tx, address, held);
    }
    tx.write_index.find(&tx.writes, address).map(|entry| (entry, tx.writes.get(entry)))
}

/// Follows the list of entries under a lock.
#[inline(always)]
fn search(tx: &Tx, address: Address, mut link: LockWord) -> Option<(usize, Write)> {
    while link.is_held() {
        let write = tx.writes.get(link.entry());
        if write.address == address {
            return Some((link.entry(), write));
        }
        link = write.previous;
    }
    None
}

/// Releases each lock once, with the word that `word` gives for its former state.
#[inline(always)]
fn release(tx: &Tx, word: impl Fn(LockWord) -> LockWord) {
    let locks = tx.locks();
    // SAFETY: the loop does not change the write set.
    for write in unsafe { tx.writes.as_slice() } {
        if !write.previous.is_held() {
            locks.of(write.address.get()).set(word(write.previous));
        }
    }
    tx.write_index.clear();
}

impl Design for WbEtl {
    #[inline(always)]
    fn begin(&self, tx: &Tx) {
        snapshot::begin(tx);
    }

    #[inline(always)]
    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        Ok(snapshot::load(tx, address)?
            .unwrap_or_else(|held| overlay(address, find(tx, address, held))))
    }

    #[inline(always)]
    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if tx.writes.is_full() {
            tx.writes.grow();
        }
        let write = Write { address, value, mask, previous: snapshot::acquire(tx, address)? };
        let has_room = if write.previous.is_held() {
            try_buffer(tx, write, find(tx, address, write.previous))
        } else {
            tx.writes.try_push(write)
        };
        debug_assert!(has_room);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        snapshot::secure(tx)
    }

    #[inline(always)]
    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        if tx.writes.is_empty() {
            return Ok(());
        }
        let released = snapshot::serialise(tx)?;
        if has_bug(Bug::EarlyRelease) {
            release(tx, |_| released);
        }
        // Orders the taking of the locks before the writes, for a reader's second look at a lock.
        fence(Ordering::Release);
        // SAFETY: the loop does not change the write set.
        for write in unsafe { tx.writes.as_slice() } {
            if write.mask != 0 && !dead.contains(write.address.get()) {
                let mask = if has_bug(Bug::WideWrite) { Word::MAX } else { write.mask };
                write.address.write(write.value, mask);
            }
        }
        if !has_bug(Bug::EarlyRelease) {
            release(tx, |_| released);
        }
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        release(tx, |previous| previous);
    }
}
