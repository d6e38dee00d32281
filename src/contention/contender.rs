//! One thread's side of every conflict.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;

use fastrand::Rng;
use policies::terms::{AFTER_LOSSES, WAIT_FROM};

use super::modular::{self, Verdicts};
use super::order::Place;
use super::preemption::Hold;
use super::rescue::Rescue;
use super::status::{self, Status};
use super::token::{self, Irrevocability};
use crate::config::Manager;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::LockTable;
use crate::memory::stripes::Stripe;
use crate::sys::memory::Address;
use crate::sys::patience::Patience;
use crate::sys::signal::FOR_EVER;
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::time::{MICROSECOND, MILLISECOND, now};
use crate::sys::wait;
use crate::threads::{Member, ThreadId, waiting};

/// The bounds of `backoff`'s window, in pause instructions.
pub const MIN_BACKOFF: u64 = 4;
/// See [`MIN_BACKOFF`].
pub const MAX_BACKOFF: u64 = 1 << 12;

/// The longest wait for a lock between attempts.
const LOCK_PATIENCE: u64 = 10 * MILLISECOND;
static PATIENCE: Patience = Patience::new();

/// Told the descriptors of the loser and of the lock's holder.
type ConflictCallback = unsafe extern "C" fn(*mut c_void, *mut c_void);

static CONFLICT_CALLBACK: AtomicUsize = AtomicUsize::new(0);

/// `stm_set_conflict_cb`.
///
/// # Safety
/// Any thread may call the function until it is replaced.
pub unsafe fn set_conflict_callback(callback: Option<ConflictCallback>) {
    CONFLICT_CALLBACK.store(callback.map_or(0, |function| function as usize), Ordering::Release);
}

/// Whether the holder that caused `abort` has let go of its lock.
pub fn has_changed(abort: &Abort) -> bool {
    abort.address.map(Address::get).is_none_or(|address| {
        !LockTable::global().of(address).get().is_held_like(abort.lock)
            && Stripe::of(address).writer().is_none_or(|writer| Some(writer) != abort.lock.thread())
    })
}

/// Waits until it has, for about `limit` at most. Returns whether it did.
pub fn await_release(abort: &Abort, limit: u64) -> bool {
    let holder = abort.lock.thread().filter(|_| abort.lock.is_held());
    holder.is_none_or(|holder| waiting::for_attempt(holder, limit, || has_changed(abort)))
}

/// Waits between attempts for a holder, which may be blocked until the loser has tried something else.
/// A short limit grows again with the losses, so that a slow holder does not bring on a rescue.
fn outwait_holder(losses: u32, wait: impl FnOnce(u64) -> bool) {
    let limit = (PATIENCE.limit(LOCK_PATIENCE) << (losses / 4).min(8)).min(LOCK_PATIENCE);
    if !wait(limit) {
        PATIENCE.charge(LOCK_PATIENCE);
    }
}

/// A thread's rights in a conflict, and its record of losses.
#[repr(C)]
pub struct Contender {
    /// Whether it has the token, or has asked for it.
    pub irrevocability: Cell<Irrevocability>,
    manager: Cell<Manager>,
    /// Conflicts lost since the transaction began or last aborted itself.
    losses: Cell<u32>,
    /// Times in a row that the transaction has aborted itself.
    explicit_aborts: Cell<u32>,
    /// Its place under mod_order.
    pub place: Place,
    /// Its priority after many losses.
    pub rescue: Rescue,
    /// What the modular managers have decided.
    pub verdicts: Verdicts,
    /// What keeps it on its core.
    pub hold: Hold,
    /// What it shows to other contenders.
    pub status: Status,
    /// Whether such waits, won or lost, are timed.
    pub times_waits: Cell<bool>,
    /// The nanoseconds that they have taken since somebody last took this.
    pub waited: Cell<u64>,
    /// For `backoff`. It leaves the program's `rand` alone.
    random: RefCell<Rng>,
}

impl Contender {
    /// One that has not joined.
    pub const fn new() -> Self {
        Contender {
            irrevocability: Cell::new(Irrevocability::No),
            manager: Cell::new(Manager::Auto),
            losses: Cell::new(0),
            explicit_aborts: Cell::new(0),
            place: Place::new(),
            rescue: Rescue::new(),
            verdicts: Verdicts::new(),
            hold: Hold::new(),
            status: Status::new(),
            times_waits: Cell::new(false),
            waited: Cell::new(0),
            random: RefCell::new(Rng::with_seed(0)),
        }
    }

    /// A thread has registered. The program's own managers know it by `descriptor`.
    pub fn join(&'static self, thread: ThreadId, manager: Manager, descriptor: *mut c_void) {
        self.manager.set(manager);
        self.irrevocability.take();
        self.status.lock_waits.set(0);
        self.random.borrow_mut().seed(thread as u64);
        self.status.show(thread, descriptor);
    }

    /// Whether the transaction can no longer abort.
    #[inline(always)]
    pub fn is_irrevocable(&self) -> bool {
        self.irrevocability.get() == Irrevocability::Granted
    }

