//! NOrec (Dalessandro, Spear and Scott, 2010): one sequence lock, and validation by value.
//!
//! A load logs what it has read, and a store goes to a buffer. Commits write back one at a time, and
//! after each the others check that their reads still hold. No access touches the lock table.
//! `stm_free` changes no value, so a commit lists the words that it frees, and readers look there too.
//!
//! Closing the sequence waits for no attempt. One that is running repeats its reads under the lock
//! table, and carries on as `wb-ctl`, whose buffer is the same.

use policies::terms::AFTER_LOSSES;

use super::attempt::{Algorithm, Attempt};
use super::signatures::PATIENCE;
use super::{snapshot, wb_ctl};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::LockWord;
use crate::memory::read_log::Read;
use crate::memory::sequence::{self, State};
use crate::memory::write_log::{self, Write};
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::memory::{Address, WORD_BYTES, Word};
use crate::sys::stack::DeadFrames;

/// Each commit makes a reader check all that it has read, so a long one could fall behind for ever.
/// An attempt ends the path when it has made this many reads, or this many checks.
const MOST_READS: usize = if cfg!(feature = "checking") { 16 } else { 1 << 15 };
const MOST_CHECKS: usize = if cfg!(feature = "checking") { 64 } else { 1 << 20 };

/// In place of the checks: the attempt needs a design that locks at the store.
const MUST_RESTART: usize = usize::MAX;

/// The `previous` of a buffered word that the attempt frees. Like `NO_LOCK`, it is a held one.
const FREED: LockWord = LockWord::held(1);

/// What a commit lists last, since it must list something. No word has this address.
const END_OF_COMMIT: usize = 0;

/// The classes of address by which a search for freed words rules most reads out.
const CLASSES: usize = 512;

/// The design.
pub struct Norec;

#[inline(always)]
fn try_read(attempt: &Attempt, address: Address) -> Option<Word> {
    let value = address.read();
    let is_valid = attempt.sequence.get().is_current() || has_bug(Bug::UncheckedValue);
    (is_valid && attempt.values.reads.try_push(Read { address, value })).then_some(value)
}

fn read(attempt: &Attempt, address: Address) -> Outcome<Word> {
    let reads = &attempt.values.reads;
    loop {
        if let Some(value) = try_read(attempt, address) {
            return Ok(value);
        } else if !reads.is_full() {
            extend(attempt, Cause::ValidateRead)?;
        } else if reads.len() < MOST_READS {
            reads.grow();
        } else {
            return Err(Abort::new(Cause::PathEnded));
        }
    }
}

/// Moves the snapshot to the present, unless a commit comes between.
#[inline(never)]
fn extend(attempt: &Attempt, cause: Cause) -> Outcome<()> {
    let log = &attempt.values;
    log.checks.set(log.checks.get() + log.reads.len() + 1);
    // When even a rescue has failed, it may be plain code that changes a word.
    let is_stuck = log.checks.get() > MOST_CHECKS || attempt.contender.losses() > AFTER_LOSSES + 1;
    let state = State::when_quiet(PATIENCE).filter(|state| !state.is_closed() && !is_stuck);
    let state = state.ok_or(Abort::new(Cause::PathEnded))?;
    check_values(attempt, state, cause)?;
    check_frees(attempt, state, cause)?;
    if state.is_current() {
        attempt.sequence.set(state);
    }
    Ok(())
}

/// Goes in order and stops early, so it never follows a pointer that has changed.
#[inline(always)]
fn check_values(attempt: &Attempt, state: State, cause: Cause) -> Outcome<()> {
    // SAFETY: the search does not change the log.
    let reads = unsafe { attempt.values.reads.as_slice() };
    let changed = reads.iter().find(|read| read.address.read() != read.value);
    let Some(read) = changed.filter(|_| !has_bug(Bug::SkippedValues)) else { return Ok(()) };
    // The winner is certain if only one thread has committed since.
    let listed = attempt.sequence.get().listed_until(state).into_iter().flatten();
    let mut committers = listed.map(|listed| listed.committer());
    let winner = committers.next().filter(|&first| committers.all(|other| other == first));
    Err(Abort::by_value(cause, read.address, winner.unwrap_or(LockWord::UNWRITTEN)))
}

