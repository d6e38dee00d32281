//! Write-through.
//!
//! A store takes the lock, logs the old value and writes in place, so nothing ever searches the
//! log. The commit only validates and releases.

use super::abort::Outcome;
use super::lock_table::LockWord;
use super::write_set::Write;
use super::{Design, clock, snapshot, solo};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};
use crate::tx::Tx;

/// The design.
pub struct WriteThrough;

/// The common load that the inlined one declines: of what this thread has written.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address) -> Option<Word> {
    let lock = tx.lock_of(address);
    match lock.get() {
        seen if seen.is_held_like(tx.held) => Some(address.read()),
        seen if snapshot::admits(tx, seen) => {
            snapshot::read_under(lock, seen, address).filter(|_| tx.reads.try_push(address.get()))
        }
        _ => None,
    }
}

/// The common store: under the transaction's own lock or a free one, with room in the log.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    let lock = tx.lock_of(address);
    let previous = lock.get();
    // The write follows at once, so fetch that line while waiting for the lock's.
    address.prefetch_for_write();
    let is_locked = !tx.writes.is_full()
        && if snapshot::admits(tx, previous) {
            lock.try_take(previous, tx.held)
        } else {
            previous.is_held_like(tx.held)
        };
    is_locked && write_in_place(tx, address, value, mask, previous)
}

/// Logs and writes under the transaction's lock, unless the log is full.
#[inline(always)]
fn write_in_place(tx: &Tx, address: Address, value: Word, mask: Word, previous: LockWord) -> bool {
    if !tx.writes.try_push(Write { address, value: address.read(), mask, previous }) {
        return false;
    }
    // Orders the taking of the lock before the write, for a reader's second look at the lock.
    fence(Ordering::Release);
    address.write(value, mask);
    true
}

#[inline(always)]
fn release(tx: &Tx, released: LockWord) {
    // SAFETY: the loop does not change the write set.
    for write in unsafe { tx.writes.as_slice() } {
        if !write.previous.is_held() {
            tx.lock_of(write.address).set(released);
        }
    }
}

impl Design for WriteThrough {
    #[inline(always)]
    fn begin(&self, tx: &Tx) {
        snapshot::begin(tx);
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        Ok(snapshot::load(tx, address)?.unwrap_or_else(|_| address.read()))
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        let previous = snapshot::acquire(tx, address)?;
        while !write_in_place(tx, address, value, mask, previous) {
            tx.writes.grow();
        }
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        snapshot::secure(tx)
    }

    fn commit(&self, tx: &Tx, _dead: DeadFrames) -> Outcome<()> {
        if !tx.writes.is_empty() {
            release(tx, snapshot::serialise(tx)?);
        }
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, dead: DeadFrames) {
        if !tx.writes.is_empty() {
            solo::undo(tx, 0, dead);
            // A new version, since a reader may have seen a value between its two looks at a lock.
            release(tx, LockWord::free(clock::tick(), tx.id));
        }
    }
}
