//! Begin, commit, cancel and restart.

use std::ffi::c_int;

use super::checkpoint::resume;
use crate::design::abort::Abort;
use crate::ffi::boundary::or_restart;
use crate::sys::fatal;
use crate::sys::stack::Checkpoint;
use crate::tx::compiled::{self, Code, Properties, nesting};
use crate::tx::{Mode, Tx, lifecycle, registry};

// The rest of the ABI's `_ITM_actions`.
const SAVE_LIVE_VARIABLES: u32 = 0x4;
const RESTORE_LIVE_VARIABLES: u32 = 0x8;
const SKIP_TRANSACTION: u32 = 0x10;

const NO_TRANSACTION_ID: u64 = 1;

pub(super) extern "C" fn begin(properties: Properties, checkpoint: &Checkpoint) -> u32 {
    let tx = registry::current();
    let code = match tx.depth.get() {
        0 => compiled::start(tx, properties, checkpoint),
        _ => begin_nested(properties, checkpoint),
    };
    code as u32 | SAVE_LIVE_VARIABLES
}

/// Also reached by an unregistered thread.
#[inline(never)]
fn begin_nested(properties: Properties, checkpoint: &Checkpoint) -> Code {
    let tx = lifecycle::thread();
    if tx.depth.get() == 0 {
        return compiled::start(tx, properties, checkpoint);
    }
    let entered = or_restart(tx, nesting::enter(tx, properties, checkpoint).map(Some));
    entered.unwrap_or_else(|| cannot_retry())
}

fn cannot_retry() -> ! {
    fatal!("a -fgnu-tm transaction must restart, but the enclosing stm_start has no_retry set")
}

pub(super) extern "C" fn commit() {
    let tx = registry::current();
    if !compiled::try_commit(tx) {
        commit_slowly(tx);
    }
}

#[inline(never)]
fn commit_slowly(tx: &'static Tx) {
    or_restart(tx, compiled::commit(tx));
}

/// Ends the attempt of a transaction whose outermost level is a compiled one.
pub(in crate::ffi) fn restart(tx: &'static Tx, abort: Abort, may_retry: bool) -> ! {
    if !may_retry {
        cancel(true);
    }
    let actions = compiled::retry(tx, abort) as u32 | RESTORE_LIVE_VARIABLES;
    // SAFETY: the transaction has not ended, so the frame that began it is live.
    unsafe { resume(actions, &tx.compiled.checkpoint.get()) }
}

pub(super) extern "C" fn cancel(is_outer: bool) -> ! {
    let tx = running("__transaction_cancel");
    let checkpoint = if is_outer || tx.depth.get() == 1 {
        compiled::cancel(tx)
    } else {
        or_restart(tx, nesting::cancel(tx).map(Some)).unwrap_or_else(|| cannot_retry())
    };
    // SAFETY: the cancel was inside the transaction, so the frame that began it is live.
    unsafe { resume(SKIP_TRANSACTION | RESTORE_LIVE_VARIABLES, &checkpoint) }
}

/// The calling thread's descriptor, for something that only a transaction may do.
pub(super) fn running(what: &str) -> &'static Tx {
    let tx = registry::current();
    if !tx.is_active() {
        fatal!("{what} outside a transaction");
    }
    tx
}

pub(super) extern "C" fn turn_irrevocable() {
    let tx = running("_ITM_changeTransactionMode");
    or_restart(tx, compiled::turn_irrevocable(tx).map(Some)).unwrap_or_else(|| cannot_retry());
}

pub(super) extern "C" fn write_in_place() {
    let tx = registry::current();
    or_restart(tx, compiled::write_in_place(tx));
}

/// True in undo actions too, as with GCC's library.
fn is_inside(tx: &Tx) -> bool {
    tx.is_registered() && tx.depth.get() != 0
}

/// The ABI's `_ITM_howExecuting`: outside, in a retryable transaction, or in an irrevocable one.
pub(super) extern "C" fn how_executing() -> c_int {
    let tx = registry::current();
    if tx.mode.get() == Mode::Hardware {
        // Uninstrumented code does not announce an unsafe call, so only software knows the answer.
        crate::design::hardware::cancel(tx);
    }
    c_int::from(is_inside(tx)) + c_int::from(compiled::is_irrevocable(tx))
}

pub(super) extern "C" fn id() -> u64 {
    let tx = registry::current();
    if is_inside(tx) { tx.compiled.transaction_id() } else { NO_TRANSACTION_ID }
}
