//! `wb-etl` with marked reads, for transactions that run beside a revoked one. See `revoked`.

use super::Design;
use super::abort::Outcome;
use super::lock_table::{LOCKS, LockTable};
use super::wb_etl::WbEtl;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicU64, Ordering, fence};
use crate::tx::Tx;

/// One bit for each lock under which something has been read since the revocation.
static MARKS: [AtomicU64; LOCKS / 64] = [const { AtomicU64::new(0) }; LOCKS / 64];

/// The design.
pub struct Watched;

fn mark_of(address: Address) -> (&'static AtomicU64, u64) {
    let index = LockTable::index(address.get());
    (&MARKS[index / 64], 1 << (index % 64))
}

/// Clears the marks. No watched transaction may be running.
pub fn forget_reads() {
    MARKS.iter().for_each(|marks| marks.store(0, Ordering::Relaxed));
}

/// Marks an address that is about to be read.
pub fn mark(address: Address) {
    let (marks, bit) = mark_of(address);
    if marks.load(Ordering::Relaxed) & bit == 0 && !has_bug(Bug::UnmarkedRead) {
        marks.fetch_or(bit, Ordering::Relaxed);
    }
    // Orders the mark before the look at the lock: a writer sees the one, or we see the other.
    fence(Ordering::SeqCst);
    step(Step::Marked);
}

/// Whether something under this address's lock has been read.
pub fn was_read(address: Address) -> bool {
    let (marks, bit) = mark_of(address);
    marks.load(Ordering::Relaxed) & bit != 0
}

impl Design for Watched {
    fn begin(&self, tx: &Tx) {
        WbEtl.begin(tx);
        tx.fast_bound.set(0);
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        mark(address);
        WbEtl.load(tx, address)
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        WbEtl.store(tx, address, value, mask)
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        WbEtl.secure(tx)
    }

    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        WbEtl.commit(tx, dead)
    }

    fn roll_back(&self, tx: &Tx, dead: DeadFrames) {
        WbEtl.roll_back(tx, dead);
    }
}
