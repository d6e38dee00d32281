//! Rolling an attempt back, and starting the next.

use super::callbacks::{self, Event};
use super::{Attributes, Extra, Mode, Tx, actions, begin, commit, locals, observe};
use crate::contention;
use crate::design::abort::{Abort, Cause};
use crate::design::write_set::Write;
use crate::sys::stack::DeadFrames;
use crate::sys::{fatal, pages};

/// What the program does after a rollback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// It goes back to the start. A new attempt is running.
    Restart,
    /// It carries on, outside any transaction.
    Return,
}

/// Rolls the running attempt back. Starts another, unless `may_retry` or the attributes forbid it.
#[cold]
pub fn roll_back(tx: &'static Tx, abort: Abort, may_retry: bool) -> Next {
    if tx.is_irrevocable() {
        fatal!("stm_abort in an irrevocable transaction");
    }
    let will_retry = may_retry && !tx.attributes.get().has(Attributes::NO_RETRY);
    undo(tx, abort, DeadFrames::below(tx.site.get().stack));
    callbacks::run(Event::Abort);
    if will_retry {
        contention::before_retry(tx, &abort);
        begin::attempt(tx);
        Next::Restart
    } else {
        give_up(tx);
        Next::Return
    }
}

/// Rolls back the transaction of a thread that is ending.
pub(super) fn abandon(tx: &'static Tx) {
    if tx.is_irrevocable() {
        fatal!("a thread ended inside an irrevocable transaction");
    }
    spare_memory(tx, false);
    tx.locals.clear();
    actions::keep_only_blocks(tx);
    undo(tx, Abort::new(Cause::Explicit), DeadFrames::whole_stack());
    give_up(tx);
}

/// Keeps the rollback of a transaction that has lost its thread from writing to memory that has
/// been unmapped and, if `with_shared`, to memory that other processes use.
pub(super) fn spare_memory(tx: &Tx, with_shared: bool) {
    if tx.writes.is_empty() {
        return;
    }
    pages::each_off_limits(with_shared, |range| {
        for (index, write) in tx.writes.iter().enumerate() {
            if range.contains(&write.address.get()) {
                tx.writes.set(index, Write { mask: 0, ..write });
            }
        }
    });
}

fn undo(tx: &'static Tx, abort: Abort, dead: DeadFrames) {
    tx.design().roll_back(tx, dead);
    tx.stop_running();
    tx.mode.set(Mode::Aborted);
    tx.fast_bound.set(0);
    tx.depth.set(1);
    commit::release_path(tx);
    tx.compiled.attempt_undone();
    tx.add(Extra::Observed);
    observe::aborted(tx, &abort);
    if tx.take(Extra::Logged) {
        // Variables first: one may lie in a block that the actions free.
        locals::restore(tx, 0, dead);
        actions::aborted(tx);
    }
}

fn give_up(tx: &'static Tx) {
    tx.depth.set(0);
    tx.compiled.close();
    tx.take(Extra::Observed);
    observe::given_up(tx);
}
