//! Write-back with encounter-time locking, TinySTM's default algorithm.
//!
//! A store takes the lock at once and buffers the value. The commit writes the buffer back.

use super::attempt::{Algorithm, Attempt};
use super::snapshot;
use crate::config::{DesignSetting, Manager};
use crate::memory::abort::Outcome;
use crate::memory::lock_table::{LOCKS, LockWord};
use crate::memory::write_log::{self, Write};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::memory::{Address, Word, merge};
use crate::sys::stack::DeadFrames;

pub const SETTING: DesignSetting = DesignSetting {
    name: "wb-etl",
    aliases: &["write-back-etl"],
    summary: "Buffers writes and locks each when it is made",
    parameter: c"WRITE-BACK (ETL)",
    options: &[],
    // A victim must hold locks while it runs, and have nothing to undo in memory.
    killing_managers: &[Manager::Aggressive, Manager::Timestamp, Manager::Karma],
};

/// Beyond this many writes, so many stripes may share a lock that its list is too long to search.
const INDEX_ABOVE: usize = if cfg!(feature = "checking") { 8 } else { LOCKS / 8 };

/// The method.
pub struct WbEtl;

/// The entries under a lock that the attempt holds, as a list that starts at the newest.
#[derive(Clone, Copy)]
struct UnderLock<'a> {
    attempt: &'a Attempt,
    address: Address,
    /// Names one of the attempt's entries, as does each link.
    held: LockWord,
}

type Found = Option<(usize, Write)>;

impl<'a> UnderLock<'a> {
    /// The entries that share an address's lock, if the attempt holds it.
    #[inline(always)]
    fn of(attempt: &'a Attempt, address: Address) -> Option<Self> {
        let held = attempt.lock_of(address).get();
        held.is_held_like(attempt.held).then_some(UnderLock { attempt, address, held })
    }

    /// The same, if also the write log is short enough to follow the list.
    #[inline(always)]
    fn listed(attempt: &'a Attempt, address: Address) -> Option<Self> {
        Self::of(attempt, address).filter(|_| attempt.writes.len() <= INDEX_ABOVE)
    }

    /// The position of the address's entry, and the entry.
    fn find(self) -> Found {
        let Attempt { writes, write_index, .. } = self.attempt;
        if writes.len() <= INDEX_ABOVE {
            return self.follow();
        }
        write_index.find(writes, self.address).map(|entry| (entry, writes.get(entry)))
    }

    /// The same, by the list.
    #[inline(always)]
    fn follow(self) -> Found {
        let writes = &self.attempt.writes;
        let mut link = self.held;
        while link.is_held() {
            // SAFETY: see `held`.
            let write = unsafe { writes.pointer_to(link.entry()).read() };
            if write.address == self.address {
                return Some((link.entry(), write));
            }
            link = write.previous;
        }
        None
    }

    /// The word as the attempt sees it.
    #[inline(always)]
    fn load(self, find: impl FnOnce(Self) -> Found) -> Word {
        let stored = self.address.read();
        find(self).map_or(stored, |(_, write)| merge(stored, write.value, write.mask))
    }

    /// Buffers a write, if there is room.
    #[inline(always)]
    fn try_store(self, value: Word, mask: Word, find: impl FnOnce(Self) -> Found) -> bool {
        let UnderLock { attempt, address, held } = self;
        if let Some((entry, _)) = find(self) {
            // SAFETY: the entry has just been found.
            unsafe { write_log::overwrite(&attempt.writes, entry, value, mask) };
            return true;
        }
        let newest = attempt.held.at_entry(attempt.writes.len());
        let has_room = attempt.writes.try_push(Write { address, value, mask, previous: held });
        has_room.then(|| attempt.lock_of(address).set(newest)).is_some()
    }
}

/// Ends the attempt's use of its locks, each with the word that `word` gives for its former state.
#[inline(always)]
fn release(attempt: &Attempt, word: impl Fn(LockWord) -> LockWord) {
    write_log::release(&attempt.writes, attempt.locks(), word);
    attempt.write_index.clear();
}

impl Algorithm for WbEtl {
    #[inline(always)]
    fn begin(attempt: &Attempt) {
        snapshot::begin(attempt);
        snapshot::allow_one_look(attempt);
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        snapshot::try_load(attempt, address, |_| None)
    }

    #[inline(always)]
    fn try_load_own(attempt: &Attempt, address: Address) -> Option<Word> {
        UnderLock::listed(attempt, address).map(|own| own.load(UnderLock::follow))
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        let own = || {
            UnderLock::of(attempt, address)
                .expect("the attempt holds the lock")
                .load(UnderLock::find)
        };
        let value = snapshot::load(attempt, address)?.unwrap_or_else(own);
        // The log may have moved.
        snapshot::allow_one_look(attempt);
        Ok(value)
    }

    /// The common store: under a free lock within the snapshot, with room in the log.
    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        if attempt.is_read_only() {
            return false;
        }
        let lock = attempt.lock_of(address);
        let previous = lock.get();
        if !snapshot::admits(attempt, previous) {
            return false;
        }
        // The commit will write there, so fetch that line while waiting for the lock's.
        address.prefetch_for_write();
        let held = attempt.held.at_entry(attempt.writes.len());
        let is_locked = !attempt.writes.is_full() && lock.try_take(previous, held);
        if is_locked {
            // SAFETY: the log is not full.
            unsafe { attempt.writes.append(Write { address, value, mask, previous }) };
        }
        is_locked
    }

    #[inline(always)]
    fn try_store_own(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        UnderLock::listed(attempt, address)
            .is_some_and(|own| own.try_store(value, mask, UnderLock::follow))
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if attempt.writes.is_full() {
            attempt.writes.grow();
        }
        let previous = snapshot::acquire(attempt, address)?;
        if previous.is_held() {
            let had_room = UnderLock { attempt, address, held: previous }.try_store(
                value,
                mask,
                UnderLock::find,
            );
            debug_assert!(had_room);
        } else {
            attempt.writes.push(Write { address, value, mask, previous });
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
    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        if attempt.writes.is_empty() {
            return Ok(());
        } else if has_bug(Bug::SilentRewrite)
            && attempt.writes.iter().all(|write| write.address.read() == write.value)
            && attempt.reads.is_empty()
        {
            release(attempt, |previous| previous);
            return Ok(());
        }
        let write_back = || write_log::write_back(&attempt.writes, dead);
        let is_late = has_bug(Bug::EarlyRelease);
        let released = snapshot::serialise(attempt, || _ = (!is_late).then(write_back))?;
        release(attempt, |_| released);
        is_late.then(write_back);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        release(attempt, |previous| previous);
    }
}
