//! A serial irrevocable transaction: every other one is stopped, so accesses are plain.

use super::Design;
use super::abort::Outcome;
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

    fn store(&self, _tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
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

    fn roll_back(&self, _tx: &Tx, _dead: DeadFrames) {
        unreachable!("an irrevocable transaction is never rolled back");
    }
}
