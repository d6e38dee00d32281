//! Numbered tickets that are served in order. A waiter is woken only when its own comes up.

use crate::sys::process;
use crate::sys::signal::{FOR_EVER, Signal};
use crate::sys::sync::{AtomicU64, Ordering};
use crate::threads::waiting;

/// Tickets that are this far apart wake each other.
const BELLS: usize = 64;

pub(super) struct Tickets {
    next: AtomicU64,
    serving: AtomicU64,
    bells: [Signal; BELLS],
}

impl Tickets {
    pub const fn new() -> Tickets {
        let bells = [const { Signal::new() }; BELLS];
        Tickets { next: AtomicU64::new(0), serving: AtomicU64::new(0), bells }
    }

    pub fn take_ticket(&self) -> u64 {
        self.next.fetch_add(1, Ordering::Relaxed)
    }

    /// The acquire pairs with [`Tickets::serve_next`].
    pub fn serving(&self) -> u64 {
        self.serving.load(Ordering::Acquire)
    }

    /// Waits until the ticket is served, or until `gives_up` after a [`Tickets::rouse`].
    pub fn wait(&self, ticket: u64, gives_up: impl Fn() -> bool) {
        // Those further back would only keep a core from one that is ahead.
        let is_near = ticket.wrapping_sub(self.serving()) < process::cores() as u64;
        let spin = if is_near { waiting::spin_time() } else { 0 };
        let ready = || self.serving() == ticket || gives_up();
        self.bell(ticket).wait(spin, FOR_EVER, ready);
    }

    /// For the holder of the ticket that is being served.
    pub fn serve_next(&self) {
        self.rouse(self.serving.fetch_add(1, Ordering::Release) + 1);
    }

    /// Makes the holder of a ticket look at its conditions.
    pub fn rouse(&self, ticket: u64) {
        self.bell(ticket).notify();
    }

    /// The same for every holder.
    pub fn rouse_all(&self) {
        self.bells.iter().for_each(Signal::notify);
    }

    fn bell(&self, ticket: u64) -> &Signal {
        &self.bells[ticket as usize % BELLS]
    }

    /// Leaves only this ticket, if any. The caller is the only thread.
    pub fn reset(&self, ticket: Option<u64>) {
        self.serving.store(ticket.unwrap_or(0), Ordering::Relaxed);
        self.next.store(ticket.map_or(0, |ticket| ticket + 1), Ordering::Relaxed);
    }
}
