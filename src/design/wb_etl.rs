//! Write-back with encounter-time locking, TinySTM's default algorithm.
//!
//! A store takes the lock at once and buffers the value. The commit writes the buffer back.

use super::abort::Outcome;
use super::lock_table::{LOCKS, LockWord};
use super::write_set::Write;
use super::{Design, snapshot};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::memory::{Address, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{Ordering, fence};
use crate::tx::Tx;

/// Beyond this many writes, so many stripes may share a lock that its list is too long to search.
const INDEX_ABOVE: usize = LOCKS / 8;

/// The design.
pub struct WbEtl;

/// The common store: a free lock within the snapshot, and room in the write set.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    let lock = tx.lock_of(address);
    let previous = lock.get();
    previous.is_before(tx.bound.get())
        && !tx.writes.is_full()
        && lock.try_take(previous, tx.held.at_entry(tx.writes.len()))
        && tx.writes.try_push(Write { address, value, mask, previous })
}

/// The entry for an address whose lock the transaction holds.
#[inline(always)]
fn find(tx: &Tx, address: Address, mut link: LockWord) -> Option<(usize, Write)> {
    if tx.writes.len() > INDEX_ABOVE {
        return tx.write_index.find(&tx.writes, address).map(|entry| (entry, tx.writes.get(entry)));
    }
    while link.is_held() {
        let write = tx.writes.get(link.entry());
        if write.address == address {
            return Some((link.entry(), write));
        }
        link = write.previous;
    }
    None
}

/// Releases each lock once, with the word that `word` gives for its former state.
#[inline(always)]
fn release(tx: &Tx, word: impl Fn(LockWord) -> LockWord) {
    let locks = tx.locks();
    // SAFETY: the loop does not change the write set.
    for write in unsafe { tx.writes.as_slice() } {
        if !write.previous.is_held() {
            locks.of(write.address.get()).set(word(write.previous));
        }
    }
    tx.write_index.clear();
}

impl Design for WbEtl {
    #[inline(always)]
    fn begin(&self, tx: &Tx) {
        snapshot::begin(tx);
    }

    #[inline(always)]
    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        Ok(snapshot::load(tx, address)?.unwrap_or_else(|held| match find(tx, address, held) {
            Some((_, write)) => merge(address.read(), write.value, write.mask),
            None => address.read(),
        }))
    }

    #[inline(always)]
    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        let previous = snapshot::acquire(tx, address)?;
        if previous.is_held() {
            if let Some((entry, old)) = find(tx, address, previous) {
                let value = merge(old.value, value, mask);
                tx.writes.set(entry, Write { value, mask: old.mask | mask, ..old });
                return Ok(());
            }
            tx.lock_of(address).set(tx.held.at_entry(tx.writes.len()));
        }
        tx.writes.push(Write { address, value, mask, previous });
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        snapshot::secure(tx)
    }

    #[inline(always)]
    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        if tx.writes.is_empty() {
            return Ok(());
        }
        let released = snapshot::serialise(tx)?;
        if has_bug(Bug::EarlyRelease) {
            release(tx, |_| released);
        }
        // Orders the taking of the locks before the writes, for a reader's second look at a lock.
        fence(Ordering::Release);
        // SAFETY: the loop does not change the write set.
        for write in unsafe { tx.writes.as_slice() } {
            if write.mask != 0 && !dead.contains(write.address.get()) {
                let mask = if has_bug(Bug::WideWrite) { Word::MAX } else { write.mask };
                write.address.write(write.value, mask);
            }
        }
        if !has_bug(Bug::EarlyRelease) {
            release(tx, |_| released);
        }
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        release(tx, |previous| previous);
    }
}
