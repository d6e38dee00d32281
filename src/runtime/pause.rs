//! Stopping every other transaction, for a serial one or a `fork`.
//!
//! The first pause withdraws the others' passes, which takes a heavy barrier. They then get *fenced*
//! passes, with which a begin looks for a pause itself, so further pauses make no system call. A
//! thread goes back to an ordinary pass once it has run for a while without meeting a pause.

use crossbeam_utils::CachePadded;

use super::descriptor::Tx;
use crate::sys::checking::{Step, shortened, step};
use crate::sys::signal::{FOR_EVER, Signal};
use crate::sys::sync::{AtomicU32, AtomicU64, Ordering};
use crate::sys::time::{MICROSECOND, MILLISECOND, now};
use crate::threads::{roster, waiting};

/// A thread that pauses have kept out for this long goes before the next one.
const OVERTAKING: u64 = shortened(200 * MICROSECOND);
/// How long that one waits for such threads to begin.
const COURTESY: u64 = shortened(MILLISECOND);

struct Pauses {
    in_force: AtomicU32,
    /// All that there have been.
    begun: AtomicU64,
    /// The threads whose [`Waits`] are overdue.
    overdue: AtomicU32,
    /// Notified when either count falls to 0.
    cleared: Signal,
}

static PAUSES: CachePadded<Pauses> = CachePadded::new(Pauses {
    in_force: AtomicU32::new(0),
    begun: AtomicU64::new(0),
    overdue: AtomicU32::new(0),
    cleared: Signal::new(),
});

/// Whether transactions must not begin. Sequentially consistent: a thread that has announced itself
/// and fenced sees the pause, or is waited for.
#[inline]
pub(super) fn is_in_force() -> bool {
    PAUSES.in_force.load(Ordering::SeqCst) != 0
}

/// Whether there has been a pause since the thread's last call.
pub(super) fn take_news(tx: &Tx) -> bool {
    let begun = PAUSES.begun.load(Ordering::Relaxed);
    tx.pauses_seen.replace(begun) != begun
}

/// One thread's waits for pauses, on its way to an attempt.
#[derive(Default)]
pub(super) struct Waits {
    since: Option<u64>,
    /// Whether new pauses are held back for it.
    is_overdue: bool,
}

impl Waits {
    /// Waits until no pause is in force. Returns whether there was one.
    pub fn outwait(&mut self) -> bool {
        if !is_in_force() {
            return false;
        }
        let wait = |limit| PAUSES.cleared.wait(waiting::spin_time(), limit, || !is_in_force());
        let left = (*self.since.get_or_insert_with(now) + OVERTAKING).saturating_sub(now());
        if left == 0 || !wait(left) {
            if !std::mem::replace(&mut self.is_overdue, true) {
                PAUSES.overdue.fetch_add(1, Ordering::SeqCst);
            }
            wait(FOR_EVER);
        }
        true
    }

    /// Lets pauses begin without waiting for this thread.
    pub fn stand_aside(&mut self) {
        if std::mem::take(&mut self.is_overdue) {
            decrement(&PAUSES.overdue);
        }
    }
}

impl Drop for Waits {
    fn drop(&mut self) {
        self.stand_aside();
    }
}

fn decrement(count: &AtomicU32) {
    if count.fetch_sub(1, Ordering::SeqCst) == 1 {
        PAUSES.cleared.notify();
    }
}

/// Keeps transactions from beginning until [`end`]. It waits for any other pause for at most
/// `patience`, unless that one is waiting for the caller's own transaction.
pub(super) fn begin(tx: &Tx, patience: u64) {
    let Pauses { in_force, begun, overdue, cleared } = &*PAUSES;
    let spin = waiting::spin_time();
    cleared.wait(spin, COURTESY, || overdue.load(Ordering::SeqCst) == 0);
    let try_first = || in_force.compare_exchange(0, 1, Ordering::SeqCst, Ordering::SeqCst).is_ok();
    if tx.is_active() || !cleared.wait(spin, patience, try_first) {
        in_force.fetch_add(1, Ordering::SeqCst);
    }
    begun.store(begun.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
}

/// Waits for the running transactions, for at most `patience` each. Returns whether all have ended.
pub(super) fn drain(tx: &Tx, patience: u64) -> bool {
    roster::park(tx.member(), |other| !other.shown_pass().is_fenced());
    let has_drained = waiting::for_all_to_stop(tx.member(), patience);
    step(Step::Paused);
    has_drained
}

/// Ends a pause.
pub(super) fn end() {
    decrement(&PAUSES.in_force);
}

/// Leaves one pause in force, or none. The caller is the only thread.
pub(super) fn reset_after_fork(is_paused: bool) {
    PAUSES.in_force.store(is_paused.into(), Ordering::Relaxed);
    PAUSES.overdue.store(0, Ordering::Relaxed);
}
