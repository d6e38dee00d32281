//! The events of an attempt that the sanitizers need.

use super::races::{self, Kind};
use crate::method::Isolation;
use crate::runtime::descriptor::Tx;
use crate::sys::sanitizer;

fn kind(tx: &Tx) -> Kind {
    if tx.is_isolated_by(Isolation::Serial) {
        Kind::Serial
    } else if tx.attempt.is_irrevocable() {
        Kind::Irrevocable
    } else {
        Kind::Ordinary
    }
}

/// An attempt has begun, or has become irrevocable.
#[inline]
pub fn began(tx: &Tx) {
    if sanitizer::is_present() && !tx.compiled.is_open() {
        tx.start_tracing();
        races::attempt_began(kind(tx));
    }
}

/// It is about to commit, or to be rolled back.
#[inline]
pub fn ends(tx: &Tx) {
    if sanitizer::checks_races() {
        tx.footprint.attempt_ends(kind(tx));
    }
}

/// It has been rolled back.
pub fn aborted(tx: &Tx) {
    if sanitizer::checks_races() {
        tx.footprint.clear();
    }
}

/// The transaction is over. Returns whether the next one must be observed.
#[inline]
pub fn transaction_ended(tx: &Tx) -> bool {
    let is_present = sanitizer::is_present();
    if is_present {
        // Or a load outside a transaction would take the inlined way, unchecked.
        tx.attempt.reads.clear_limits();
        tx.footprint.transaction_ended();
    }
    is_present
}
