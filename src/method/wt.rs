//! Write-through.
//!
//! A store takes the lock, logs the old value and writes in place, so nothing ever searches the
//! log. The commit only validates and releases.

use super::attempt::{Algorithm, Attempt};
use super::snapshot;
use crate::config::DesignSetting;
use crate::memory::abort::Outcome;
use crate::memory::clock;
use crate::memory::lock_table::LockWord;
use crate::memory::write_log::{self, Write};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};

pub const SETTING: DesignSetting = DesignSetting {
    name: "wt",
    aliases: &["write-through"],
    summary: "Locks and writes in place, with an undo log",
    parameter: c"WRITE-THROUGH",
    options: &[],
    killing_managers: &[],
};

/// The method.
pub struct WriteThrough;

/// Logs and writes under the transaction's lock, unless the log is full.
#[inline(always)]
fn write_in_place(attempt: &Attempt, write: Write) -> bool {
    if !attempt.writes.try_push(Write { value: write.address.read_part(write.mask), ..write }) {
        return false;
    }
    // Orders the taking of the lock before the write, for a reader's second look at the lock.
    fence(Ordering::Release);
    write.address.write(write.value, write.mask);
    true
}

impl Algorithm for WriteThrough {
    #[inline(always)]
    fn begin(attempt: &Attempt) {
        snapshot::begin(attempt);
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        snapshot::try_load(attempt, address, |seen| {
            seen.is_held_like(attempt.held).then(|| address.read())
        })
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        Ok(snapshot::load(attempt, address)?.unwrap_or_else(|| address.read()))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        let lock = attempt.lock_of(address);
        let previous = lock.get();
        // The write follows at once, so fetch that line while waiting for the lock's.
        address.prefetch_for_write();
        let is_locked = !attempt.is_read_only()
            && !attempt.writes.is_full()
            && if snapshot::admits(attempt, previous) {
                lock.try_take(previous, attempt.held)
            } else {
                previous.is_held_like(attempt.held)
            };
        is_locked && write_in_place(attempt, Write { address, value, mask, previous })
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        let previous = snapshot::acquire(attempt, address)?;
        while !write_in_place(attempt, Write { address, value, mask, previous }) {
            attempt.writes.grow();
        }
        Ok(())
    }

    fn secure(attempt: &Attempt) -> Outcome<()> {
        snapshot::secure(attempt)
    }

    #[inline(always)]
    fn try_commit(attempt: &Attempt) -> bool {
        snapshot::try_commit_reader(attempt)
    }

    #[inline(always)]
    fn commit(attempt: &Attempt, _dead: DeadFrames) -> Outcome<()> {
        if !attempt.writes.is_empty() {
            let released = snapshot::serialise(attempt, || ())?;
            write_log::release(&attempt.writes, attempt.locks(), |_| released);
        }
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        if !attempt.writes.is_empty() {
            write_log::undo(&attempt.writes, 0, dead);
            // A new version, since a reader may have seen a value between its two looks at a lock.
            let released = LockWord::free(clock::tick(), attempt.thread());
            write_log::release(&attempt.writes, attempt.locks(), |_| released);
        }
    }
}
