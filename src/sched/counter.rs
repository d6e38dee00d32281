//! MCATS's gate (section 8.1 of its paper): one counter of the running transactions, changed by
//! compare-and-swap. Waiters spin in no order, so it serves only while each thread has a core.

use crossbeam_utils::CachePadded;

use super::holder::{PATIENCE, STALL};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::signal::FOR_EVER;
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::{process, wait};
use crate::threads::roster;

/// The number of seats that admits everyone, and needs no counting.
const OPEN: usize = usize::MAX;

/// The gate.
pub struct CounterGate {
    seats: AtomicUsize,
    running: CachePadded<AtomicUsize>,
    waiting: CachePadded<AtomicUsize>,
}

impl CounterGate {
    /// An open one.
    #[expect(clippy::new_without_default, reason = "only a machine holds one")]
    pub const fn new() -> CounterGate {
        CounterGate {
            seats: AtomicUsize::new(OPEN),
            running: CachePadded::new(AtomicUsize::new(0)),
            waiting: CachePadded::new(AtomicUsize::new(0)),
        }
    }

    /// Changes the number of seats. Passes are withdrawn if counting begins or ends.
    pub fn resize(&self, seats: usize) {
        if (self.seats.swap(seats, Ordering::SeqCst) == OPEN) != (seats == OPEN) {
            roster::withdraw_all();
        }
    }

    /// Whether it can keep the limit. Otherwise a queue must, in which waiters sleep.
    pub(super) fn suffices(&self) -> bool {
        self.seats.load(Ordering::SeqCst) == OPEN || roster::count() <= process::cores()
    }

    /// Whether each attempt must pass it.
    pub(super) fn is_in_force(&self) -> bool {
        self.seats.load(Ordering::SeqCst) != OPEN && self.suffices()
    }

    pub(super) fn waiting(&self) -> usize {
        self.waiting.load(Ordering::Relaxed)
    }

    /// Takes a seat if one is free.
    #[inline]
    pub fn try_enter(&self) -> bool {
        let seats =
            self.seats.load(Ordering::Relaxed).saturating_add(has_bug(Bug::ExtraSeat).into());
        let enter = |running| (running < seats).then(|| running + 1);
        self.running.fetch_update(Ordering::Acquire, Ordering::Relaxed, enter).is_ok()
    }

    /// Waits for a seat. In the end it takes one too many, since a holder may be waiting for it.
    pub fn enter(&self) {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let spin = |limit| match cfg!(feature = "model") {
            true => wait::within(FOR_EVER, || self.try_enter()),
            false => wait::spinning(limit, || self.try_enter()),
        };
        if !PATIENCE.wait(STALL, spin) {
            self.running.fetch_add(1, Ordering::Relaxed);
        }
        self.waiting.fetch_sub(1, Ordering::Relaxed);
    }

    /// Gives a seat up.
    #[inline]
    pub fn leave(&self) {
        self.running.fetch_sub(1, Ordering::Release);
    }
}
