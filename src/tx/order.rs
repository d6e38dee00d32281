//! mod_order: transactions commit in the order in which they started.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::{Tx, irrevocable, observe, paths, registry};
use crate::design::abort::{Abort, Cause, Outcome};
use crate::sys::sync::{AtomicBool, AtomicU64, Monitor, Ordering};
use crate::sys::wait;

static ENABLED: AtomicBool = AtomicBool::new(false);
static NEXT_TICKET: AtomicU64 = AtomicU64::new(0);
/// The ticket that may commit. Written under `RETURNED`.
static SERVING: AtomicU64 = AtomicU64::new(0);
/// Later tickets whose transactions gave up.
static RETURNED: Monitor<BTreeSet<u64>> = Monitor::new(BTreeSet::new());

/// A thread's place in the order.
#[derive(Default)]
pub struct OrderState {
    ticket: Cell<Option<u64>>,
    /// Set by the transaction whose turn it is, when this thread's locks are in its way.
    must_yield: AtomicBool,
}

impl OrderState {
    /// No place.
    pub const fn new() -> Self {
        OrderState { ticket: Cell::new(None), must_yield: AtomicBool::new(false) }
    }

    /// Whether an earlier transaction has asked this one to abort.
    pub fn must_yield(&self) -> bool {
        self.must_yield.load(Ordering::Relaxed)
    }

    /// Whether later transactions wait for this one.
    pub fn has_ticket(&self) -> bool {
        self.ticket.get().is_some()
    }
}

/// Orders all transactions that start from now on.
pub fn enable() {
    ENABLED.store(true, Ordering::SeqCst);
    paths::require_software();
    observe::request_everywhere();
}

pub(super) fn is_enabled() -> bool {
    ENABLED.load(Ordering::Relaxed)
}

pub(super) fn take_ticket(tx: &Tx) {
    if is_enabled() {
        tx.order.ticket.set(Some(NEXT_TICKET.fetch_add(1, Ordering::Relaxed)));
    }
}

/// Whether no earlier transaction is left.
pub fn is_next(tx: &Tx) -> bool {
    tx.order.ticket.get().is_none_or(|ticket| ticket == SERVING.load(Ordering::Acquire))
}

/// Waits to commit. Gives way if an earlier transaction needs this one's locks, or needs it stopped.
pub(super) fn await_turn(tx: &Tx) -> Outcome<()> {
    let must_yield = || tx.order.must_yield() || irrevocable::is_taken();
    wait::until(|| is_next(tx) || must_yield());
    if is_next(tx) { Ok(()) } else { Err(Abort::new(Cause::Killed)) }
}

pub(super) fn aborted(tx: &Tx, abort: &Abort) {
    if !tx.order.has_ticket() {
        return;
    }
    tx.order.must_yield.store(false, Ordering::Relaxed);
    if is_next(tx) && abort.lock.is_held() {
        let opponent = abort.lock.thread().and_then(registry::get);
        opponent.inspect(|opponent| opponent.order.must_yield.store(true, Ordering::Relaxed));
    }
}

/// Lets the next transaction commit, or leaves a note if it is not this one's turn yet.
pub(super) fn pass_ticket(tx: &Tx) {
    let Some(ticket) = tx.order.ticket.take() else { return };
    tx.order.must_yield.store(false, Ordering::Relaxed);
    let mut returned = RETURNED.lock();
    returned.insert(ticket);
    while returned.remove(&SERVING.load(Ordering::Relaxed)) {
        SERVING.fetch_add(1, Ordering::Release);
    }
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork(survivor: &Tx) {
    // SAFETY: by the caller.
    unsafe { RETURNED.reset(BTreeSet::new()) };
    let ticket = survivor.order.ticket.get();
    SERVING.store(ticket.unwrap_or(0), Ordering::Relaxed);
    NEXT_TICKET.store(ticket.map_or(0, |ticket| ticket + 1), Ordering::Relaxed);
}
