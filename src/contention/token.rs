//! The right not to abort. One transaction at a time holds the token, and while it does no other
//! overwrites what it has read.
//!
//! A running thread may take a free token ahead of sleepers, or each hand-over would wait for one to
//! wake up. Sleepers form a line, and the first of them reserves the token once it has waited long.

use crossbeam_utils::CachePadded;

use super::tickets::Tickets;
use crate::sys::checking::{Bug, has_bug, shortened};
use crate::sys::signal::{FOR_EVER, Signal};
use crate::sys::sync::{AtomicU8, Ordering, fence};
use crate::sys::time::MICROSECOND;
use crate::sys::wait;
use crate::threads::waiting;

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

/// How the holder keeps others from overwriting what it reads.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Guard {
    /// It reads nothing until they have all stopped.
    Pause = TAKEN,
    /// No other transaction commits a write.
    Veto = TAKEN | VETO,
}

const TAKEN: u8 = 1;
const VETO: u8 = 2;
/// Only the first in line may take it next.
const RESERVED: u8 = 4;

/// How long the first in line lets others go ahead. A reserved hand-over idles the token for a
/// wake-up, which is about a tenth of this.
const OVERTAKING: u64 = shortened(200 * MICROSECOND);

static STATE: CachePadded<AtomicU8> = CachePadded::new(AtomicU8::new(0));
static RELEASED: Signal = Signal::new();
static LINE: Tickets = Tickets::new();

/// Whether some transaction holds the token. Sequentially consistent: a committer that misses the
/// token has taken its locks before the holder looks at them.
#[inline(always)]
pub fn is_taken() -> bool {
    STATE.load(Ordering::SeqCst) & TAKEN != 0
}

/// The same, for a holder with [`Guard::Veto`].
#[inline(always)]
pub fn vetoes_commits() -> bool {
    STATE.load(Ordering::SeqCst) & VETO != 0
}

fn try_take_from(free: u8, guard: Guard) -> bool {
    let take = || STATE.compare_exchange(free, guard as u8, Ordering::SeqCst, Ordering::Relaxed);
    let is_taken = STATE.load(Ordering::Relaxed) == free && take().is_ok();
    if is_taken {
        // Orders the taking before the holder's looks at locks; see `is_taken`.
        fence(Ordering::SeqCst);
    }
    is_taken
}

/// Takes the token if it is free.
pub fn try_take(guard: Guard) -> bool {
    try_take_from(0, guard)
}

/// Waits for the token.
pub fn take(guard: Guard) {
    if wait::spinning(waiting::spin_time(), || try_take(guard)) {
        return;
    }
    LINE.wait(LINE.take_ticket(), || false);
    if !RELEASED.wait(0, OVERTAKING, || try_take(guard)) {
        STATE.fetch_or(RESERVED, Ordering::SeqCst);
        let take = || try_take_from(RESERVED, guard) || has_bug(Bug::SharedToken);
        RELEASED.wait(waiting::spin_time(), FOR_EVER, take);
    }
    LINE.serve_next();
}

/// Waits until the token is free, for about `limit` at most. Returns whether it was.
pub(super) fn await_release(limit: u64) -> bool {
    RELEASED.wait(waiting::spin_time(), limit, || !is_taken())
}

/// Gives the token up.
pub fn give_back() {
    STATE.fetch_and(RESERVED, Ordering::SeqCst);
    RELEASED.notify();
}

pub(super) fn reset_after_fork(is_held: bool) {
    STATE.store(if is_held { Guard::Veto as u8 } else { 0 }, Ordering::SeqCst);
    LINE.reset(None);
}
