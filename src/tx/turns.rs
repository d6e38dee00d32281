//! The turn: on [`crate::sched::Path::Turns`], the thread that holds it runs one solo attempt.

use crossbeam_utils::CachePadded;

use super::paths::{self, Pass};
use super::{Extra, Tx, registry};
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::wait::Waiter;

/// The holder's id + 1, or 0.
static TURN: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));

/// The pauses after which a waiter gives up on this path: about 30 ms of sleep. The turn is not
/// fair, and its holder may be blocked.
const MAX_PAUSES: u32 = if cfg!(feature = "checking") { 36 } else { 72 };

#[inline(always)]
fn try_take(tx: &Tx) -> bool {
    // The acquire pairs with `release`, so the last holder's writes are visible.
    TURN.compare_exchange(0, tx.id + 1, Ordering::Acquire, Ordering::Relaxed).is_ok()
        || has_bug(Bug::SharedTurn)
}

/// Takes the turn. Fails if the thread's pass is withdrawn first.
#[inline(always)]
pub fn take(tx: &Tx) -> bool {
    let is_taken = try_take(tx) || wait_for_turn(tx);
    step(Step::TurnTaken);
    is_taken
}

#[inline(never)]
fn wait_for_turn(tx: &Tx) -> bool {
    let mut waiter = Waiter::default();
    for _ in 0..MAX_PAUSES {
        waiter.pause();
        if tx.pass.get() != Pass::Turns {
            return false;
        }
        if TURN.load(Ordering::Relaxed) == 0 && try_take(tx) {
            return true;
        }
    }
    paths::avoid_exclusive_paths();
    paths::withdraw(tx);
    false
}

/// Gives the turn up.
#[inline(always)]
pub fn release() {
    TURN.store(0, Ordering::Release);
}

/// The thread that holds the turn.
pub fn holder() -> Option<&'static Tx> {
    registry::get(TURN.load(Ordering::Acquire).checked_sub(1)?)
}

pub(super) fn reset_after_fork(survivor: &Tx) {
    if !survivor.has(Extra::Turn) {
        release();
    }
}
