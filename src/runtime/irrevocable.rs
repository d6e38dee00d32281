//! Transactions that cannot abort. One holds the token; a serial one also stops all the others, and
//! makes plain accesses.

use super::descriptor::Tx;
use super::{begin, dispatch, paths, pause, sanitizers, selection};
use crate::contention::token::{self, Guard, Irrevocability};
use crate::contention::{order, rescue};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::method::{Isolation, Method, serial};
use crate::sys::checking::{Step, step};
use crate::sys::signal::FOR_EVER;
use crate::sys::stack::DeadFrames;

/// `stm_set_irrevocable`. Returns whether the transaction now is. Outside a transaction, and after
/// an abort, the request applies to the next attempt.
pub fn request(tx: &'static Tx, serial: bool) -> Outcome<bool> {
    let (attempt, contender) = (&tx.attempt, tx.contender());
    if contender.is_irrevocable() {
        return Ok(true);
    }
    dispatch::leave_hardware(tx);
    tx.observe();
    let request = if serial { Irrevocability::RequestedSerial } else { Irrevocability::Requested };
    contender.irrevocability.set(request);
    if !serial {
        selection::require_lock_table();
        dispatch::leave_visible_reads(tx)?;
    }
    let Some(method) = tx.method() else { return Ok(false) };
    // Plain accesses would miss buffered writes, so a serial transaction that has written restarts.
    // So does one with a visible read: a unit access may be waiting for it, and could never stop.
    if serial && (method.spec().holds_locks)(attempt)
        || !contender.place.is_next()
        || !token::try_take(Guard::Veto)
    {
        return Err(Abort::new(Cause::Irrevocable));
    }
    token_taken();
    dispatch::run(tx, |method| (method.secure)(attempt)).inspect_err(|_| token::give_back())?;
    contender.irrevocability.set(Irrevocability::Granted);
    if serial {
        paths::stop_all(tx, FOR_EVER);
        tx.stop_tracing();
        dispatch::run(tx, |method| (method.commit)(attempt, DeadFrames::NONE))?;
        become_serial(tx);
    }
    sanitizers::attempts::began(tx);
    Ok(true)
}

/// Takes the token if the coming attempt is to be irrevocable. Returns true if that has also begun
/// the attempt, as a serial one.
pub(super) fn prepare_attempt(tx: &'static Tx) -> bool {
    let contender = tx.contender();
    if !contender.wants_token() {
        return false;
    }
    // With the token, earlier transactions could never commit.
    contender.place.await_earlier();
    if !contender.rescue.is_claimed() {
        rescue::give_way();
    }
    let is_serial = contender.irrevocability.get() == Irrevocability::RequestedSerial;
    token::take(if is_serial { Guard::Pause } else { Guard::Veto });
    token_taken();
    contender.irrevocability.set(Irrevocability::Granted);
    if !is_serial {
        // Only the software path takes notice of the token.
        if !Method::named_by(tx.member().pass(), tx.interface()).is_some_and(Method::is_versioned) {
            tx.member().withdraw_pass();
        }
        return false;
    }
    paths::stop_all(tx, FOR_EVER);
    // The pause stands in for a pass, and its lock for a barrier.
    begin::handshake(tx, || (), Some);
    become_serial(tx);
    true
}

fn token_taken() {
    step(Step::TokenTaken);
    order::rouse_waiters();
}

fn become_serial(tx: &Tx) {
    tx.set_method(Method::Serial);
    let is_compiled = tx.compiled.is_open() || tx.compiled.needs_undo_log();
    if !is_compiled && selection::buffers_serial_writes() {
        serial::start_buffering(&tx.attempt);
    }
}

/// Gives up the token, if the transaction that has just ended with this method held it.
pub(super) fn release(tx: &Tx, method: Method) {
    if tx.contender().is_irrevocable() {
        tx.contender().irrevocability.set(Irrevocability::No);
        if method.spec().isolation == Isolation::Serial {
            pause::end();
        }
        token::give_back();
    }
}
