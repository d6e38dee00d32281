//! Tells a true conflict from false sharing.
//!
//! A lock names the thread that wrote under it, but not the word. So each thread publishes some of
//! its write sets, and a loser compares its opponent's words under the lock with its own.

use std::ops::Range;

use policies::ThreadId;

use super::allocations::origin_of;
use super::sites::{POSITIONS, Position};
use super::tracing::{Access, TraceId};
use crate::report::format::{Cause, Origin};
use crate::report::values::{Locks, Sets, Write};
use crate::sys::memory::WORD_BYTES;
use crate::sys::sync::{AtomicU64, Counter, Ordering};

const SLOTS: usize = 512;

/// Some of the words of one stripe, a bit for each.
type Words = u8;

const POSITION_BITS: u32 = POSITIONS.ilog2() + 1;

impl Locks {
    /// The first address under the same lock.
    fn stripe_of(&self, address: usize) -> usize {
        address & !(self.bytes - 1)
    }

    pub(super) fn word_of(&self, address: usize) -> Words {
        1 << ((address & (self.bytes - 1)) / WORD_BYTES)
    }

    fn slot_of(&self, address: usize) -> usize {
        let lock = (self.index)(address);
        (lock ^ (lock / SLOTS)) % SLOTS
    }

    /// The words in the stripe of an address that the sets hold.
    pub(super) fn words_used(&self, sets: Sets<'_>, address: usize) -> Words {
        let written = sets.writes.unwrap_or_default().iter().map(|write| write.address);
        let used = sets.reads.unwrap_or_default().iter().copied().chain(written);
        let near = used.filter(|other| self.stripe_of(*other) == self.stripe_of(address));
        near.fold(0, |words, other| words | self.word_of(other))
    }
}

/// What one transaction wrote in one stripe: the number of its first word, the block, and the words.
#[derive(Clone, Copy)]
pub struct Written(u64);

impl Written {
    fn new(locks: &Locks, address: usize, block: Position) -> Written {
        let place = ((locks.stripe_of(address) / WORD_BYTES) << POSITION_BITS | block) as u64;
        Written(place << Words::BITS | u64::from(locks.word_of(address)))
    }

    fn words(self) -> Words {
        self.0 as Words
    }

    fn block(self) -> Position {
        (self.0 >> Words::BITS) as usize % (1 << POSITION_BITS)
    }

    fn stripe(self) -> usize {
        (self.0 >> Words::BITS >> POSITION_BITS) as usize * WORD_BYTES
    }

    /// The address of the first of some words.
    fn first_of(self, words: Words) -> usize {
        self.stripe() + words.trailing_zeros() as usize * WORD_BYTES
    }
}

/// A thread's latest published write under each of many locks. Only that thread changes it.
pub struct RecentWrites {
    locks: Locks,
    published: [AtomicU64; SLOTS],
    /// Where a stripe's words are gathered, so that nobody sees only some of them.
    gathering: [Counter; SLOTS],
}

impl RecentWrites {
    pub fn new(locks: Locks) -> Self {
        RecentWrites {
            locks,
            published: [const { AtomicU64::new(0) }; SLOTS],
            gathering: [const { Counter::new() }; SLOTS],
        }
    }

    /// Publishes a write set, or the start of a long one.
    pub fn publish(&self, writes: &[Write], block: Position) {
        let addresses = || writes.iter().take(2 * SLOTS).map(|write| write.address);
        for address in addresses() {
            let slot = &self.gathering[self.locks.slot_of(address)];
            let (old, new) = (Written(slot.get()), Written::new(&self.locks, address, block));
            slot.set(if old.stripe() == new.stripe() { old.0 | new.0 } else { new.0 });
        }
        for slot in addresses().map(|address| self.locks.slot_of(address)) {
            let gathered = self.gathering[slot].get();
            self.gathering[slot].set(0);
            // Writing the same value again would take the cache line from those who read it.
            if gathered != 0 && self.published[slot].load(Ordering::Relaxed) != gathered {
                self.published[slot].store(gathered, Ordering::Relaxed);
            }
        }
    }

    /// What was last published under the lock of an address.
    pub fn under_lock_of(&self, address: usize) -> Option<Written> {
        let written = Written(self.published[self.locks.slot_of(address)].load(Ordering::Relaxed));
        let is_same_lock = (self.locks.index)(written.stripe()) == (self.locks.index)(address);
        (written.words() != 0 && is_same_lock).then_some(written)
    }
}

