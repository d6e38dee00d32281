//! What a transaction shows to other contenders, who may kill it or ask it to give way.

use std::ffi::c_void;
use std::ptr::null_mut;

use policies::fifo::Arrival;

use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::LockWord;
use crate::sys::sync::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Counter, Ordering};
use crate::sys::{affinity, time, wait};
use crate::threads::{PerThread, ThreadId};

static STATUSES: PerThread<Status> = PerThread::new();

/// A thread's status.
pub fn of(thread: ThreadId) -> Option<&'static Status> {
    STATUSES.get(thread)
}

/// How far an attempt has got.
///
/// | from | to | by |
/// |---|---|---|
/// | `Idle` | `Active` | the owner, as an attempt begins |
/// | `Active` | `Protected` | the owner, to commit or to turn irrevocable |
/// | `Active` | `Killed` | another thread |
/// | any | `Idle` | the owner, once it holds no lock and no thief is at work |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// No attempt, or one of a method that cannot be killed.
    Idle,
    /// It may be killed.
    Active,
    /// It can no longer be killed.
    Protected,
    /// It cannot commit: a zombie.
    Killed,
}

const STATE: u64 = 3;
const ONE_THIEF: u64 = 4;
const ONE_ATTEMPT: u64 = 1 << 20;
const THIEVES: u64 = ONE_ATTEMPT - ONE_THIEF;

/// A [`State`] in bits 0 and 1, the count of threads that are taking a lock from the attempt in
/// bits 2 to 19, and the attempt's number above.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Phase(u64);

impl Phase {
    /// The state.
    pub fn state(self) -> State {
        [State::Idle, State::Active, State::Protected, State::Killed][(self.0 & STATE) as usize]
    }

    fn with(self, state: State) -> u64 {
        self.0 & !STATE | state as u64
    }
}

/// One thread's status.
pub struct Status {
    thread: AtomicUsize,
    descriptor: AtomicPtr<c_void>,
    must_yield: AtomicBool,
    phase: AtomicU64,
    killer: AtomicUsize,
    arrived_at: Counter,
    arrived_on: Counter,
    /// The loads and stores of the transaction in all its attempts, a store counting twice.
    pub karma: Counter,
    /// Locks that the thread's accesses met and outwaited, where TinySTM would have aborted.
    pub lock_waits: Counter,
}

impl Status {
    pub(super) const fn new() -> Status {
        Status {
            thread: AtomicUsize::new(0),
            descriptor: AtomicPtr::new(null_mut()),
            must_yield: AtomicBool::new(false),
            phase: AtomicU64::new(0),
            killer: AtomicUsize::new(0),
            arrived_at: Counter::new(),
            arrived_on: Counter::new(),
            karma: Counter::new(),
            lock_waits: Counter::new(),
        }
    }

    pub(super) fn show(&'static self, thread: ThreadId, descriptor: *mut c_void) {
        self.thread.store(thread, Ordering::Relaxed);
        self.descriptor.store(descriptor, Ordering::Relaxed);
        STATUSES.set(thread, self);
    }

    /// Whose it is.
    pub fn thread(&self) -> ThreadId {
        self.thread.load(Ordering::Relaxed)
    }

    /// The pointer by which the program knows the thread.
    pub(super) fn descriptor(&self) -> *mut c_void {
        self.descriptor.load(Ordering::Relaxed)
    }

    /// Whether an earlier transaction under mod_order needs this one's locks.
    pub fn must_yield(&self) -> bool {
        self.must_yield.load(Ordering::Relaxed)
    }

    pub(super) fn set_must_yield(&self, must_yield: bool) {
        self.must_yield.store(must_yield, Ordering::Relaxed);
    }

    /// Announces an attempt.
    pub(super) fn begin(&self, is_arrival: bool, is_irrevocable: bool) {
        if is_arrival {
            self.arrived_at.set(time::now());
            self.arrived_on.set(affinity::current_cpu().unwrap_or(0) as u64);
            self.karma.set(0);
        }
        let state = if is_irrevocable { State::Protected } else { State::Active };
        // The release publishes the arrival.
        self.phase.store(self.phase().with(state), Ordering::Release);
    }

    /// Whether it arrived before `other`. Of two transactions, exactly one did.
    pub fn is_older_than(&self, other: &Status) -> bool {
        (self.arrival(), self.thread()) < (other.arrival(), other.thread())
    }

    /// The phase. Sequentially consistent, so that it can be ordered among looks at locks.
    #[inline]
    pub fn phase(&self) -> Phase {
        Phase(self.phase.load(Ordering::SeqCst))
    }

    fn replace(&self, seen: Phase, new: u64) -> bool {
        self.phase.compare_exchange(seen.0, new, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    }

    /// When the transaction began, or last aborted itself.
    pub fn arrival(&self) -> Arrival {
        Arrival { time: self.arrived_at.get(), core: self.arrived_on.get() as usize }
    }

    /// Whether the attempt has been killed.
    #[inline]
    pub fn is_killed(&self) -> bool {
        self.phase().state() == State::Killed
    }

    /// Fails if the attempt has been killed.
    #[inline]
    pub fn check(&self) -> Outcome<()> {
        if self.is_killed() { Err(self.death()) } else { Ok(()) }
    }

    #[cold]
    fn death(&self) -> Abort {
        let killer = LockWord::free(0, self.killer.load(Ordering::Relaxed));
        Abort { lock: killer, ..Abort::new(Cause::Killed) }
    }

    /// Rules out a kill from now on, or fails if there has been one.
    pub fn protect(&self) -> Outcome<()> {
        let phase = self.phase();
        if phase.state() == State::Active {
            self.replace(phase, phase.with(State::Protected));
        }
        self.check()
    }

    /// Kills the attempt if it is still in this phase, which is active.
    pub fn kill(&self, phase: Phase, killer: ThreadId) {
        self.killer.store(killer, Ordering::Relaxed);
        self.replace(phase, phase.with(State::Killed));
    }

    /// Runs `steal` if the attempt has been killed. The attempt cannot end meanwhile, so any lock
    /// that names its thread is its own, and not the next attempt's.
    pub fn rob(&self, steal: impl FnOnce()) {
        let phase = self.phase();
        if phase.state() == State::Killed && self.replace(phase, phase.0 + ONE_THIEF) {
            steal();
            self.phase.fetch_sub(ONE_THIEF, Ordering::SeqCst);
        }
    }

    /// Ends the attempt, which holds no lock.
    pub fn end(&self) {
        wait::until(|| {
            let phase = self.phase();
            phase.0 & THIEVES == 0
                && self.replace(phase, phase.with(State::Idle).wrapping_add(ONE_ATTEMPT))
        });
    }
}
