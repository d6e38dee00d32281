//! Who gives way in a conflict, and how long the loser waits.

pub mod modular;
pub mod preemption;
pub mod rescue;
pub mod status;

use std::cell::{Cell, RefCell};

use fastrand::Rng;

use crate::config::Manager;
use crate::design::abort::{Abort, Cause, Outcome};
use crate::sched::ThreadId;
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::time::{MICROSECOND, MILLISECOND};
use crate::sys::wait;
use crate::tx::lifecycle::config;
use crate::tx::{Tx, irrevocable, order, registry};

/// The bounds of `backoff`'s window, in pause instructions.
pub const MIN_BACKOFF: u64 = 4;
/// See [`MIN_BACKOFF`].
pub const MAX_BACKOFF: u64 = 1 << 12;

pub use policies::fifo;
use policies::terms::WAIT_FROM;

/// The longest wait for a lock between attempts.
const LOCK_PATIENCE: u64 = 10 * MILLISECOND;

/// A thread's part in contention management.
pub struct ContentionState {
    /// Conflicts lost since the transaction began or last aborted itself.
    losses: Cell<u32>,
    /// Times in a row that the transaction has aborted itself.
    explicit_aborts: Cell<u32>,
    rescue: rescue::RescueState,
    modular: modular::ModularState,
    preemption: preemption::PreemptionState,
    /// What the attempt shows to those that may kill it.
    pub status: status::Status,
    /// For `backoff`. It leaves the program's `rand` alone.
    random: RefCell<Rng>,
}

impl ContentionState {
    pub(crate) const fn new() -> Self {
        ContentionState {
            losses: Cell::new(0),
            explicit_aborts: Cell::new(0),
            rescue: rescue::RescueState::new(),
            modular: modular::ModularState::new(),
            preemption: preemption::PreemptionState::new(),
            status: status::Status::new(),
            random: RefCell::new(Rng::with_seed(0)),
        }
    }

    pub(crate) fn join(&self, thread: ThreadId) {
        self.random.borrow_mut().seed(thread as u64);
    }

    /// The conflicts that the transaction has lost in a row.
    pub fn losses(&self) -> u32 {
        self.losses.get()
    }
}

/// Told the descriptors of the loser and of the lock's holder.
pub type ConflictCallback = unsafe extern "C" fn(*const Tx, *const Tx);

static CONFLICT_CALLBACK: AtomicUsize = AtomicUsize::new(0);

/// `stm_set_conflict_cb`.
///
/// # Safety
/// Any thread may call the function until it is replaced.
pub unsafe fn set_conflict_callback(callback: Option<ConflictCallback>) {
    CONFLICT_CALLBACK.store(callback.map_or(0, |function| function as usize), Ordering::Release);
}

/// Whether the holder that caused `abort` has let go of its lock.
pub fn has_changed(tx: &Tx, abort: &Abort) -> bool {
    abort.address.is_none_or(|address| !tx.lock_of(address).get().is_held_like(abort.lock))
}

/// An access has met another transaction's lock. Returns to try again, or `conflict` to abort.
pub fn on_locked(tx: &Tx, conflict: Abort) -> Outcome<()> {
    let is_released = || has_changed(tx, &conflict);
    if tx.is_irrevocable() {
        wait::until(is_released);
        return Ok(());
    }
    // Most locks are released sooner than the attempt could be repeated.
    let may_wait = config().manager == Manager::Auto && !tx.reads_unlogged.get();
    if !(may_wait && crate::tx::reporting::waiting(tx, || wait::briefly(is_released))) {
        return Err(conflict);
    }
    tx.counters.lock_waits.add(1);
    Ok(())
}

pub(crate) fn attempt_began(tx: &Tx) {
    rescue::attempt_began(tx);
}

pub(crate) fn aborted(tx: &Tx, abort: &Abort) {
    let state = &tx.contention;
    rescue::attempt_failed(tx);
    preemption::aborted(tx, abort.cause);
    state.modular.aborted(abort.cause);
    match abort.cause {
        // It may be waiting for another thread to commit, so it keeps no priority.
        Cause::Explicit => {
            state.losses.set(0);
            state.explicit_aborts.set(state.explicit_aborts.get().saturating_add(1));
        }
        Cause::NotReadOnly => {}
        _ => state.losses.set(state.losses.get().saturating_add(1)),
    }
    // SAFETY: the value is 0 or came from `set_conflict_callback`.
    let callback: Option<ConflictCallback> =
        unsafe { std::mem::transmute(CONFLICT_CALLBACK.load(Ordering::Acquire)) };
    if let (Some(callback), Some(opponent)) =
        (callback, abort.lock.thread().and_then(registry::get))
    {
        // SAFETY: by `set_conflict_callback`.
        unsafe { callback(tx, opponent) };
    }
}

/// Waits as the manager sees fit. The attempt holds no lock.
pub(crate) fn before_retry(tx: &'static Tx, abort: &Abort) {
    let losses = tx.contention.losses();
    match abort.cause {
        Cause::Explicit => return let_others_run(tx),
        Cause::NotReadOnly => return,
        Cause::Irrevocable if tx.irrevocability.get() != Default::default() => return,
        Cause::Irrevocable => drop(wait::within(LOCK_PATIENCE, || !irrevocable::is_taken())),
        Cause::Killed => wait::until(|| order::is_next(tx)),
        _ => {}
    }
    let manager = config().manager;
    // Ordered transactions wait for each other, so even `bare` must let them.
    if manager == Manager::Bare && !modular::is_in_force() && !tx.order.has_ticket() {
        return;
    }
    if manager == Manager::Backoff && !modular::is_in_force() {
        let window = (MIN_BACKOFF << losses.min(32)).min(MAX_BACKOFF);
        wait::spin(tx.contention.random.borrow_mut().u64(..window) as u32);
    }
    let delays = if modular::is_in_force() {
        tx.contention.modular.delays_restart.take()
    } else {
        matches!(manager, Manager::Auto | Manager::Delay)
    };
    if (delays || losses >= WAIT_FROM) && abort.lock.is_held() {
        // Ordered transactions wait to commit, and only the first must keep asking them to yield.
        let patience = if tx.order.has_ticket() { 100 * MICROSECOND } else { LOCK_PATIENCE };
        wait::within(patience, || has_changed(tx, abort));
    }
    // In a fixed order, the first transaction has no rival that can commit.
    if losses >= rescue::AFTER_LOSSES && !tx.order.has_ticket() {
        rescue::claim(tx);
    }
}

/// The thread that this one waits for may need its core.
fn let_others_run(tx: &Tx) {
    if tx.contention.explicit_aborts.get() > 2 {
        wait::yield_core();
    }
}

pub(crate) fn transaction_ended(tx: &Tx) {
    rescue::release(tx);
    preemption::allow(tx);
    tx.contention.modular.transaction_ended();
    tx.contention.losses.set(0);
    tx.contention.explicit_aborts.set(0);
}