/// Aborts of one transaction on one word, whose cause is still open.
#[derive(Clone, Default)]
pub struct Loss {
    pub block: Position,
    pub address: usize,
    /// Taken at the abort, since the block may be freed soon.
    pub origin: Option<Origin>,
    pub opponent: Option<ThreadId>,
    /// The block that the opponent was in while it held the lock.
    pub holder: Option<Position>,
    /// The words of the stripe that the transaction has used.
    pub words: Words,
    /// Where its retry used some of them.
    pub accesses: Vec<Access>,
    /// Whether `words` is all that it needs. Only an attempt that commits can show that.
    pub is_complete: bool,
    pub aborts: u64,
}

/// What is known of the loser or the winner of a conflict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Side {
    pub block: Option<Position>,
    pub address: Option<usize>,
    pub origin: Option<Origin>,
    pub trace: Option<TraceId>,
}

/// An explained [`Loss`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Verdict {
    pub loser: Side,
    pub winner: Side,
    pub cause: Cause,
}

impl Verdict {
    /// The same for any address, so that the rare words of one field or line count together.
    pub fn scattered(self) -> Option<Verdict> {
        let anywhere = |side| Side { address: None, ..side };
        self.loser.address.map(|_| Verdict {
            loser: anywhere(self.loser),
            winner: anywhere(self.winner),
            ..self
        })
    }
}

impl Loss {
    pub fn stripe(&self, locks: &Locks) -> Range<usize> {
        locks.stripe_of(self.address)..locks.stripe_of(self.address) + locks.bytes
    }

    /// Compares the loser's words with what its opponent wrote under the lock, if that is known.
    pub fn verdict(&self, locks: &Locks, written: Option<Written>) -> Verdict {
        let (cause, own, other) = self.words_at_stake(locks, written);
        let origin =
            |address| if address == self.address { self.origin } else { origin_of(address) };
        let trace = |address, must_write: bool| {
            let mut accesses = self.accesses.iter();
            Some(accesses.find(|at| at.address == address && at.is_write >= must_write)?.trace)
        };
        let block = written.map(Written::block).or(self.holder);
        // Another block's line comes from its own samples.
        let like_own = other.filter(|_| block.is_none_or(|block| block == self.block));
        Verdict {
            loser: Side {
                block: Some(self.block),
                address: Some(own),
                origin: origin(own),
                trace: trace(own, false),
            },
            winner: Side {
                block,
                address: other,
                origin: other.and_then(origin),
                trace: like_own.and_then(|address| trace(address, true)),
            },
            cause,
        }
    }

    /// The cause, the loser's word and the winner's.
    fn words_at_stake(
        &self,
        locks: &Locks,
        written: Option<Written>,
    ) -> (Cause, usize, Option<usize>) {
        let open = (Cause::Unknown, self.address, None);
        let Some(written) = written else { return open };
        let common = (self.words | locks.word_of(self.address)) & written.words();
        if written.stripe() == locks.stripe_of(self.address) && common != 0 {
            let is_the_one = common & locks.word_of(self.address) != 0;
            let address = if is_the_one { self.address } else { written.first_of(common) };
            (Cause::SameWord, address, Some(address))
        } else if self.is_complete {
            (Cause::SharedLock, self.address, Some(written.first_of(written.words())))
        } else {
            open
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STRIPE: usize = 0x7fff_1234_5600;
    const LOCKS: Locks = Locks { bytes: 32, index: |address| address / 32, last_writer: |_| None };

    fn verdict(words: Words, is_complete: bool) -> (Cause, usize, Option<usize>) {
        let loss = Loss { block: 1, address: STRIPE, words, is_complete, ..Loss::default() };
        let verdict = loss.verdict(&LOCKS, Some(Written::new(&LOCKS, STRIPE + 16, POSITIONS - 1)));
        assert_eq!(verdict.winner.block, Some(POSITIONS - 1));
        (verdict.cause, verdict.loser.address.unwrap(), verdict.winner.address)
    }

    #[test]
    fn a_word_that_the_loser_needs_later_makes_a_true_conflict() {
        assert_eq!(verdict(0b101, true), (Cause::SameWord, STRIPE + 16, Some(STRIPE + 16)));
    }

    #[test]
    fn false_sharing_needs_the_losers_whole_set() {
        assert_eq!(verdict(0b011, true), (Cause::SharedLock, STRIPE, Some(STRIPE + 16)));
        assert_eq!(verdict(0b011, false), (Cause::Unknown, STRIPE, None));
    }
}
