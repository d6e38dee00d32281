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

/// `running` counts seats below this, and above it the times that they were all taken back.
const ONE_ROUND: usize = 1 << 32;

/// A seat, which is good for one round.
#[derive(Clone, Copy)]
pub struct Seat(usize);

impl Seat {
    /// One of no round.
    pub const NONE: Seat = Seat(usize::MAX);
}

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
    pub fn try_enter(&self) -> Option<Seat> {
        let seats =
            self.seats.load(Ordering::Relaxed).saturating_add(has_bug(Bug::ExtraSeat).into());
        let enter = |running| (running % ONE_ROUND < seats).then(|| running + 1);
        let running = self.running.fetch_update(Ordering::Acquire, Ordering::Relaxed, enter);
        running.ok().map(|running| Seat(running / ONE_ROUND))
    }

    /// Waits for a seat. In the end it takes all seats back, since a holder may be blocked.
    pub fn enter(&self) -> Seat {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let mut seat = None;
        let mut try_enter = || self.try_enter().map(|taken| seat = Some(taken)).is_some();
        PATIENCE.wait(STALL, |limit| match cfg!(feature = "model") {
            true => wait::within(FOR_EVER, &mut try_enter),
            false => wait::spinning(limit, &mut try_enter),
        });
        self.waiting.fetch_sub(1, Ordering::Relaxed);
        seat.unwrap_or_else(|| self.begin_round())
    }

    fn begin_round(&self) -> Seat {
        let next = |running: usize| (running - running % ONE_ROUND).wrapping_add(ONE_ROUND + 1);
        let (Ok(old) | Err(old)) =
            self.running.fetch_update(Ordering::Acquire, Ordering::Relaxed, |it| Some(next(it)));
        Seat(next(old) / ONE_ROUND)
    }

    /// Gives a seat up, unless it has been taken back.
    #[inline]
    pub fn leave(&self, seat: Seat) {
        let leave = |running| (running / ONE_ROUND == seat.0).then(|| running - 1);
        _ = self.running.fetch_update(Ordering::Release, Ordering::Relaxed, leave);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blocked_holder_is_waited_for_once() {
        let gate = CounterGate::new();
        gate.seats.store(1, Ordering::Relaxed);
        let blocked = gate.try_enter().unwrap();
        gate.leave(gate.enter());
        let next = gate.try_enter().expect("the blocked holder has lost its seat");
        gate.leave(blocked);
        assert!(gate.try_enter().is_none(), "its leaving frees no second seat");
        gate.leave(next);
        assert!(gate.try_enter().is_some());
    }
}
