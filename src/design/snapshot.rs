//! Invisible reads against a snapshot that can be extended: the part that lock-based designs share.
//!
//! Invariant: every address in the read set was read at a version within the snapshot, and a lock is
//! only taken at such a version. So the read set needs no versions, and a lock that the transaction
//! holds itself is valid.

use super::abort::{Abort, Cause, Outcome};
use super::clock::{self, Stamp};
use super::lock_table::{Lock, LockWord};
use crate::contention;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::memory::{Address, Word};
use crate::sys::sync::{Ordering, fence};
use crate::tx::{Attributes, Mode, Tx, observe, registry};

/// Takes a snapshot, and lets the inlined load use it.
#[inline(always)]
pub fn begin(tx: &Tx) {
    let bound = clock::bound();
    step(Step::Snapshot);
    tx.bound.set(bound);
    tx.fast_bound.set(bound);
    tx.reads_unlogged.set(false);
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
    tx.reads.try_push(address.get()).then_some(value)
}

/// Whether the lock is free, at a version within the snapshot. Under TinySTM's three designs that
/// includes the thread's own earlier commits, which a lagging clock has not passed.
#[inline(always)]
pub fn admits(tx: &Tx, seen: LockWord) -> bool {
    seen.is_before(tx.bound.get()) || is_own_commit(tx, seen) && tx.may_extend.get()
}

#[inline(always)]
fn is_own_commit(tx: &Tx, seen: LockWord) -> bool {
    seen.is_written_by(tx.id)
        && matches!(tx.mode.get(), Mode::Etl | Mode::EtlReadOnly | Mode::Ctl | Mode::WriteThrough)
}

/// Reads a word from memory, or finds that the transaction holds its lock.
#[inline]
pub fn load(tx: &Tx, address: Address) -> Outcome<Result<Word, LockWord>> {
    let lock = tx.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(tx.held) {
            return Ok(Err(seen));
        } else if !admits(tx, seen) {
            overcome(tx, address, seen, Cause::LockedRead, Cause::ValidateRead)?;
        } else if tx.reads.is_full() {
            make_room(tx)?;
        } else if let Some(value) = read_under(lock, seen, address) {
            tx.reads.push(address.get());
            return Ok(Ok(value));
        }
    }
}

/// Grows the read set. A read-only transaction drops it instead, on its first attempt, so that it
/// can scan or poll for any time in bounded memory.
#[cold]
fn make_room(tx: &Tx) -> Outcome<()> {
    let may_drop = tx.attributes.get().has(Attributes::READ_ONLY)
        && tx.may_extend.get()
        && !observe::needs_read_set(tx);
    if tx.reads.is_empty() || !(may_drop || tx.reads_unlogged.get()) {
        tx.reads.grow();
        return Ok(());
    }
    if !tx.reads_unlogged.get() {
        // The last chance to take in the commits that the clock lags behind.
        clock::catch_up();
        extend(tx, clock::bound(), Cause::ValidateRead)?;
        tx.reads_unlogged.set(true);
    }
    tx.reads.clear();
    Ok(())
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
        } else if !admits(tx, seen) {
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
    let is_frozen = tx.reads_unlogged.get() || !tx.may_extend.get();
    // Before any abort, so that the next attempt gets further.
    let bound = clock::pass(seen.0);
    if is_frozen && !tx.is_irrevocable() {
        return Err(Abort::at(newer, address, seen));
    }
    extend(tx, bound, newer)
}

/// Moves the snapshot to a bound that was read from the clock beforehand.
#[inline]
fn extend(tx: &Tx, bound: Stamp, cause: Cause) -> Outcome<()> {
    // Nothing that an irrevocable transaction has read can have changed.
    if !tx.is_irrevocable() && !has_bug(Bug::BlindExtension) {
        validate(tx, cause)?;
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
        if !seen.is_before(bound) && !seen.is_held_like(held) && !is_own_commit(tx, seen) {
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
    let is_unchanged =
        || (is_alone() || clock::has_never_lagged()) && clock::bound() == tx.bound.get();
    if tx.reads_unlogged.get() && !is_unchanged() {
        return Err(Abort::new(Cause::ValidateCommit));
    }
    validate(tx, Cause::ValidateCommit)
}

/// Whether no other thread is registered. Any that was has moved the clock on leaving.
#[inline(always)]
fn is_alone() -> bool {
    registry::count() == 1
}

/// The serialisation point of a writer that holds all its locks. Returns the word to release
/// them with.
#[inline(always)]
pub fn serialise(tx: &Tx) -> Outcome<LockWord> {
    step(Step::Stamping);
    // A lone thread ticks: that is cheap, and spares it the validation.
    let is_exact = is_alone() || clock::has_never_lagged();
    let stamp = if is_exact { clock::tick() } else { clock::stamp() };
    step(Step::Stamped);
    if !tx.is_irrevocable() {
        if crate::tx::irrevocable::is_taken() && !has_bug(Bug::IgnoredToken) {
            return Err(Abort::new(Cause::Irrevocable));
        }
        // An unmoved clock means that nothing has committed since the snapshot.
        if !(is_exact && stamp == tx.bound.get() || has_bug(Bug::SkippedValidation)) {
            validate(tx, Cause::ValidateCommit)?;
        }
    }
    Ok(LockWord::free(stamp, tx.id))
}
