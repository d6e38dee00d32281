//! Tells a true conflict from false sharing.
//!
//! A lock names the thread that wrote under it, but not the word. So each thread publishes some of
//! its write sets, and a loser compares its opponent's words under the lock with its own.

use super::blocks::{POSITIONS, Position};
use super::format::Cause;
use crate::design::lock_table::{LockTable, STRIPE_BYTES};
use crate::sched::ThreadId;
use crate::sys::memory::WORD_BYTES;
use crate::sys::sync::{AtomicU64, Counter, Ordering};
use crate::tx::Tx;

const SLOTS: usize = 512;

/// Some of the words of one stripe, a bit for each.
type Words = u8;

const POSITION_BITS: u32 = POSITIONS.ilog2() + 1;
const _: () = assert!(STRIPE_BYTES / WORD_BYTES <= Words::BITS as usize);

fn word_of(address: usize) -> Words {
    1 << (address % STRIPE_BYTES / WORD_BYTES)
}

/// What one transaction wrote in one stripe: the stripe's number, the block, and the words.
#[derive(Clone, Copy)]
pub struct Written(u64);

impl Written {
    fn new(address: usize, block: Position) -> Written {
        let place = ((address / STRIPE_BYTES) << POSITION_BITS | block) as u64;
        Written(place << Words::BITS | u64::from(word_of(address)))
    }

    fn words(self) -> Words {
        self.0 as Words
    }

    fn block(self) -> Position {
        (self.0 >> Words::BITS) as usize % (1 << POSITION_BITS)
    }

    fn stripe(self) -> usize {
        (self.0 >> Words::BITS >> POSITION_BITS) as usize
    }

    /// The address of the first of some words.
    fn first_of(self, words: Words) -> usize {
        self.stripe() * STRIPE_BYTES + words.trailing_zeros() as usize * WORD_BYTES
    }
}

/// A thread's latest published write under each of many locks. Only that thread changes it.
pub struct RecentWrites {
    published: [AtomicU64; SLOTS],
    /// Where a stripe's words are gathered, so that nobody sees only some of them.
    gathering: [Counter; SLOTS],
}

fn slot_of(address: usize) -> usize {
    let lock = LockTable::index(address);
    (lock ^ (lock / SLOTS)) % SLOTS
}

impl RecentWrites {
    pub fn new() -> Self {
        RecentWrites {
            published: [const { AtomicU64::new(0) }; SLOTS],
            gathering: [const { Counter::new() }; SLOTS],
        }
    }

    /// Publishes the thread's write set, or the start of a long one.
    pub fn publish(&self, tx: &Tx, block: Position) {
        let addresses = || tx.writes.iter().take(2 * SLOTS).map(|write| write.address.get());
        for address in addresses() {
            let slot = &self.gathering[slot_of(address)];
            let (old, new) = (Written(slot.get()), Written::new(address, block));
            slot.set(if old.stripe() == new.stripe() { old.0 | new.0 } else { new.0 });
        }
        for slot in addresses().map(slot_of) {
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
        let written = Written(self.published[slot_of(address)].load(Ordering::Relaxed));
        let lock = LockTable::index(written.stripe() * STRIPE_BYTES);
        (written.words() != 0 && lock == LockTable::index(address)).then_some(written)
    }
}

/// The words in the stripe of an address that the thread's read and write sets hold.
pub fn words_used(tx: &Tx, address: usize) -> Words {
    let used = tx.reads.iter().chain(tx.writes.iter().map(|write| write.address.get()));
    let near = used.filter(|other| other / STRIPE_BYTES == address / STRIPE_BYTES);
    near.fold(0, |words, other| words | word_of(other))
}

/// Aborts of one transaction on one word, whose cause is still open.
pub struct Loss {
    pub block: Position,
    pub address: usize,
    pub opponent: Option<ThreadId>,
    /// The block that the opponent was in while it held the lock.
    pub holder: Option<Position>,
    /// The words of the stripe that the transaction has used.
    pub words: Words,
    /// Whether `words` is all that it needs. Only an attempt that commits can show that.
    pub is_complete: bool,
    /// Whether the word at `address` was seen to change, which needs no more evidence.
    pub is_by_value: bool,
    pub aborts: u64,
}

/// An explained [`Loss`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Verdict {
    pub block: Position,
    pub address: usize,
    pub opponent_block: Option<Position>,
    pub opponent_address: Option<usize>,
    pub cause: Cause,
}

impl Loss {
    /// Compares the loser's words with what its opponent wrote under the lock, if that is known.
    pub fn verdict(&self, written: Option<Written>) -> Verdict {
        let Loss { block, address, .. } = *self;
        let opponent_block = written.map(Written::block).or(self.holder);
        let open = Verdict {
            block,
            address,
            opponent_block,
            opponent_address: None,
            cause: Cause::Unknown,
        };
        if self.is_by_value {
            return Verdict { opponent_address: Some(address), cause: Cause::SameWord, ..open };
        }
        let Some(written) = written else { return open };
        let is_same_stripe = written.stripe() == address / STRIPE_BYTES;
        let common = (self.words | word_of(address)) & written.words();
        if is_same_stripe && common != 0 {
            let address = written.first_of(common);
            Verdict { address, opponent_address: Some(address), cause: Cause::SameWord, ..open }
        } else if self.is_complete {
            let opponent_address = Some(written.first_of(written.words()));
            Verdict { opponent_address, cause: Cause::SharedLock, ..open }
        } else {
            open
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STRIPE: usize = 0x7fff_1234_5600;

    fn verdict(words: Words, is_complete: bool) -> (Cause, usize, Option<usize>) {
        let loss = Loss {
            block: 1,
            address: STRIPE,
            opponent: None,
            holder: None,
            words,
            is_complete,
            is_by_value: false,
            aborts: 1,
        };
        let verdict = loss.verdict(Some(Written::new(STRIPE + 16, POSITIONS - 1)));
        assert_eq!(verdict.opponent_block, Some(POSITIONS - 1));
        (verdict.cause, verdict.address, verdict.opponent_address)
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
