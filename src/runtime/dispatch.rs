//! Sends a step to the attempt's method, and converts a solo attempt that has been revoked.

use super::descriptor::Tx;
use super::{paths, reporting, selection};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::method::{Isolation, Method, Spec, revocation};
use crate::sys::stack::DeadFrames;

/// The method of an attempt that is in progress.
#[inline(always)]
pub fn method(tx: &Tx) -> Method {
    tx.method().expect("an attempt is in progress")
}

/// Runs a step of an attempt that is in progress.
#[inline(always)]
pub fn run<T>(tx: &Tx, step: impl Fn(&'static Spec) -> Outcome<T>) -> Outcome<T> {
    untraced(tx, || {
        let mut outcome = step(method(tx).spec());
        if outcome.as_ref().is_err_and(|abort| abort.cause == Cause::Revoked) {
            convert(tx);
            outcome = step(method(tx).spec());
        }
        reporting::note_waits(tx);
        outcome
    })
}

/// Runs `work`, which does not end the attempt, with any tracing set aside.
#[inline(always)]
pub fn untraced<T>(tx: &Tx, work: impl FnOnce() -> T) -> T {
    let was_traced = tx.stop_tracing();
    let result = work();
    if was_traced {
        tx.start_tracing();
    }
    result
}

/// Moves any attempt in progress to the software path.
pub fn move_to_software(tx: &Tx) {
    if tx.is_isolated_by(Isolation::Solo) {
        untraced(tx, || convert(tx));
    }
    leave_hardware(tx);
}

/// Fails for an attempt with visible reads, which must start again on the lock table.
pub fn leave_visible_reads(tx: &Tx) -> Outcome<()> {
    if !tx.is_isolated_by(Isolation::Marks) {
        return Ok(());
    }
    selection::require_lock_table();
    Err(Abort::new(Cause::Irrevocable))
}

/// Cancels any hardware attempt. That leaves no trace, and it begins again in software.
pub fn leave_hardware(tx: &Tx) {
    if tx.is_isolated_by(Isolation::Hardware) {
        (method(tx).spec().roll_back)(&tx.attempt, DeadFrames::NONE);
    }
}

/// Revokes the solo attempt, unless another thread has, and carries it on with its method's fallback.
#[cold]
#[inline(never)]
fn convert(tx: &Tx) {
    paths::leave_solo_now(tx);
    tx.set_method(method(tx).spec().fallback.expect("every solo method has a fallback"));
    revocation::adopt(&tx.attempt);
}
