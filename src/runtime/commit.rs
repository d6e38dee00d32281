//! Committing.

use super::descriptor::{Extra, Tx};
use super::{allocation, dispatch, observe, paths, retry};
use crate::contention::watchers;
use crate::memory::abort::{Cause, Outcome};
use crate::method::{Isolation, Listed, Method, Writes};
use crate::sys::fatal;
use crate::sys::stack::DeadFrames;

/// Commits an attempt with this method, if that takes no call. Otherwise [`commit_by`] must follow.
#[inline(always)]
pub fn try_commit<A: Listed>(tx: &Tx) -> bool {
    // No other method commits a write this way.
    let may_wake = A::SPEC.isolation == Isolation::Solo && A::SPEC.writes == Writes::InPlace;
    let is_plain = tx.depth.get() == 1 && !tx.has_extras() && !(may_wake && watchers::exist());
    let has_committed = is_plain && A::try_commit(&tx.attempt);
    if has_committed {
        close(tx, A::has_written(&tx.attempt));
    }
    has_committed
}

/// [`commit`], made for one method.
#[inline(always)]
pub fn commit_by<A: Listed>(tx: &'static Tx, stack: usize) -> Outcome<bool> {
    if tx.depth.get() == 1 && !tx.has(Extra::Observed) {
        match A::commit(&tx.attempt, DeadFrames::below(stack)) {
            Err(abort) if abort.cause == Cause::Revoked => {}
            Err(abort) => return Err(abort),
            Ok(()) => {
                return Ok(finish(tx, A::METHOD, A::SPEC.isolation, A::has_written(&tx.attempt)));
            }
        }
    }
    commit(tx, stack)
}

/// Leaves one level of nesting, and commits at the outermost. Returns false for a transaction that
/// was already aborted without a retry. `stack` is the caller's stack pointer.
#[inline(never)]
pub fn commit(tx: &'static Tx, stack: usize) -> Outcome<bool> {
    if !tx.is_active() && !tx.is_aborted() {
        fatal!("stm_commit outside a transaction");
    } else if tx.depth.get() > 1 {
        // Also between two attempts, where the program's `free` or callback may have started one.
        tx.depth.set(tx.depth.get() - 1);
        return Ok(true);
    } else if tx.is_active() && tx.has(Extra::Observed) {
        observe::precommit(tx)?;
    }
    if !tx.is_active() {
        return Ok(false);
    }
    tx.stop_tracing();
    let dead = DeadFrames::below(stack);
    dispatch::run(tx, |method| (method.commit)(&tx.attempt, dead))?;
    let method = dispatch::method(tx);
    Ok(finish(tx, method, method.spec().isolation, (method.spec().has_written)(&tx.attempt)))
}

/// Ends a transaction that has just committed. Always returns true.
#[inline(always)]
fn finish(tx: &'static Tx, method: Method, isolation: Isolation, has_written: bool) -> bool {
    tx.member().stop_running();
    close(tx, has_written);
    if watchers::exist() {
        retry::wake_watchers(tx, isolation);
    }
    if isolation == Isolation::Hardware {
        tx.counters.hardware_commits.add(1);
    }
    if tx.take_only(Extra::Logged) {
        allocation::committed(tx, method);
    } else if tx.has_extras() {
        paths::release(tx);
        if tx.take(Extra::Observed) {
            observe::committed(tx, method);
        } else if tx.take(Extra::Logged) {
            allocation::committed(tx, method);
        }
    }
    true
}

#[inline(always)]
pub(super) fn close(tx: &Tx, has_written: bool) {
    tx.depth.set(0);
    tx.set_ended(false);
    tx.counters.commits.add(1);
    tx.counters.updates.add(has_written.into());
}
