//! Transactions that run one at a time, and so take no lock and validate nothing.
//!
//! A load only logs its address, in case the attempt is revoked. That can happen at any moment (see
//! [`super::revocation`]), so each step acts first and checks afterwards that it is still alone:
//!
//! | step | the owner | a revoker, after clearing that and a heavy barrier |
//! |---|---|---|
//! | load | reads, then checks | lets others write |
//! | store | logs, then checks | locks everything in the log |
//! | end | stops running, then checks | leaves a thread that is not running alone |

use super::attempt::{Algorithm, Attempt};
use super::revocation;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::buffer::NO_LOCK;
use crate::memory::write_log::{self, Write};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// The method that buffers its writes, as TinySTM does.
pub struct Buffered;

/// The method that writes in place, with an undo log.
pub struct InPlace;

fn revoked() -> Abort {
    Abort::new(Cause::Revoked)
}

#[inline(always)]
fn begin(attempt: &Attempt) {
    attempt.reads.clear();
    attempt.reads_unlogged.set(false);
    revocation::begin_alone(attempt);
}

/// Reads a word from memory and logs it, if the thread is still alone and the log has room.
#[inline(always)]
fn try_read(attempt: &Attempt, address: Address) -> Option<Word> {
    Some(address.read()).filter(|_| attempt.reads.try_push_alone(address))
}

fn read(attempt: &Attempt, address: Address) -> Outcome<Word> {
    if attempt.reads.is_full() && attempt.reads.is_still_alone() {
        if attempt.drops_reads() && (attempt.writes.is_empty() || attempt.reads_unlogged.get()) {
            attempt.reads_unlogged.set(true);
            attempt.reads.clear();
        } else {
            attempt.reads.grow_or_condense();
            revocation::resume_alone(attempt);
        }
    }
    try_read(attempt, address).ok_or_else(revoked)
}

/// Makes sure that a store will not move the log, which a revoker may be reading.
fn make_room(attempt: &Attempt) {
    if attempt.writes.is_full() {
        revocation::excluded(|| attempt.writes.grow());
    }
}

/// Stops the thread running. If this returns false, [`revocation::release`] must follow.
#[inline(always)]
fn try_stop(attempt: &Attempt) -> bool {
    attempt.member.stop_running();
    attempt.reads.is_still_alone()
}

#[inline(always)]
fn stop(attempt: &Attempt) {
    if !try_stop(attempt) {
        revocation::release(attempt);
    }
}

impl Algorithm for Buffered {
    const USES_MARKS: bool = true;

    #[inline(always)]
    fn begin(attempt: &Attempt) {
        attempt.marks.renew();
        begin(attempt);
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        attempt.buffer().try_load(address, || try_read(attempt, address))
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        attempt.buffer().load(address, || read(attempt, address))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        if has_bug(Bug::EarlyWrite) {
            address.write(value, mask);
        }
        // The commit will write there.
        address.prefetch_for_write();
        attempt.reads.note_buffered_write();
        attempt.buffer().try_store(address, value, mask) && attempt.reads.is_still_alone()
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        make_room(attempt);
        attempt.reads.note_buffered_write();
        attempt.buffer().store(address, value, mask);
        if attempt.reads.is_still_alone() { Ok(()) } else { Err(revoked()) }
    }

    /// Other threads must be able to read while this one is irrevocable.
    fn secure(_attempt: &Attempt) -> Outcome<()> {
        Err(revoked())
    }

    #[inline(always)]
    fn try_commit(attempt: &Attempt) -> bool {
        attempt.writes.is_empty() && try_stop(attempt)
    }

    #[inline(always)]
    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        if !attempt.writes.is_empty() {
            // The commit takes effect at this check. A revoker that comes later locks every word.
            if !attempt.reads.is_still_alone() {
                return Err(revoked());
            }
            write_log::write_back(&attempt.writes, dead);
            attempt.write_index.clear();
        }
        stop(attempt);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        attempt.write_index.clear();
        stop(attempt);
    }
}

impl InPlace {
    /// Logs the `old` bits under `mask`, unless that would allocate. Returns whether the caller may
    /// overwrite them.
    #[inline(always)]
    pub fn try_log(attempt: &Attempt, address: Address, old: Word, mask: Word) -> bool {
        let undo = Write { address, value: old, mask, previous: NO_LOCK };
        attempt.writes.try_publish(undo) && attempt.reads.is_still_alone()
    }
}

impl Algorithm for InPlace {
    #[inline(always)]
    fn begin(attempt: &Attempt) {
        begin(attempt);
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        Some(address.read()).filter(|_| attempt.reads.try_push_unbuffered(address))
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        // Nothing is buffered, so later loads may be inlined again.
        read(attempt, address).inspect(|_| revocation::begin_alone(attempt))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        let may_write = Self::try_log(attempt, address, address.read_part(mask), mask);
        if may_write {
            address.write(value, mask);
        }
        may_write
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        make_room(attempt);
        let is_done =
            attempt.reads.is_still_alone() && Self::try_store(attempt, address, value, mask);
        if is_done { Ok(()) } else { Err(revoked()) }
    }

    fn secure(_attempt: &Attempt) -> Outcome<()> {
        Err(revoked())
    }

    #[inline(always)]
    fn try_commit(attempt: &Attempt) -> bool {
        attempt.reads.is_still_alone() && try_stop(attempt)
    }

    #[inline(always)]
    fn commit(attempt: &Attempt, _dead: DeadFrames) -> Outcome<()> {
        // One that has stopped running has taken effect already.
        if attempt.member.is_running() && !attempt.reads.is_still_alone() {
            return Err(revoked());
        }
        stop(attempt);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        write_log::undo(&attempt.writes, 0, dead);
        stop(attempt);
    }
}
