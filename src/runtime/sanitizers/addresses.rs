//! AddressSanitizer's check of an access.

use super::Access;
use crate::contention::token::Irrevocability;
use crate::memory::abort::Outcome;
use crate::runtime::descriptor::Tx;
use crate::runtime::{dispatch, irrevocable};
use crate::sys::sanitizer;

/// Reports an access to a forbidden byte. Fails instead if the attempt is doomed: it may have
/// followed a pointer to a block that another thread has since unlinked and freed.
pub(super) fn check(tx: &'static Tx, access: Access) -> Outcome<()> {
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
