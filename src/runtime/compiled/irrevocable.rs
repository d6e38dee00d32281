//! The ways in which a compiled transaction comes to run alone.

use crate::contention::token::Irrevocability;
use crate::memory::abort::Outcome;
use crate::method::{Isolation, Method, serial};
use crate::runtime::descriptor::Tx;
use crate::runtime::irrevocable;
use crate::sys::fatal;
use crate::sys::stack::DeadFrames;

/// Makes a solo attempt serial and irrevocable. Its pass already keeps every other transaction out,
/// so it needs neither the token nor a pause.
#[inline(always)]
pub(super) fn promote(tx: &Tx) {
    tx.set_method(Method::Serial);
    tx.contender().irrevocability.set(Irrevocability::Granted);
    tx.compiled.is_promoted.set(true);
}

/// Lets the transaction do what cannot be undone.
pub fn turn_irrevocable(tx: &'static Tx) -> Outcome<()> {
    if tx.is_isolated_by(Isolation::Solo) && tx.compiled.is_open() {
        tx.stop_tracing();
        promote(tx);
    } else {
        turn_serial(tx)?;
    }
    tx.compiled.may_cancel.set(false);
    tx.compiled.presence.withdraw();
    Ok(())
}

/// Stops every other transaction. This one can still be cancelled.
fn turn_serial(tx: &'static Tx) -> Outcome<()> {
    if tx.is_active() && !tx.is_isolated_by(Isolation::Serial) {
        if tx.attempt.is_irrevocable() {
            fatal!("a -fgnu-tm transaction cannot turn serial after stm_set_irrevocable(0)");
        }
        irrevocable::request(tx, true)?;
        // Earlier committers may still be waiting, and this one may now block on them.
        tx.compiled.presence.withdraw();
    }
    empty_serial_buffer(tx, tx.site.get().stack);
    Ok(())
}

/// Compiled code makes plain accesses in a serial attempt, which `stm_start` may have begun.
pub(super) fn empty_serial_buffer(tx: &Tx, stack: usize) {
    if tx.attempt.is_serial_buffered.get() {
        serial::stop_buffering(&tx.attempt, DeadFrames::below(stack));
        tx.attempt.writes.clear();
    }
}

/// Makes sure that memory holds what the transaction has written, and the write log is an undo log.
pub fn write_in_place(tx: &'static Tx) -> Outcome<()> {
    // On the lock table, a read-only attempt restarts at its first write.
    let cannot_write = tx.is_isolated_by(Isolation::Versions) && tx.attempt.is_read_only();
    if cannot_write || tx.method().is_some_and(Method::writes_in_place) {
        Ok(())
    } else {
        turn_serial(tx)
    }
}

/// Whether nothing that the transaction does from now on can be undone.
pub fn is_irrevocable(tx: &Tx) -> bool {
    tx.is_isolated_by(Isolation::Serial) && !tx.compiled.needs_undo_log()
}
