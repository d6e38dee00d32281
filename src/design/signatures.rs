//! Reads with no log, after RingSTM (Spear, Michael and von Praun, 2008).
//!
//! A load only marks its word. Commits write back one at a time, and each lists its addresses in the
//! sequence. An attempt that sees the sequence move looks those up in its own marks, so validation
//! costs the others' writes and not its own reads. Stores take their locks as in `wb-etl`, but leave
//! no version, and no load looks at a lock.
//!
//! That is not exact. A store does not keep readers out, and words that share a mark conflict, so a
//! commit can fail although the attempt has locked all that it read.
//!
//! Closing the sequence waits for no attempt. One that is running carries on as `wb-etl`.

use policies::terms::AFTER_LOSSES;

use super::attempt::{Algorithm, Attempt};
use super::{snapshot, wb_etl};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::read_log;
use crate::memory::sequence::{self, Listed, State};
use crate::memory::write_log::{self, Write};
use crate::sys::checking::{Bug, Step, has_bug, shortened, step};
use crate::sys::memory::{Address, WORD_BYTES, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::time::MILLISECOND;

/// An attempt that has waited this long for a pause between commits ends the path.
pub(super) const PATIENCE: u64 = shortened(40 * MILLISECOND);

/// The design.
pub struct Signatures;

/// Reads a word from memory and marks it, if the snapshot is current.
#[inline(always)]
fn try_read(attempt: &Attempt, address: Address) -> Option<Word> {
    let value = address.read();
    attempt.sequence.get().is_current().then(|| attempt.marks.mark_read(address)).map(|()| value)
}

/// Moves the snapshot to the present.
#[inline(never)]
fn extend(attempt: &Attempt, cause: Cause) -> Outcome<()> {
    // When even a rescue has failed, the attempt may fall behind or share a mark every time.
    let is_stuck = attempt.contender.losses() > AFTER_LOSSES + 1;
    let state = State::when_quiet(PATIENCE).filter(|state| !state.is_closed() && !is_stuck);
    advance(attempt, state.ok_or(Abort::new(Cause::PathEnded))?, cause)
}

/// Moves the snapshot to a later state, unless that is no longer current afterwards.
#[inline(always)]
fn advance(attempt: &Attempt, state: State, cause: Cause) -> Outcome<()> {
    let mut listed = attempt.sequence.get().listed_until(state).ok_or(Abort::new(cause))?;
    let used = listed.find(|listed| attempt.marks.is_used(listed.address()));
    step(Step::ListRead);
    if state.is_current() {
        if let Some(listed) = used.filter(|_| !has_bug(Bug::IgnoredList)) {
            return Err(conflict(listed, cause));
        }
        attempt.sequence.set(state.as_snapshot());
    }
    Ok(())
}

/// Ends a store that has its lock, if the snapshot is current. As in TinySTM, the store must fail if
/// what was read before it has changed: the program may count on the commit once it has its locks.
#[inline(always)]
fn try_mark(attempt: &Attempt, address: Address) -> bool {
    attempt.sequence.get().is_current().then(|| attempt.marks.mark_written(address)).is_some()
}

#[cold]
fn conflict(listed: Listed, cause: Cause) -> Abort {
    // SAFETY: nothing reads or writes the word of an abort.
    Abort::by_value(cause, unsafe { Address::new(listed.address()) }, listed.committer())
}

impl Algorithm for Signatures {
    const CLAIM_BYTES: usize = WORD_BYTES;
    const USES_MARKS: bool = true;

    #[inline(always)]
    fn begin(attempt: &Attempt) {
        // The bound is for the heir: every commit under the lock table will have a later stamp.
        snapshot::begin(attempt);
        attempt.marks.renew();
        attempt.sequence.set(State::get().as_snapshot());
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        if attempt.marks.is_written(address) {
            return None;
        }
        try_read(attempt, address)
    }

    #[inline(always)]
    fn try_load_own(attempt: &Attempt, address: Address) -> Option<Word> {
        wb_etl::try_overlay(attempt, address, try_read(attempt, address)?)
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        loop {
            match try_read(attempt, address) {
                Some(stored) if !attempt.marks.is_written(address) => return Ok(stored),
                Some(stored) => return Ok(wb_etl::overlay(attempt, address, stored)),
                None => extend(attempt, Cause::ValidateRead)?,
            }
        }
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        wb_etl::try_store_first(attempt, address, value, mask) && try_mark(attempt, address)
    }

    #[inline(always)]
    fn try_store_own(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        wb_etl::try_store_again(attempt, address, value, mask) && try_mark(attempt, address)
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if attempt.writes.is_full() {
            attempt.writes.grow();
        }
        loop {
            let previous = attempt.lock_of(address).get();
            let write = Write { address, value, mask, previous };
            if previous.is_held_like(attempt.held) {
                wb_etl::buffer_under_own_lock(attempt, write);
                break;
            } else if previous.is_held() {
                attempt.on_locked(Abort::at(Cause::LockedWrite, address, previous))?;
            } else if !previous.is_before(attempt.bound.get()) {
                return Err(Abort::new(Cause::PathEnded));
            } else if wb_etl::try_lock(attempt, write) {
                break;
            }
        }
        while !try_mark(attempt, address) {
            extend(attempt, Cause::ValidateWrite)?;
        }
        Ok(())
    }

    fn secure(_attempt: &Attempt) -> Outcome<()> {
        Err(Abort::new(Cause::PathEnded))
    }

    #[inline(always)]
    fn try_commit(attempt: &Attempt) -> bool {
        snapshot::try_commit_reader(attempt)
    }

    #[inline(always)]
    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        if attempt.writes.is_empty() {
            return Ok(());
        }
        while !attempt.sequence.get().try_lock() {
            extend(attempt, Cause::ValidateCommit)?;
        }
        write_log::write_back(&attempt.writes, dead);
        // SAFETY: publishing does not change the log.
        let writes = unsafe { attempt.writes.as_slice() };
        attempt.sequence.get().publish(attempt.thread(), writes.iter().map(|w| w.address.get()));
        wb_etl::release(attempt, |previous| previous);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        wb_etl::release(attempt, |previous| previous);
    }

    fn bequeath(attempt: &Attempt) -> Outcome<()> {
        sequence::close_shared();
        step(Step::Bequeathing);
        read_log::guess_from(&attempt.marks, &attempt.reads);
        snapshot::inherit(attempt, attempt.bound.get());
        advance(attempt, State::get(), Cause::ValidateRead)
    }
}
