//! `stm_retry`: waiting until a word that the transaction has read is overwritten.
//!
//! The first call only restarts the transaction, as a *watched* one. Its attempts are traced, and list
//! each word before they read it; see [`watchers`]. A call from such an attempt sleeps. So nothing
//! here depends on the method, and no other transaction pays for it.

pub(super) mod state;

use super::descriptor::Tx;
use super::{dispatch, paths, selection};
use crate::contention::watchers;
use crate::memory::reclaim;
use crate::method::{Attributes, Isolation, Method};
use crate::sys::memory::Address;
use crate::sys::signal::FOR_EVER;
use crate::sys::time::{MILLISECOND, now};
use crate::sys::{fatal, guest, heap};

/// A thread that has slept this long gives up the freed blocks that it keeps. That may take a heavy
/// barrier, which a busy consumer should not pay for each item.
const TIDY_AFTER: u64 = 10 * MILLISECOND;

/// Asks for a retry, unless the deadline has passed. Returns whether an explicit abort must follow.
pub fn request(tx: &Tx, deadline: u64) -> bool {
    let retry = &tx.retry;
    dispatch::leave_hardware(tx);
    if !tx.is_active() {
        fatal!("stm_retry outside a transaction");
    } else if tx.attempt.is_irrevocable() && tx.compiled.is_open() && !selection::expects_retry() {
        fatal!(
            "stm_retry in an irrevocable transaction; a -fgnu-tm program must include stm_ext.h"
        );
    } else if tx.attempt.is_irrevocable() {
        fatal!("stm_retry in an irrevocable transaction");
    } else if tx.attempt.attributes.get().has(Attributes::NO_RETRY) {
        fatal!("stm_retry in a transaction with no_retry set");
    } else if deadline <= now() {
        return false;
    }
    if retry.is_watched.replace(true) {
        if !retry.has_read.get() {
            fatal!("stm_retry in a transaction that has read nothing, so nothing could wake it");
        }
        retry.sleeps_until.set(Some(deadline));
    }
    true
}

/// An observed attempt has begun.
pub(super) fn attempt_began(tx: &Tx) {
    if tx.retry.is_watched.get() && !tx.is_isolated_by(Isolation::Serial) {
        watchers::start(tx.id());
        tx.retry.has_read.set(false);
        tx.start_tracing();
    }
}

/// A traced attempt is about to read a word.
pub(super) fn reading(tx: &Tx, word: Address) {
    if tx.retry.is_watched.get() {
        tx.retry.has_read.set(true);
        watchers::watch(tx.id(), word);
    }
}

/// Sleeps if the attempt that has just been rolled back asked for that.
pub(super) fn sleep_if_asked(tx: &Tx) {
    let Some(deadline) = tx.retry.sleeps_until.take() else { return };
    let left = || if deadline == FOR_EVER { FOR_EVER } else { deadline.saturating_sub(now()) };
    // It keeps nothing that another thread could wait for.
    tx.contender().transaction_ended(tx.member());
    if tx.sched.is_gated() || !paths::current().is_concurrent() {
        tx.member().withdraw_pass();
        tx.sched.leave_gate();
        paths::surrender(tx);
    }
    let has_blocks = !tx.limbo.is_empty();
    if !(has_blocks && watchers::sleep(tx.id(), left().min(TIDY_AFTER))) {
        has_blocks.then(|| guest::keeping_errno(|| give_up_blocks(tx)));
        watchers::sleep(tx.id(), left());
    }
    tx.probe.slept();
    tx.contender().place.take_ticket();
}

/// Between two attempts the thread can run no other transaction, as the program's own `free` might.
fn give_up_blocks(tx: &Tx) {
    match heap::is_trusted() {
        true => reclaim::drain(&tx.limbo, tx.member()),
        false => reclaim::disown(&tx.limbo),
    }
}

/// An attempt with this method has been rolled back. A watcher may have read a value of its.
pub(super) fn attempt_undone(tx: &Tx, method: Method) {
    if watchers::exist() && (method.spec().has_misled)(&tx.attempt) {
        watchers::wake_all();
    }
}

/// The attempt has committed while there are watchers.
#[cold]
#[inline(never)]
pub(super) fn wake_watchers(tx: &Tx, isolation: Isolation) {
    if !isolation.keeps_logs() {
        return watchers::wake_all();
    }
    // SAFETY: nothing changes the log meanwhile.
    let writes = unsafe { tx.attempt.writes.as_slice() };
    watchers::wake(writes.iter().filter(|write| write.mask != 0).map(|write| write.address));
}

/// An observed transaction has ended.
pub(super) fn transaction_ended(tx: &Tx) {
    if tx.retry.is_watched.take() {
        watchers::stop(tx.id());
    }
}
