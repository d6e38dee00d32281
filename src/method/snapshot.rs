//! Invisible reads against a snapshot that can be extended: the part that lock-based methods share.
//!
//! Invariant: every address in the read log was read at a version within the snapshot, and a lock is
//! only taken at such a version. So the read log needs no versions, and a lock that the transaction
//! holds itself is valid.
//!
//! A load looks at the lock before and after it reads the word. While the clock lags, the look
//! afterwards is enough, as in exoTM: a commit then takes its stamp only after its writes have reached
//! memory, so a version within the snapshot means that they were there before the snapshot was taken.

use super::attempt::Attempt;
use crate::contention::token;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::clock::{self, Stamp};
use crate::memory::lock_table::{Lock, LockWord};
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::hint::rarely;
use crate::sys::memory::{Address, Word};
use crate::sys::sync::{Ordering, fence};
use crate::threads::roster;

/// Takes a snapshot, with nothing read.
#[inline(always)]
pub(super) fn begin(attempt: &Attempt) {
    let bound = clock::bound();
    step(Step::Snapshot);
    attempt.bound.set(bound);
    attempt.reads.clear();
    attempt.reads_unlogged.set(false);
    // The release tells a reclaimer that this thread's earlier transactions have finished reading.
    attempt.member.epoch.store(bound, Ordering::Release);
}

/// Lets loads make do with one look, for a method that keeps no write from the lock. Call it after
/// each reading of the bound: a commit that ticks before it writes then has a later stamp.
#[inline(always)]
pub(super) fn allow_one_look(attempt: &Attempt) {
    attempt.reads.allow_one_look(clock::is_lagging());
}

/// Logs a word that has just been read, if one look at its lock shows that the read is valid.
#[inline(always)]
pub fn try_accept(attempt: &Attempt, address: Address) -> bool {
    attempt.reads.try_push_after_look(address, || {
        step(Step::WordRead);
        // Orders the read of the data before the look.
        fence(Ordering::Acquire);
        let seen = attempt.lock_of(address).get();
        seen.is_before(attempt.bound.get()) || {
            rarely();
            seen.is_written_by(attempt.thread())
        }
    })
}

/// Gives a snapshot to an attempt that began on another path, and whose read log lies within it.
pub(super) fn inherit(attempt: &Attempt, bound: Stamp) {
    attempt.bound.set(bound);
    if has_bug(Bug::ForgottenLog) {
        attempt.reads.clear();
    }
    if !attempt.writes.is_empty() {
        // Or it could drop its read log.
        attempt.allow_writes();
    }
}

/// Commits an attempt that has only read. Its snapshot has its place in the serial order already.
#[inline(always)]
pub(super) fn try_commit_reader(attempt: &Attempt) -> bool {
    let has_only_read = attempt.writes.is_empty();
    if has_only_read {
        attempt.member.stop_running();
    }
    has_only_read
}

/// Reads a word if its lock is still `seen` afterwards.
#[inline(always)]
pub(super) fn read_under(lock: &Lock, seen: LockWord, address: Address) -> Option<Word> {
    step(Step::LockSeen);
    let value = address.read();
    step(Step::WordRead);
    // Orders the read of the data before the second read of the lock.
    fence(Ordering::Acquire);
    (lock.get() == seen || has_bug(Bug::SingleLook)).then_some(value)
}

/// The common load: a free lock within the snapshot, and room in the read log. For any other state
/// of the lock, the result is that of `otherwise`.
#[inline(always)]
pub(super) fn try_load(
    attempt: &Attempt,
    address: Address,
    otherwise: impl FnOnce(LockWord) -> Option<Word>,
) -> Option<Word> {
    let lock = attempt.lock_of(address);
    let seen = lock.get();
    if !admits(attempt, seen) {
        return otherwise(seen);
    }
    read_under(lock, seen, address).filter(|_| attempt.reads.try_push(address))
}

/// Whether the lock is free, at a version within the snapshot. That includes the thread's own
/// earlier commits, which a lagging clock has not passed.
#[inline(always)]
pub(super) fn admits(attempt: &Attempt, seen: LockWord) -> bool {
    seen.is_before(attempt.bound.get()) || {
        rarely();
        seen.is_written_by(attempt.thread()) && attempt.may_extend.get()
    }
}

/// Reads a word from memory, or finds that the transaction holds its lock and so need not.
#[inline]
pub(super) fn load(attempt: &Attempt, address: Address) -> Outcome<Option<Word>> {
    let lock = attempt.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(attempt.held) {
            return Ok(None);
        } else if !admits(attempt, seen) {
            overcome(attempt, address, seen, Cause::LockedRead, Cause::ValidateRead)?;
        } else if attempt.reads.is_full() {
            make_room(attempt)?;
        } else if let Some(value) = read_under(lock, seen, address) {
            attempt.reads.push(address);
            return Ok(Some(value));
        }
    }
}

/// Grows the read log, or drops it.
#[cold]
fn make_room(attempt: &Attempt) -> Outcome<()> {
    if !attempt.drops_reads() {
        attempt.reads.grow();
        return Ok(());
    }
    if !attempt.reads_unlogged.get() {
        // The last chance to take in the commits that the clock lags behind.
        clock::catch_up();
        extend(attempt, clock::bound(), Cause::ValidateRead)?;
        attempt.reads_unlogged.set(true);
    }
    attempt.reads.clear();
    Ok(())
}

