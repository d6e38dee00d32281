//! The turn: on [`policies::Path::Turns`], the thread that holds it runs one solo attempt.

use crossbeam_utils::CachePadded;

use crate::sys::checking::{Bug, has_bug};
use crate::sys::signal::FOR_EVER;
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::time::MICROSECOND;
use crate::threads::{Member, Pass, ThreadId, waiting};

/// The holder's id + 1, or 0.
static TURN: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));

/// The wait after which a thread gives up on this path. The turn is not fair, and its holder may be
/// blocked.
const PATIENCE: u64 = if cfg!(feature = "model") { FOR_EVER } else { 100 * MICROSECOND };

/// Takes the turn if it is free.
#[inline(always)]
pub fn try_take(thread: ThreadId) -> bool {
    // The acquire pairs with `release`, so the last holder's writes are visible.
    TURN.compare_exchange(0, thread + 1, Ordering::Acquire, Ordering::Relaxed).is_ok()
        || has_bug(Bug::SharedTurn)
}

/// Waits for the turn, for as long as the thread has this pass. Returns whether it got the turn, or
/// `None` if it gave up.
#[inline(never)]
pub fn wait_for(member: &Member, pass: Pass) -> Option<bool> {
    let mut is_taken = false;
    let is_over = || {
        is_taken = TURN.load(Ordering::Relaxed) == 0 && try_take(member.id);
        is_taken || member.pass() != pass
    };
    waiting::for_attempt(holder().unwrap_or(member.id), PATIENCE, is_over).then_some(is_taken)
}

/// Gives the turn up.
#[inline(always)]
pub fn release() {
    TURN.store(0, Ordering::Release);
}

/// The thread that holds the turn.
pub fn holder() -> Option<ThreadId> {
    TURN.load(Ordering::Acquire).checked_sub(1)
}
