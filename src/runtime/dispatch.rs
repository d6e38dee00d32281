//! Sends a step to the attempt's design, and changes the design when its path has ended.

use policies::Path;

use super::descriptor::Tx;
use super::{paths, reporting, selection};
use crate::design::{Design, Spec};
use crate::memory::abort::{Cause, Outcome};
use crate::memory::sequence;

/// The design of an attempt that is in progress.
#[inline(always)]
pub fn design(tx: &Tx) -> Design {
    tx.design().expect("an attempt is in progress")
}

/// Runs a step of an attempt that is in progress.
#[inline(always)]
pub fn run<T>(tx: &Tx, step: impl Fn(&'static Spec) -> Outcome<T>) -> Outcome<T> {
    untraced(tx, || {
        let mut outcome = step(design(tx).spec());
        if outcome.as_ref().is_err_and(|abort| abort.cause == Cause::PathEnded) {
            outcome = inherit(tx).and_then(|()| step(design(tx).spec()));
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
pub fn move_to_software(tx: &Tx) -> Outcome<()> {
    match tx.design().map(Design::spec) {
        Some(spec) if spec.heir.is_some() => untraced(tx, || inherit(tx)),
        // Its `secure` cancels it without a trace, and it begins again in software.
        Some(spec) if spec.path == Path::Hardware => (spec.secure)(&tx.attempt),
        _ => Ok(()),
    }
}

/// Ends the attempt's path, unless that has happened, and gives the attempt to its design's heir.
#[cold]
#[inline(never)]
fn inherit(tx: &Tx) -> Outcome<()> {
    let spec = design(tx).spec();
    if spec.is_alone {
        paths::leave_solo_now(tx);
    } else if sequence::is_closed() {
        tx.member().withdraw_pass();
    } else {
        selection::rest();
    }
    tx.set_design(spec.heir.expect("only a design with an heir outlives its path"));
    (spec.bequeath)(&tx.attempt)
}
