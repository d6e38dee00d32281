//! A serial irrevocable transaction: every other one is stopped, so accesses are plain.
//!
//! It keeps an undo log only while a `-fgnu-tm` transaction may cancel.

use super::attempt::{Algorithm, Attempt};
use crate::memory::abort::Outcome;
use crate::memory::buffer::NO_LOCK;
use crate::memory::write_log::{self, Write};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// The design.
pub struct Serial;

impl Algorithm for Serial {
    fn begin(_attempt: &Attempt) {}

    #[inline(always)]
    fn try_load(_attempt: &Attempt, address: Address) -> Option<Word> {
        Some(address.read())
    }

    fn load(_attempt: &Attempt, address: Address) -> Outcome<Word> {
        Ok(address.read())
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if attempt.may_cancel.get() {
            attempt.writes.push(Write { address, value: address.read(), mask, previous: NO_LOCK });
        }
        address.write(value, mask);
        Ok(())
    }

    fn claim(_attempt: &Attempt, _address: Address) -> Outcome<()> {
        Ok(())
    }

    fn secure(_attempt: &Attempt) -> Outcome<()> {
        Ok(())
    }

    fn commit(_attempt: &Attempt, _dead: DeadFrames) -> Outcome<()> {
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        write_log::undo(&attempt.writes, 0, dead);
    }
}
