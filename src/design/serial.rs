//! A serial irrevocable transaction: every other one is stopped, so accesses are plain.
//!
//! It keeps an undo log only while a compiled transaction may cancel; see `tx::compiled`.

use super::abort::Outcome;
use super::lock_table::LockWord;
use super::write_set::Write;
use super::{Design, solo};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::Ordering;
use crate::tx::Tx;

/// The design.
pub struct Serial;

impl Design for Serial {
    fn begin(&self, tx: &Tx) {
        tx.fast_bound.set(0);
        tx.direct.store(true, Ordering::Relaxed);
    }

    fn load(&self, _tx: &Tx, address: Address) -> Outcome<Word> {
        Ok(address.read())
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if tx.compiled.needs_undo_log() {
            let previous = LockWord::UNWRITTEN;
            tx.writes.push(Write { address, value: address.read(), mask, previous });
        }
        address.write(value, mask);
        Ok(())
    }

    fn secure(&self, _tx: &Tx) -> Outcome<()> {
        Ok(())
    }

    fn commit(&self, tx: &Tx, _dead: DeadFrames) -> Outcome<()> {
        tx.direct.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, dead: DeadFrames) {
        solo::undo(tx, 0, dead);
        tx.direct.store(false, Ordering::Relaxed);
    }
}
