//! Write-back with commit-time locking.
//!
//! A store only buffers its value. The commit takes the locks, validates, and writes back.

use super::attempt::{Algorithm, Attempt};
use super::snapshot;
use crate::config::{DesignSetting, Manager};
use crate::memory::abort::Outcome;
use crate::memory::lock_table::LockWord;
use crate::memory::write_log;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};

pub const SETTING: DesignSetting = DesignSetting {
    name: "wb-ctl",
    aliases: &["write-back-ctl"],
    summary: "Buffers writes and locks them at the commit",
    parameter: c"WRITE-BACK (CTL)",
    options: &[],
    // Its rule decides conflicts at the commit.
    killing_managers: &[Manager::Fifo],
};

/// The method.
pub struct WbCtl;

/// Reads from memory.
#[inline(always)]
pub(super) fn read(attempt: &Attempt, address: Address) -> Outcome<Word> {
    Ok(snapshot::load(attempt, address)?.unwrap_or_else(|| address.read()))
}

/// Takes the locks of the buffered words that the transaction does not hold yet.
#[inline(always)]
pub(super) fn lock_writes(attempt: &Attempt) -> Outcome<()> {
    attempt.buffer().lock(|_, address| snapshot::acquire(attempt, address))
}

/// Copies the buffer to memory. The attempt holds the lock of every entry.
#[inline(always)]
pub(super) fn write_back(attempt: &Attempt, dead: DeadFrames) {
    // Orders the taking of the locks before the writes, for a reader's second look at a lock.
    fence(Ordering::Release);
    write_log::write_back(&attempt.writes, dead);
    attempt.write_index.clear();
}

/// The same, and then sets the locks that the entries took to `released`.
#[inline(always)]
pub(super) fn publish(attempt: &Attempt, dead: DeadFrames, released: LockWord) {
    write_back(attempt, dead);
    write_log::release(&attempt.writes, attempt.locks(), |_| released);
}

impl Algorithm for WbCtl {
    const USES_MARKS: bool = true;

    #[inline(always)]
    fn begin(attempt: &Attempt) {
        snapshot::begin(attempt);
        attempt.marks.renew();
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        let read = || snapshot::try_load(attempt, address, |_| None);
        if attempt.writes.is_empty() { read() } else { attempt.buffer().try_load(address, read) }
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        attempt.buffer().load(address, || read(attempt, address))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        !attempt.is_read_only() && attempt.buffer().try_store(address, value, mask)
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        attempt.buffer().store(address, value, mask);
        Ok(())
    }

    fn secure(attempt: &Attempt) -> Outcome<()> {
        snapshot::secure(attempt)
    }

    #[inline(always)]
    fn try_commit(attempt: &Attempt) -> bool {
        snapshot::try_commit_reader(attempt)
    }

    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        if !attempt.writes.is_empty() {
            lock_writes(attempt)?;
            let released = snapshot::serialise(attempt, || write_back(attempt, dead))?;
            write_log::release(&attempt.writes, attempt.locks(), |_| released);
        }
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        attempt.buffer().unlock(attempt.locks());
        attempt.write_index.clear();
    }
}
