//! A condition variable whose waits are timed by the kernel alone. The standard one takes its
//! deadline from `clock_gettime`, which a program may have replaced.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::futex;
use super::guest::keeping_errno;

/// Counts notifications. The mutex orders a waiter's look at the count before any that it must see.
#[derive(Default)]
pub struct Condvar(AtomicU32);

impl Condvar {
    /// One with no waiter.
    pub const fn new() -> Condvar {
        Condvar(AtomicU32::new(0))
    }

    /// Lets go of the guard's `mutex` until notified, for at most `nanos`. May return early.
    pub(super) fn wait<'a, T>(
        &self,
        mutex: &'a Mutex<T>,
        guard: MutexGuard<'a, T>,
        nanos: u64,
    ) -> MutexGuard<'a, T> {
        let seen = self.0.load(Ordering::Relaxed);
        drop(guard);
        futex::sleep(&self.0, seen, nanos);
        keeping_errno(|| mutex.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes one waiter.
    pub fn notify_one(&self) {
        self.notify(1);
    }

    /// Wakes them all.
    pub fn notify_all(&self) {
        self.notify(futex::ALL);
    }

    fn notify(&self, waiters: u32) {
        self.0.fetch_add(1, Ordering::Relaxed);
        futex::wake(&self.0, waiters);
    }
}
