//! The checks around each barrier.

use super::access::{Access, Guard};
use super::races;
use crate::contention::token::Irrevocability;
use crate::memory::abort::Outcome;
use crate::runtime::descriptor::Tx;
use crate::runtime::{dispatch, irrevocable};
use crate::sys::sanitizer;

/// The access is next. Fails if it is invalid only because the attempt is doomed.
pub fn before(tx: &'static Tx, access: Access) -> Outcome<()> {
    if is_void(tx, access) {
        return Ok(());
    } else if is_announced(access) {
        record(tx, access);
    }
    check_addresses(tx, access)
}

/// It has been made.
pub fn after(tx: &Tx, access: Access) {
    if !is_void(tx, access) && !is_announced(access) {
        record(tx, access);
    }
}

/// The rest of a transaction that was aborted without a retry works on values that mean nothing.
fn is_void(tx: &Tx, access: Access) -> bool {
    access.guard != Guard::Unit && tx.is_aborted()
}

/// Others see a unit store at once, so ThreadSanitizer must hear of it first. It hears of any other
/// access afterwards, when the commit that the access has seen is known to it.
fn is_announced(access: Access) -> bool {
    access.guard == Guard::Unit && access.is_write
}

fn record(tx: &Tx, access: Access) {
    if sanitizer::checks_races() {
        races::record(access, tx.is_active().then_some(&tx.footprint));
    }
}

/// Reports an access to a forbidden byte. Fails instead if the attempt is doomed: it may have
/// followed a pointer to a block that another thread has since unlinked and freed.
fn check_addresses(tx: &'static Tx, access: Access) -> Outcome<()> {
    if !sanitizer::checks_addresses() {
        return Ok(());
    }
    for bytes in access.runs() {
        if let Some(address) = sanitizer::first_poisoned(&bytes) {
            validate(tx)?;
            sanitizer::report_poisoned(address, bytes.len(), access.is_write, access.caller);
        }
    }
    Ok(())
}

/// Fails unless all that the attempt has read is current. Every method checks that when an attempt
/// turns irrevocable, so it does that for a moment.
fn validate(tx: &'static Tx) -> Outcome<()> {
    if tx.is_active() && !tx.attempt.is_irrevocable() {
        let withdraw = || tx.contender().irrevocability.set(Irrevocability::No);
        irrevocable::request(tx, false).inspect_err(|_| withdraw())?;
        irrevocable::release(tx, dispatch::method(tx));
    }
    Ok(())
}
