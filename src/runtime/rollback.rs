//! Rolling an attempt back, and starting the next.

use super::descriptor::{Extra, Tx};
use super::{
    allocation, begin, dispatch, ending, fork, irrevocable, observe, paths, reporting, retry,
    sanitizers,
};
use crate::memory::abort::{Abort, Cause};
use crate::method::{Attributes, Method};
use crate::sys::fatal;
use crate::sys::stack::DeadFrames;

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
    if tx.attempt.is_irrevocable() {
        fatal!("stm_abort in an irrevocable transaction");
    }
    let will_retry = may_retry && !tx.attempt.attributes.get().has(Attributes::NO_RETRY);
    if !tx.is_active() {
        return abort_again(tx, will_retry);
    }
    let dead = DeadFrames::below_from_any_stack(tx.site.get().stack);
    let method = undo(tx, abort, dead);
    ending::aborted(tx, method, dead);
    if will_retry {
        retry::sleep_if_asked(tx);
        let is_rescued = tx.contender().before_retry(tx.member(), &abort);
        tx.counters.rescues.add(is_rescued.into());
        begin::attempt(tx);
        Next::Restart
    } else {
        give_up(tx);
        Next::Return
    }
}

/// As in TinySTM, a transaction that has ended may be aborted if that returns, and one that was
/// aborted may be restarted.
fn abort_again(tx: &'static Tx, will_retry: bool) -> Next {
    if !will_retry {
        return Next::Return;
    } else if !tx.is_aborted() || tx.depth.get() != 0 {
        fatal!("stm_abort outside a transaction");
    }
    tx.depth.set(1);
    tx.observe();
    begin::start(tx);
    Next::Restart
}

/// Rolls back the transaction of a thread that is leaving. An irrevocable one keeps what it has
/// already written to memory.
pub(super) fn abandon(tx: &'static Tx) {
    let method = dispatch::method(tx);
    reporting::left_open(tx, "its thread left");
    if tx.compiled.is_promoted.take() {
        // It has neither the token nor a pause to give back.
        tx.contender().irrevocability.take();
    }
    fork::spare_memory(tx, false);
    tx.locals.clear();
    tx.actions.keep_only_blocks();
    undo(tx, Abort::new(Cause::Explicit), DeadFrames::whole_stack());
    tx.take(Extra::Logged);
    tx.actions.on_commit.clear();
    allocation::undo(tx, method, 0);
    irrevocable::release(tx, method);
    give_up(tx);
}

/// Returns the attempt's method.
fn undo(tx: &'static Tx, abort: Abort, dead: DeadFrames) -> Method {
    sanitizers::attempts::ends(tx);
    tx.stop_tracing();
    let method = dispatch::method(tx);
    (method.spec().roll_back)(&tx.attempt, dead);
    tx.member().stop_running();
    tx.set_ended(true);
    tx.depth.set(1);
    paths::release(tx);
    tx.compiled.attempt_undone();
    retry::attempt_undone(tx, method);
    tx.add(Extra::Observed);
    observe::aborted(tx, method, &abort);
    method
}

fn give_up(tx: &'static Tx) {
    tx.depth.set(0);
    tx.compiled.close();
    tx.take(Extra::Observed);
    observe::given_up(tx);
}