/// Looks for a read among the words that have been freed since the snapshot.
#[inline(always)]
fn check_frees(attempt: &Attempt, state: State, cause: Cause) -> Outcome<()> {
    let listed = attempt.sequence.get().listed_until(state).ok_or(Abort::new(cause))?;
    let freed = listed.filter(|listed| listed.address() != END_OF_COMMIT);
    if freed.clone().next().is_none() {
        return Ok(());
    }
    // One pass over the reads, however many words there are.
    let class_of = |address: usize| address / WORD_BYTES % CLASSES;
    let mut is_freed = [false; CLASSES];
    freed.clone().for_each(|listed| is_freed[class_of(listed.address())] = true);
    let suspects =
        attempt.values.reads.iter().filter(|read| is_freed[class_of(read.address.get())]);
    for Read { address, .. } in suspects {
        if let Some(listed) = freed.clone().find(|listed| listed.is(address)) {
            return Err(Abort::by_value(cause, address, listed.committer()));
        }
    }
    Ok(())
}

impl Algorithm for Norec {
    const CLAIM_BYTES: usize = WORD_BYTES;
    const USES_MARKS: bool = true;

    #[inline(always)]
    fn begin(attempt: &Attempt) {
        snapshot::begin(attempt);
        attempt.marks.renew();
        attempt.sequence.set(State::get().as_snapshot());
        attempt.values.reads.clear();
        attempt.values.checks.set(0);
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        if attempt.writes.is_empty() {
            return try_read(attempt, address);
        }
        attempt.buffer().try_load(address, || try_read(attempt, address))
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        attempt.buffer().load(address, || read(attempt, address))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        // The commit will write there while it holds the others up.
        address.prefetch_for_write();
        mask != 0 && attempt.buffer().try_store(address, value, mask)
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if mask == 0 {
            // The program wants a lock, and neither this design nor its heir has one to give.
            attempt.values.checks.set(MUST_RESTART);
            return Err(Abort::new(Cause::PathEnded));
        }
        attempt.buffer().store(address, value, mask);
        Ok(())
    }

    fn claim(attempt: &Attempt, address: Address) -> Outcome<()> {
        attempt.buffer().store(address, 0, 0);
        let entry = attempt.buffer().find(address).expect("the word was just buffered");
        attempt.writes.set(entry, Write { previous: FREED, ..attempt.writes.get(entry) });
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
        let freed = unsafe { attempt.writes.as_slice() }.iter().filter(|w| w.previous == FREED);
        let listed = freed.map(|write| write.address.get()).chain([END_OF_COMMIT]);
        attempt.sequence.get().publish(attempt.thread(), listed);
        attempt.write_index.clear();
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        attempt.write_index.clear();
    }

    fn list_reads(attempt: &Attempt) {
        attempt.reads.clear();
        attempt.values.reads.iter().for_each(|read| attempt.reads.push(read.address.get()));
    }

    fn bequeath(attempt: &Attempt) -> Outcome<()> {
        sequence::close_shared();
        step(Step::Bequeathing);
        if attempt.values.checks.get() == MUST_RESTART {
            return Err(Abort::new(Cause::ValidateWrite));
        }
        check_frees(attempt, State::get(), Cause::ValidateRead)?;
        attempt.reads.clear();
        // The epoch stays, since it protects what has been read.
        snapshot::inherit(attempt, attempt.bound.get());
        let repeat = |read: Read| match wb_ctl::read(attempt, read.address)? == read.value {
            true => Ok(()),
            false => Err(Abort::by_value(Cause::ValidateRead, read.address, LockWord::UNWRITTEN)),
        };
        attempt.values.reads.iter().filter(|_| !has_bug(Bug::ForgottenReads)).try_for_each(repeat)
    }
}
