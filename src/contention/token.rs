//! The right not to abort. One transaction at a time holds the token, and while it does no other
//! commits a write.

use crossbeam_utils::CachePadded;

use crate::sys::sync::{AtomicU64, Ordering, fence};
use crate::sys::wait;

/// A transaction's progress towards irrevocability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Irrevocability {
    /// Not asked for.
    #[default]
    No,
    /// The next attempt is to be irrevocable.
    Requested,
    /// The next attempt is to be serial.
    RequestedSerial,
    /// The thread holds the token.
    Granted,
}

/// The token is a ticket lock, so requests are served in order.
///
/// | bits | meaning |
/// |---|---|
/// | high 32 | the next ticket to give out |
/// | low 32 | the ticket being served; the token is free when the two are equal |
static TICKETS: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
const ONE_TICKET: u64 = 1 << 32;

#[inline(always)]
fn is_free(tickets: u64) -> bool {
    (tickets >> 32) as u32 == tickets as u32
}

/// Whether some transaction holds the token. Sequentially consistent: a committer that misses the
/// token has taken its locks before the holder looks at them.
#[inline(always)]
pub fn is_taken() -> bool {
    !is_free(TICKETS.load(Ordering::SeqCst))
}

/// Takes the token if it is free.
pub fn try_take() -> bool {
    let take = |tickets: u64| is_free(tickets).then(|| tickets.wrapping_add(ONE_TICKET));
    let is_taken = TICKETS.fetch_update(Ordering::SeqCst, Ordering::SeqCst, take).is_ok();
    // Orders the taking before the holder's looks at locks; see `is_taken`.
    fence(Ordering::SeqCst);
    is_taken
}

/// Queues for the token.
pub fn take() {
    let ticket = (TICKETS.fetch_add(ONE_TICKET, Ordering::SeqCst) >> 32) as u32;
    wait::until(|| TICKETS.load(Ordering::SeqCst) as u32 == ticket);
    // As in `try_take`.
    fence(Ordering::SeqCst);
}

/// Hands the token on.
pub fn give_back() {
    let serve_next =
        |tickets: u64| Some(tickets & !0xFFFF_FFFF | u64::from((tickets as u32).wrapping_add(1)));
    let _ = TICKETS.fetch_update(Ordering::SeqCst, Ordering::SeqCst, serve_next);
}

pub(super) fn reset_after_fork(is_held: bool) {
    TICKETS.store(if is_held { ONE_TICKET } else { 0 }, Ordering::SeqCst);
}
