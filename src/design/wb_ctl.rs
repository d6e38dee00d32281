//! Write-back with commit-time locking.
//!
//! A store only buffers its value. The commit takes the locks, validates, and writes back.

use super::abort::Outcome;
use super::{Design, buffer, snapshot};
use crate::sys::memory::{Address, WHOLE, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::tx::Tx;

/// The design.
pub struct WbCtl;

/// The common loads that the inlined one declines: those after a write that need no search.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address) -> Option<Word> {
    let (value, mask) = buffer::try_find(tx, address)?.map_or((0, 0), |(_, w)| (w.value, w.mask));
    if mask == WHOLE {
        return Some(value);
    }
    let lock = tx.lock_of(address);
    let seen = Some(lock.get()).filter(|&seen| snapshot::admits(tx, seen))?;
    let stored = snapshot::read_under(lock, seen, address)?;
    tx.reads.try_push(address.get()).then(|| merge(stored, value, mask))
}

/// The common stores: those that need no search, with room in the write set.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    match buffer::try_find(tx, address) {
        Some(Some(entry)) => buffer::overwrite(tx, entry, value, mask),
        Some(None) => return buffer::try_append(tx, address, value, mask),
        None => return false,
    }
    true
}

/// Reads from memory. No lock is the transaction's own before its commit.
#[inline(always)]
pub(super) fn read(tx: &Tx, address: Address) -> Outcome<Word> {
    Ok(snapshot::load(tx, address)?.unwrap_or_else(|_| address.read()))
}

/// Takes the locks of the write set that the transaction does not hold yet.
#[inline(always)]
pub(super) fn lock_writes(tx: &Tx) -> Outcome<()> {
    buffer::lock(tx, |_, address| snapshot::acquire(tx, address))
}

impl Design for WbCtl {
    #[inline(always)]
    fn begin(&self, tx: &Tx) {
        snapshot::begin(tx);
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        buffer::load(tx, address, || read(tx, address))
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        buffer::store(tx, address, value, mask);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        snapshot::secure(tx)
    }

    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        if !tx.writes.is_empty() {
            lock_writes(tx)?;
            buffer::publish(tx, dead, snapshot::serialise(tx)?);
        }
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        buffer::unlock(tx);
        buffer::forget(tx);
    }
}
