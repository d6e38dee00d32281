//! A thread's side of a gate, and how a waiter tells that a holder has stopped using its seat.

use policies::Totals;
use policies::terms::{self, IDLE, POLLS};

use super::engine::engine;
use crate::sys::checking::shortened;
use crate::sys::cpu::CpuClock;
use crate::sys::patience::Patience;
use crate::sys::sync::{AtomicBool, AtomicUsize, Condvar, Ordering};
use crate::threads::{Member, ThreadId, roster};

pub(super) const STALL: u64 = shortened(terms::STALL);
const BLOCKED: u64 = shortened(terms::BLOCKED);
/// A holder that has worked on one attempt for this long loses its seat, since it may be spinning.
const OVERSTAY: u64 = 10 * STALL;
/// Shortens that, and the wait behind a transaction, while they keep running out.
pub(super) static PATIENCE: Patience = Patience::new();

/// A thread's side of every gate.
pub struct Waiter {
    thread: AtomicUsize,
    pub(super) bell: Condvar,
    /// The holder is to queue again when it next begins.
    pub(super) recalled: AtomicBool,
    /// The thread is on its way to an attempt, so it is not idle.
    pub(super) arriving: AtomicBool,
    /// Tells a holder that is blocked from one that is working.
    pub(super) clock: CpuClock,
}

impl Waiter {
    pub(super) const fn new() -> Self {
        Waiter {
            thread: AtomicUsize::new(0),
            bell: Condvar::new(),
            recalled: AtomicBool::new(false),
            arriving: AtomicBool::new(false),
            clock: CpuClock::new(),
        }
    }

    /// Makes it the calling thread's, which has this id.
    pub(super) fn follow(&self, thread: ThreadId) {
        self.thread.store(thread, Ordering::Relaxed);
        self.clock.follow_this_thread();
    }

    pub(super) fn thread(&self) -> ThreadId {
        self.thread.load(Ordering::Relaxed)
    }

    pub(super) fn member(&self) -> &'static Member {
        roster::get(self.thread()).expect("a waiter has registered")
    }

    /// The thread has got as far as its attempt.
    pub(super) fn arrived(&self) {
        self.arriving.store(false, Ordering::Relaxed);
    }

    /// Asks the thread to give its seat to any waiter when it next comes to the gate.
    pub(super) fn recall(&self) {
        self.recalled.store(true, Ordering::Relaxed);
    }
}

/// A thread with a seat, and what the first waiter has seen of it.
pub(super) struct Holder {
    pub waiter: &'static Waiter,
    /// Its counts, and when they were first seen.
    progress: (Totals, u64),
    /// Its commits when its latest update was first seen.
    wrote_at: u64,
    /// Its processor time, and when that was first seen.
    worked: (u64, u64),
}

impl Holder {
    pub fn new(waiter: &'static Waiter) -> Holder {
        let unseen = Totals { commits: u64::MAX, updates: u64::MAX, aborts: 0 };
        Holder { waiter, progress: (unseen, 0), wrote_at: 0, worked: (u64::MAX, 0) }
    }

    /// Whether it is blocked or has overstayed. With a `lease`, also whether it is idle or only reads.
    pub fn has_lapsed(&mut self, now: u64, has_lease: bool) -> bool {
        let is_busy =
            self.waiter.member().is_running() || self.waiter.arriving.load(Ordering::Relaxed);
        let (progress, (seen, since)) = ((engine().progress)(self.waiter.thread()), self.progress);
        if progress != seen {
            if progress.updates != seen.updates {
                self.wrote_at = progress.commits;
            }
            self.progress = (progress, now);
            return has_lease && progress.commits >= self.wrote_at + POLLS;
        } else if has_lease && !is_busy {
            return now - since >= IDLE;
        } else if now - since < IDLE {
            return false;
        }
        let worked = self.waiter.clock.read();
        if worked != self.worked.0 {
            self.worked = (worked, now);
        }
        now - self.worked.1 >= BLOCKED || PATIENCE.has_run_out(OVERSTAY, now - since)
    }
}
