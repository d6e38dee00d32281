//! mod_order: transactions commit in the order in which they started.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::status::{self, Status};
use super::tickets::Tickets;
use super::token;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::sys::sync::{AtomicBool, Monitor, Ordering};

static ENABLED: AtomicBool = AtomicBool::new(false);
/// It serves the ticket that may commit, and moves on under `RETURNED`.
static LINE: Tickets = Tickets::new();
/// Later tickets whose transactions gave up.
static RETURNED: Monitor<BTreeSet<u64>> = Monitor::new(BTreeSet::new());

/// Gives a ticket to every transaction that asks from now on.
pub fn enable() {
    ENABLED.store(true, Ordering::SeqCst);
}

/// Whether transactions are ordered.
pub fn is_enabled() -> bool {
    ENABLED.load(Ordering::Relaxed)
}

/// Makes those that wait to commit look whether they must give way.
pub fn rouse_waiters() {
    if is_enabled() {
        LINE.rouse_all();
    }
}

/// A transaction's place in the order.
pub struct Place(Cell<Option<u64>>);

impl Place {
    pub(super) const fn new() -> Place {
        Place(Cell::new(None))
    }

    /// Joins the order, if there is one.
    pub fn take_ticket(&self) {
        if is_enabled() {
            self.0.set(Some(LINE.take_ticket()));
        }
    }

    /// Whether later transactions wait for this one.
    pub fn has_ticket(&self) -> bool {
        self.0.get().is_some()
    }

    /// Whether no earlier transaction is left.
    pub fn is_next(&self) -> bool {
        self.0.get().is_none_or(|ticket| ticket == LINE.serving())
    }

    /// Waits until that is so.
    pub fn await_earlier(&self) {
        self.0.get().inspect(|&ticket| LINE.wait(ticket, || false));
    }

    /// Waits to commit. Gives way if an earlier transaction needs this one's locks, or needs it stopped.
    pub fn await_turn(&self, status: &Status) -> Outcome<()> {
        self.0.get().inspect(|&it| LINE.wait(it, || status.must_yield() || token::is_taken()));
        if self.is_next() { Ok(()) } else { Err(Abort::new(Cause::Killed)) }
    }

    pub(super) fn aborted(&self, status: &Status, abort: &Abort) {
        if !self.has_ticket() {
            return;
        }
        status.set_must_yield(false);
        if self.is_next() && abort.lock.is_held() {
            abort.lock.thread().and_then(status::of).inspect(|holder| holder.set_must_yield(true));
            rouse_waiters();
        }
    }

    /// Lets the next transaction commit, or leaves a note if it is not this one's turn yet.
    pub(super) fn pass_ticket(&self, status: &Status) {
        let Some(ticket) = self.0.take() else { return };
        status.set_must_yield(false);
        let mut returned = RETURNED.lock();
        returned.insert(ticket);
        while returned.remove(&LINE.serving()) {
            LINE.serve_next();
        }
    }
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork(survivor: &Place) {
    // SAFETY: by the caller.
    unsafe { RETURNED.reset(BTreeSet::new()) };
    LINE.reset(survivor.0.get());
}