/// Makes the transaction hold the lock of `address`, and returns the lock's former state. A lock
/// that it did not hold yet is taken at the next write entry.
#[inline]
pub(super) fn acquire(attempt: &Attempt, address: Address) -> Outcome<LockWord> {
    let lock = attempt.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(attempt.held) {
            return Ok(seen);
        } else if !admits(attempt, seen) {
            overcome(attempt, address, seen, Cause::LockedWrite, Cause::ValidateWrite)?;
        } else if lock.try_take(seen, attempt.held.at_entry(attempt.writes.len())) {
            return Ok(seen);
        }
    }
}

/// Deals with a lock that is held by another transaction or is newer than the snapshot.
#[inline(never)]
fn overcome(
    attempt: &Attempt,
    address: Address,
    seen: LockWord,
    held: Cause,
    newer: Cause,
) -> Outcome<()> {
    if seen.is_held() {
        return attempt.on_locked(Abort::at(held, address, seen));
    }
    let is_frozen = attempt.reads_unlogged.get() || !attempt.may_extend.get();
    // Before any abort, so that the next attempt gets further.
    let bound = clock::move_past(seen.0);
    if is_frozen && !attempt.is_irrevocable() {
        return Err(Abort::at(newer, address, seen));
    }
    extend(attempt, bound, newer)
}

/// Moves the snapshot to a bound that was read from the clock beforehand.
#[inline]
fn extend(attempt: &Attempt, bound: Stamp, cause: Cause) -> Outcome<()> {
    // Nothing that an irrevocable transaction has read can have changed.
    if !attempt.is_irrevocable() && !has_bug(Bug::BlindExtension) {
        validate(attempt, cause)?;
    }
    step(Step::Extending);
    attempt.bound.set(bound);
    if !clock::is_lagging() {
        attempt.reads.allow_one_look(false);
    }
    Ok(())
}

/// Checks that nothing in the read log has been locked or overwritten by another transaction.
#[inline]
fn validate(attempt: &Attempt, cause: Cause) -> Outcome<()> {
    let (held, thread) = (attempt.held, attempt.thread());
    validate_by(attempt, cause, |seen| seen.is_held_like(held) || seen.is_written_by(thread))
}

/// Checks that each lock in the read log is free and within the snapshot, or else `is_harmless`.
#[inline(always)]
pub(super) fn validate_by(
    attempt: &Attempt,
    cause: Cause,
    is_harmless: impl Fn(LockWord) -> bool,
) -> Outcome<()> {
    let (locks, bound) = (attempt.locks(), attempt.bound.get());
    // SAFETY: the loop does not change the read log.
    for &address in unsafe { attempt.reads.as_slice() } {
        step(Step::Validating);
        if has_bug(Bug::SecondRead) {
            address.read();
        }
        let seen = locks.of(address.get()).get();
        if !seen.is_before(bound) && !is_harmless(seen) {
            return Err(Abort::at(cause, address, seen));
        }
    }
    Ok(())
}

/// Checks that the snapshot is current, for a transaction that has just taken the token.
pub(super) fn secure(attempt: &Attempt) -> Outcome<()> {
    // Without a read log, only a clock that has not moved shows that nothing has changed. If it has
    // never lagged, a committer that missed the token took its stamp first.
    let is_unchanged =
        || (is_alone() || clock::has_never_lagged()) && clock::bound() == attempt.bound.get();
    if attempt.reads_unlogged.get() && !is_unchanged() {
        return Err(Abort::new(Cause::ValidateCommit));
    }
    validate(attempt, Cause::ValidateCommit)
}

/// Whether no other thread is registered. Any that was has moved the clock on leaving.
#[inline(always)]
fn is_alone() -> bool {
    roster::count() == 1
}

/// Commits a writer that holds all its locks, with `write_back` for any buffered writes. Returns the
/// word to release the locks with. If the clock never lags, the caller may write back later instead.
#[inline(always)]
pub(super) fn serialise(attempt: &Attempt, write_back: impl FnOnce()) -> Outcome<LockWord> {
    step(Step::Stamping);
    let is_lagging = clock::is_lagging();
    // A lone thread ticks: that is cheap, and spares it the validation.
    let tick = (!is_lagging || is_alone()).then(clock::tick);
    let early = has_bug(Bug::EarlyStamp).then(clock::stamp);
    step(Step::Stamped);
    if !attempt.is_irrevocable() {
        if token::vetoes_commits() && !has_bug(Bug::IgnoredToken) {
            return Err(Abort::new(Cause::Irrevocable));
        }
        // Where all tick, an unmoved clock means that nothing has committed since the snapshot.
        let is_unmoved =
            tick == Some(attempt.bound.get()) && (is_lagging || clock::has_never_lagged());
        if !(is_unmoved || has_bug(Bug::SkippedValidation)) {
            // One that was revoked may have dropped its read log, and then written.
            if attempt.reads_unlogged.get() {
                return Err(Abort::new(Cause::ValidateCommit));
            }
            validate(attempt, Cause::ValidateCommit)?;
        }
    }
    // Orders the taking of the locks before the writes, for a reader's look at a lock after its read.
    fence(Ordering::Release);
    write_back();
    let stamp = early.or(tick.filter(|_| !is_lagging)).unwrap_or_else(|| {
        // Orders the writes before the reading of the clock.
        fence(Ordering::SeqCst);
        clock::stamp()
    });
    Ok(LockWord::free(stamp, attempt.thread()))
}
