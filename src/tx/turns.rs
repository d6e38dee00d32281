//! The turn: on [`crate::sched::Path::Turns`], the thread that holds it runs one solo attempt.

use crossbeam_utils::CachePadded;

use super::paths::{self, Pass};
use super::{Extra, Tx, registry};
use crate::sys::checking::{Bug, has_bug, shortened};
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::time::MILLISECOND;
use crate::sys::wait;

/// The holder's id + 1, or 0.
static TURN: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));

/// The wait after which a thread gives up on this path. The turn is not fair, and its holder may be
/// blocked. A model has no time, so there a waiter never gives up.
const PATIENCE: u64 = if cfg!(feature = "model") { u64::MAX } else { shortened(30 * MILLISECOND) };

/// Takes the turn if it is free.
#[inline(always)]
pub fn try_take(tx: &Tx) -> bool {
    // The acquire pairs with `release`, so the last holder's writes are visible.
    TURN.compare_exchange(0, tx.id + 1, Ordering::Acquire, Ordering::Relaxed).is_ok()
        || has_bug(Bug::SharedTurn)
}

/// Takes the turn. Fails if the thread's pass is withdrawn first.
#[inline(always)]
pub fn take(tx: &Tx) -> bool {
    try_take(tx) || wait_for_turn(tx)
}

#[inline(never)]
fn wait_for_turn(tx: &Tx) -> bool {
    let mut is_taken = false;
    let is_over = || {
        is_taken = TURN.load(Ordering::Relaxed) == 0 && try_take(tx);
        is_taken || tx.pass.get() != Pass::Turns
    };
    if !wait::within(PATIENCE, is_over) {
        paths::avoid_exclusive_paths();
        paths::withdraw(tx);
    }
    is_taken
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
