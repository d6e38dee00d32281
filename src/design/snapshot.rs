//! Invisible reads against a snapshot that can be extended: the part that lock-based designs share.
//!
//! Invariant: every address in the read set was read at a version below `tx.bound`, and a lock is
//! only taken at a version below `tx.bound`. So the read set needs no versions, and a lock that the
//! transaction holds itself is valid.

use super::abort::{Abort, Cause, Outcome};
use super::clock::{self, Stamp};
use super::lock_table::{Lock, LockWord};
use crate::contention;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::memory::{Address, Word};
use crate::sys::sync::{Ordering, fence};
use crate::tx::Tx;

/// Takes a snapshot, and lets the inlined load use it.
#[inline(always)]
pub fn begin(tx: &Tx) {
    let bound = clock::bound();
    step(Step::Snapshot);
    tx.bound.set(bound);
    tx.fast_bound.set(bound);
    // The release tells a reclaimer that this thread's earlier transactions have finished reading.
    tx.epoch.store(bound, Ordering::Release);
}

/// Reads a word if its lock is still `seen` afterwards.
#[inline(always)]
pub fn read_under(lock: &Lock, seen: LockWord, address: Address) -> Option<Word> {
    step(Step::LockSeen);
    let value = address.read();
    step(Step::WordRead);
    // Orders the read of the data before the second read of the lock.
    fence(Ordering::Acquire);
    (lock.get() == seen || has_bug(Bug::SingleLook)).then_some(value)
}

/// The common load: a free lock within the snapshot, and room in the read set.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address) -> Option<Word> {
    let lock = tx.lock_of(address);
    let seen = lock.get();
    if !seen.is_before(tx.fast_bound.get()) {
        return None;
    }
    let value = read_under(lock, seen, address)?;
    (tx.reads_unlogged.get() || tx.reads.try_push(address.get())).then_some(value)
}

/// Reads a word from memory, or finds that the transaction holds its lock.
#[inline]
pub fn load(tx: &Tx, address: Address) -> Outcome<Result<Word, LockWord>> {
    let lock = tx.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(tx.held) {
            return Ok(Err(seen));
        } else if !seen.is_before(tx.bound.get()) {
            overcome(tx, address, seen, Cause::LockedRead, Cause::ValidateRead)?;
        } else if let Some(value) = read_under(lock, seen, address) {
            if !tx.reads_unlogged.get() {
                tx.reads.push(address.get());
            }
            return Ok(Ok(value));
        }
    }
}

/// Makes the transaction hold the lock of `address`, and returns the lock's former state. A lock
/// that it did not hold yet is taken at the next write entry.
#[inline]
pub fn acquire(tx: &Tx, address: Address) -> Outcome<LockWord> {
    let lock = tx.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(tx.held) {
            return Ok(seen);
        } else if !seen.is_before(tx.bound.get()) {
            overcome(tx, address, seen, Cause::LockedWrite, Cause::ValidateWrite)?;
        } else if lock.try_take(seen, tx.held.at_entry(tx.writes.len())) {
            return Ok(seen);
        }
    }
}

/// Deals with a lock that is held by another transaction or is newer than the snapshot.
#[inline(never)]
fn overcome(tx: &Tx, address: Address, seen: LockWord, held: Cause, newer: Cause) -> Outcome<()> {
    if seen.is_held() {
        return contention::on_locked(tx, Abort::at(held, address, seen));
    }
    let bound = clock::bound();
    // Nothing that an irrevocable transaction has read can have changed.
    if !tx.is_irrevocable() && !has_bug(Bug::BlindExtension) {
        if tx.reads_unlogged.get() || !tx.may_extend.get() {
            return Err(Abort::at(newer, address, seen));
        }
        validate(tx, newer)?;
    }
    step(Step::Extending);
    move_bound(tx, bound);
    Ok(())
}

/// Changes the snapshot's bound.
pub fn move_bound(tx: &Tx, bound: Stamp) {
    tx.bound.set(bound);
    if tx.fast_bound.get() != 0 {
        tx.fast_bound.set(bound);
    }
}

/// Checks that nothing in the read set has been locked or overwritten by another transaction.
#[inline]
pub fn validate(tx: &Tx, cause: Cause) -> Outcome<()> {
    let (locks, bound, held) = (tx.locks(), tx.bound.get(), tx.held);
    // SAFETY: the loop does not change the read set.
    for &address in unsafe { tx.reads.as_slice() } {
        step(Step::Validating);
        let seen = locks.of(address).get();
        if !seen.is_before(bound) && !seen.is_held_like(held) {
            // SAFETY: it was an `Address` when it was logged.
            return Err(Abort::at(cause, unsafe { Address::new(address) }, seen));
        }
    }
    Ok(())
}

/// Checks that the snapshot is current, for a transaction that has just taken the token.
pub fn secure(tx: &Tx) -> Outcome<()> {
    // Without a read set, only a clock that has not moved shows that nothing has changed. A
    // committer that missed the token took its stamp first.
    if tx.reads_unlogged.get() && clock::bound() != tx.bound.get() {
        return Err(Abort::new(Cause::ValidateCommit));
    }
    validate(tx, Cause::ValidateCommit)
}

/// The serialisation point of a writer that holds all its locks. Returns the word to release
/// them with.
#[inline(always)]
pub fn serialise(tx: &Tx) -> Outcome<LockWord> {
    step(Step::Stamping);
    let stamp = clock::tick();
    step(Step::Stamped);
    if !tx.is_irrevocable() {
        if crate::tx::irrevocable::is_taken() && !has_bug(Bug::IgnoredToken) {
            return Err(Abort::new(Cause::Irrevocable));
        }
        // An unmoved clock means that nothing has committed since the snapshot.
        if stamp != tx.bound.get() && !has_bug(Bug::SkippedValidation) {
            validate(tx, Cause::ValidateCommit)?;
        }
    }
    Ok(LockWord::free(stamp, tx.id))
}
