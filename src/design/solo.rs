//! The path of a transaction that runs alone: plain loads, writes in place and an undo log.
//!
//! It is valid while `tx.direct` is set. Another thread may clear that at any moment (see
//! `revoked`), so each step acts first and checks afterwards:
//!
//! | step | the owner | a revoker, after clearing `direct` and a heavy fence |
//! |---|---|---|
//! | load | reads, then checks | lets others write |
//! | store | logs, checks, then writes | locks everything in the log |
//! | end | clears `running`, then checks | leaves a thread that is not running alone |

use super::Design;
use super::abort::Outcome;
use super::lock_table::LockWord;
use super::revoked::{self, Revoked};
use super::write_set::Write;
use crate::sys::barrier;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::Ordering;
use crate::tx::Tx;

/// The path.
pub struct Solo;

/// Whether what the thread has just done was done alone.
#[inline(always)]
pub fn is_still_alone(tx: &Tx) -> bool {
    step(Step::SoloCheck);
    barrier::light();
    tx.direct.load(Ordering::Relaxed)
}

/// Logs the `old` bits in `mask`. Returns whether the caller may now write in place.
#[inline(always)]
pub fn try_log(tx: &Tx, address: Address, old: Word, mask: Word) -> bool {
    let undo = Write { address, value: old, mask, previous: LockWord::UNWRITTEN };
    tx.writes.try_publish(undo) && is_still_alone(tx)
}

/// Ends the attempt. If this returns false, [`revoked::finish`] must follow.
#[inline(always)]
pub fn try_finish(tx: &Tx) -> bool {
    tx.stop_running();
    is_still_alone(tx)
}

/// Restores the old values of all entries from `first` on, newest first.
#[inline]
pub fn undo(tx: &Tx, first: usize, dead: DeadFrames) {
    let first = first + usize::from(has_bug(Bug::MissingUndo));
    for write in tx.writes.iter().skip(first).rev() {
        step(Step::Undoing);
        if !dead.contains(write.address.get()) {
            write.address.write(write.value, write.mask);
        }
    }
}

impl Design for Solo {
    #[inline(always)]
    fn begin(&self, tx: &Tx) {
        tx.fast_bound.set(0);
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        let value = address.read();
        if is_still_alone(tx) { Ok(value) } else { revoked::adopt(tx).load(tx, address) }
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if tx.writes.is_full() {
            revoked::without_revocation(|| tx.writes.grow());
        }
        if !try_log(tx, address, address.read(), mask) {
            return revoked::adopt(tx).store(tx, address, value, mask);
        }
        address.write(value, mask);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        // Other threads must be able to read while this one is irrevocable.
        let nothing_has_committed = is_still_alone(tx);
        crate::tx::paths::leave_solo_now(tx);
        let revoked = revoked::adopt(tx);
        if nothing_has_committed { Ok(()) } else { revoked.secure(tx) }
    }

    #[inline(always)]
    fn commit(&self, tx: &Tx, _dead: DeadFrames) -> Outcome<()> {
        if !try_finish(tx) {
            revoked::finish(tx);
        }
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, dead: DeadFrames) {
        Revoked.roll_back(tx, dead);
    }
}