    /// Whether its next attempt is to be irrevocable.
    pub fn wants_token(&self) -> bool {
        !matches!(self.irrevocability.get(), Irrevocability::No | Irrevocability::Granted)
    }

    /// Whether others may be waiting for the transaction, so that it must not queue behind them.
    pub fn is_urgent(&self) -> bool {
        self.is_irrevocable() || self.rescue.is_claimed() || self.place.has_ticket()
    }

    /// The conflicts that the transaction has lost in a row.
    pub fn losses(&self) -> u32 {
        self.losses.get()
    }

    /// Shows a new attempt to those that may kill it.
    pub fn expose(&self) {
        self.status.begin(self.losses() == 0, self.is_irrevocable());
    }

    /// An access has met another transaction's lock. Returns to try again, or `conflict` to abort.
    pub fn on_locked(&self, conflict: Abort) -> Outcome<()> {
        // Most locks are released sooner than the attempt could be repeated.
        if !self.is_irrevocable() && self.manager.get() != Manager::Auto {
            return Err(conflict);
        }
        self.outwait(|| {
            let is_released = match self.is_irrevocable() {
                true => await_release(&conflict, FOR_EVER),
                false => wait::briefly(|| has_changed(&conflict)),
            };
            if is_released { Ok(()) } else { Err(conflict) }
        })
    }

    /// Runs an access's wait for another transaction, and keeps the record of it.
    pub fn outwait(&self, wait: impl FnOnce() -> Outcome<()>) -> Outcome<()> {
        let began = self.times_waits.get().then(now);
        let outcome = wait();
        self.status.lock_waits.add(outcome.is_ok().into());
        began.inspect(|began| self.waited.set(self.waited.get() + (now() - began).max(1)));
        outcome
    }

    /// The attempt has been rolled back.
    pub fn aborted(&self, member: &Member, abort: &Abort) {
        self.rescue.attempt_failed(member);
        self.hold.aborted(abort.cause);
        self.verdicts.aborted(abort.cause);
        self.place.aborted(&self.status, abort);
        match abort.cause {
            // It may be waiting for another thread to commit, so it keeps no priority.
            Cause::Explicit => {
                self.losses.set(0);
                self.explicit_aborts.set(self.explicit_aborts.get().saturating_add(1));
            }
            Cause::NotReadOnly => {}
            _ => self.losses.set(self.losses().saturating_add(1)),
        }
        // SAFETY: the value is 0 or came from `set_conflict_callback`.
        let callback: Option<ConflictCallback> =
            unsafe { std::mem::transmute(CONFLICT_CALLBACK.load(Ordering::Acquire)) };
        if let Some((callback, opponent)) = callback.zip(abort.lock.thread().and_then(status::of)) {
            // SAFETY: by `set_conflict_callback`.
            unsafe { callback(self.status.descriptor(), opponent.descriptor()) };
        }
    }

    /// Waits as the manager sees fit. The attempt holds no lock. Returns whether the next one is rescued.
    pub fn before_retry(&self, member: &Member, abort: &Abort) -> bool {
        match abort.cause {
            // The thread that this one waits for may need its core.
            Cause::Explicit if self.explicit_aborts.get() > 2 => wait::yield_core(),
            Cause::Explicit | Cause::NotReadOnly => {}
            Cause::Irrevocable if self.wants_token() => {}
            _ => return self.after_loss(member, abort),
        }
        false
    }

    fn after_loss(&self, member: &Member, abort: &Abort) -> bool {
        let (losses, is_ordered) = (self.losses(), self.place.has_ticket());
        match abort.cause {
            Cause::Irrevocable => outwait_holder(losses, token::await_release),
            Cause::Killed => self.place.await_earlier(),
            _ => {}
        }
        let delays = match self.manager.get() {
            _ if modular::is_in_force() => self.verdicts.take_delay(),
            // Ordered transactions wait for each other, so even `bare` must let them.
            Manager::Bare if !is_ordered => return false,
            Manager::Backoff => {
                let window = (MIN_BACKOFF << losses.min(32)).min(MAX_BACKOFF);
                wait::spin(self.random.borrow_mut().u64(..window) as u32);
                false
            }
            manager => matches!(manager, Manager::Auto | Manager::Delay),
        };
        if (delays || losses >= WAIT_FROM) && abort.lock.is_held() {
            if is_ordered {
                // These wait to commit, and only the first must keep asking them to yield.
                await_release(abort, 100 * MICROSECOND);
            } else {
                outwait_holder(losses, |limit| await_release(abort, limit));
            }
        }
        // In a fixed order, the first transaction has no rival that can commit.
        losses >= AFTER_LOSSES && !is_ordered && self.rescue.claim(member)
    }

    /// An observed transaction has committed or given up.
    pub fn transaction_ended(&self, member: &Member) {
        self.place.pass_ticket(&self.status);
        self.rescue.transaction_ended(member);
        self.hold.release();
        self.verdicts.transaction_ended();
        self.losses.set(0);
        self.explicit_aborts.set(0);
    }
}

impl Default for Contender {
    fn default() -> Self {
        Contender::new()
    }
}
