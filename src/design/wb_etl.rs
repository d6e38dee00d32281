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
use crate::sys::sync::{Ordering, fence};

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

/// The design.
pub struct WbEtl;

/// Takes a lock that was seen free for a write, and buffers the write, if there is room.
#[inline(always)]
pub(super) fn try_lock(attempt: &Attempt, write: Write) -> bool {
    // The commit will write there, so fetch that line while waiting for the lock's.
    write.address.prefetch_for_write();
    let held = attempt.held.at_entry(attempt.writes.len());
    let is_locked =
        !attempt.writes.is_full() && attempt.lock_of(write.address).try_take(write.previous, held);
    if is_locked {
        // SAFETY: the log is not full.
        unsafe { attempt.writes.append(write) };
    }
    is_locked
}

/// The common store: under a free lock within the snapshot, with room in the log.
#[inline(always)]
pub(super) fn try_store_first(
    attempt: &Attempt,
    address: Address,
    value: Word,
    mask: Word,
) -> bool {
    let write = Write { address, value, mask, previous: attempt.lock_of(address).get() };
    snapshot::admits(attempt, write.previous) && try_lock(attempt, write)
}

/// The next most common one: under a lock that the transaction holds.
#[inline(always)]
pub(super) fn try_store_again(
    attempt: &Attempt,
    address: Address,
    value: Word,
    mask: Word,
) -> bool {
    let write = Write { address, value, mask, previous: attempt.lock_of(address).get() };
    write.previous.is_held_like(attempt.held)
        && attempt.writes.len() <= INDEX_ABOVE
        && try_add(attempt, write, search(attempt, address, write.previous))
}

/// Buffers a write under a lock that the transaction already holds, if there is room.
#[inline(always)]
fn try_add(attempt: &Attempt, write: Write, earlier: Option<(usize, Write)>) -> bool {
    if let Some((entry, _)) = earlier {
        write_log::overwrite(&attempt.writes, entry, write.value, write.mask);
        return true;
    }
    let newest = attempt.held.at_entry(attempt.writes.len());
    attempt.writes.try_push(write).then(|| attempt.lock_of(write.address).set(newest)).is_some()
}

/// The same, where the caller has made room.
pub(super) fn buffer_under_own_lock(attempt: &Attempt, write: Write) {
    let had_room = try_add(attempt, write, find(attempt, write.address, write.previous));
    debug_assert!(had_room);
}

#[inline(always)]
fn merged(stored: Word, entry: Option<(usize, Write)>) -> Word {
    entry.map_or(stored, |(_, write)| merge(stored, write.value, write.mask))
}

/// A word that holds `stored`, as the attempt sees it.
pub(super) fn overlay(attempt: &Attempt, address: Address, stored: Word) -> Word {
    let seen = attempt.lock_of(address).get();
    merged(stored, seen.is_held_like(attempt.held).then(|| find(attempt, address, seen)).flatten())
}

/// The same, unless the write log is too long to search.
#[inline(always)]
pub(super) fn try_overlay(attempt: &Attempt, address: Address, stored: Word) -> Option<Word> {
    let seen = attempt.lock_of(address).get();
    if !seen.is_held_like(attempt.held) {
        return Some(stored);
    }
    (attempt.writes.len() <= INDEX_ABOVE).then(|| merged(stored, search(attempt, address, seen)))
}

/// The entry for an address whose lock the transaction holds.
#[inline(always)]
fn find(attempt: &Attempt, address: Address, held: LockWord) -> Option<(usize, Write)> {
    let Attempt { writes, write_index, .. } = attempt;
    if writes.len() <= INDEX_ABOVE {
        return search(attempt, address, held);
    }
    write_index.find(writes, address).map(|entry| (entry, writes.get(entry)))
}

/// Follows the list of entries under a lock.
#[inline(always)]
fn search(attempt: &Attempt, address: Address, mut link: LockWord) -> Option<(usize, Write)> {
    while link.is_held() {
        // SAFETY: a lock that the attempt holds names one of its entries, as does each link.
        let write = unsafe { attempt.writes.pointer_to(link.entry()).read() };
        if write.address == address {
            return Some((link.entry(), write));
        }
        link = write.previous;
    }
    None
}

/// Ends the attempt's use of its locks, each with the word that `word` gives for its former state.
#[inline(always)]
pub(super) fn release(attempt: &Attempt, word: impl Fn(LockWord) -> LockWord) {
    write_log::release(&attempt.writes, attempt.locks(), word);
    attempt.write_index.clear();
}

impl Algorithm for WbEtl {
    #[inline(always)]
    fn begin(attempt: &Attempt) {
        snapshot::begin(attempt);
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        snapshot::try_load(attempt, address, |_| None)
    }

    #[inline(always)]
    fn try_load_own(attempt: &Attempt, address: Address) -> Option<Word> {
        let seen = attempt.lock_of(address).get();
        let is_listed = seen.is_held_like(attempt.held) && attempt.writes.len() <= INDEX_ABOVE;
        is_listed.then(|| merged(address.read(), search(attempt, address, seen)))
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        let read = snapshot::load(attempt, address)?;
        Ok(read.unwrap_or_else(|| overlay(attempt, address, address.read())))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        !attempt.is_read_only() && try_store_first(attempt, address, value, mask)
    }

    #[inline(always)]
    fn try_store_own(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        try_store_again(attempt, address, value, mask)
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if attempt.writes.is_full() {
            attempt.writes.grow();
        }
        let write = Write { address, value, mask, previous: snapshot::acquire(attempt, address)? };
        if write.previous.is_held() {
            buffer_under_own_lock(attempt, write);
        } else {
            attempt.writes.push(write);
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
        let released = snapshot::serialise(attempt)?;
        if has_bug(Bug::EarlyRelease) {
            release(attempt, |_| released);
        }
        // Orders the taking of the locks before the writes, for a reader's second look at a lock.
        fence(Ordering::Release);
        write_log::write_back(&attempt.writes, dead);
        if !has_bug(Bug::EarlyRelease) {
            release(attempt, |_| released);
        }
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        release(attempt, |previous| previous);
    }
}
