//! Write-back with commit-time locking.
//!
//! A store only buffers its value. The commit takes the locks, validates, and writes back.

use super::abort::Outcome;
use super::{Design, buffer, snapshot};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::tx::Tx;

/// The design.
pub struct WbCtl;

/// The common load that the inlined one declines: after a write, of another word.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address) -> Option<Word> {
    let lock = tx.lock_of(address);
    let seen = lock.get();
    if !snapshot::admits(tx, seen) || buffer::may_hold(tx, address) && !tx.writes.is_empty() {
        return None;
    }
    let value = snapshot::read_under(lock, seen, address)?;
    tx.reads.try_push(address.get()).then_some(value)
}

/// The common store: the first to its word, with room in the write set.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    (tx.writes.is_empty() || !buffer::may_hold(tx, address))
        && buffer::try_append(tx, address, value, mask)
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
