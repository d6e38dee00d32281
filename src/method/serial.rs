//! A serial irrevocable transaction: every other one is stopped, so accesses are plain.
//!
//! It keeps an undo log only while a `-fgnu-tm` transaction may cancel. As in TinySTM, the stores of
//! `stm_*` may still wait in a buffer until the commit.

use super::attempt::{Algorithm, Attempt};
use crate::memory::abort::Outcome;
use crate::memory::buffer::NO_LOCK;
use crate::memory::write_log::{self, Write};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// The method.
pub struct Serial;

/// Makes an attempt that has not written keep its stores in a buffer.
pub fn start_buffering(attempt: &Attempt) {
    // The inlined load would go by an earlier attempt's limits.
    attempt.reads.clear_limits();
    if attempt.marks.is_spent() {
        attempt.marks.wipe();
    }
    attempt.marks.renew();
    attempt.is_serial_buffered.set(true);
}

/// Logs the bits that a store is about to overwrite, so that a cancel can undo it.
pub fn log_for_undo(attempt: &Attempt, address: Address, mask: Word) {
    if !attempt.is_serial_buffered.get() {
        attempt.writes.push(Write { address, value: address.read(), mask, previous: NO_LOCK });
    }
}

/// Writes any such buffer back, and lets later stores go straight to memory.
pub fn stop_buffering(attempt: &Attempt, dead: DeadFrames) {
    if attempt.is_serial_buffered.take() {
        write_log::write_back(&attempt.writes, dead);
        attempt.write_index.clear();
    }
}

impl Algorithm for Serial {
    fn begin(_attempt: &Attempt) {}

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        (!attempt.is_serial_buffered.get()).then(|| address.read())
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        let read = || Ok(address.read());
        if attempt.is_serial_buffered.get() { attempt.buffer().load(address, read) } else { read() }
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if attempt.is_serial_buffered.get() {
            attempt.buffer().store(address, value, mask);
        } else {
            address.write(value, mask);
        }
        Ok(())
    }

    fn claim(_attempt: &Attempt, _address: Address) -> Outcome<()> {
        Ok(())
    }

    fn secure(_attempt: &Attempt) -> Outcome<()> {
        Ok(())
    }

    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        stop_buffering(attempt, dead);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        if attempt.is_serial_buffered.take() {
            attempt.write_index.clear();
        } else {
            write_log::undo(&attempt.writes, 0, dead);
        }
    }
}
