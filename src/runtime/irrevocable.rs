//! Transactions that cannot abort. One holds the token; a serial one also stops all the others, and
//! makes plain accesses.

use super::descriptor::Tx;
use super::{begin, dispatch, paths, selection};
use crate::contention::rescue;
use crate::contention::token::{self, Irrevocability};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::method::{Isolation, Method, serial};
use crate::sys::checking::{Step, step};
use crate::sys::stack::DeadFrames;
use crate::sys::wait;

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
    let Some(method) = tx.method() else { return Ok(false) };
    // Plain accesses would miss buffered writes, so a serial transaction that has written restarts.
    // So does one with a visible read: a unit access may be waiting for it, and could never stop.
    if serial && (method.spec().holds_locks)(attempt)
        || !contender.place.is_next()
        || !token::try_take()
    {
        return Err(Abort::new(Cause::Irrevocable));
    }
    step(Step::TokenTaken);
    dispatch::run(tx, |method| (method.secure)(attempt)).inspect_err(|_| token::give_back())?;
    contender.irrevocability.set(Irrevocability::Granted);
    if serial {
        paths::pause(tx);
        tx.stop_tracing();
        dispatch::run(tx, |method| (method.commit)(attempt, DeadFrames::NONE))?;
        become_serial(tx);
    }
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
    wait::until(|| contender.place.is_next());
    if !contender.rescue.is_claimed() {
        rescue::give_way();
    }
    token::take();
    step(Step::TokenTaken);
    if contender.irrevocability.replace(Irrevocability::Granted) == Irrevocability::Requested {
        // A new pass, because only the software path takes notice of the token.
        tx.member().withdraw_pass();
        return false;
    }
    paths::pause(tx);
    // The pause stands in for a pass, and its lock for a barrier.
    begin::handshake(tx, || (), Some);
    become_serial(tx);
    true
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
        token::give_back();
        if method.spec().isolation == Isolation::Serial {
            paths::resume();
        }
    }
}
