//! A condition variable whose waits are timed by the kernel alone. The standard one takes its
//! deadline from `clock_gettime`, which a program may have replaced.

use std::ptr::{from_ref, null};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::guest::keeping_errno;
use super::time::SECOND;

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
        let limit =
            libc::timespec { tv_sec: (nanos / SECOND) as _, tv_nsec: (nanos % SECOND) as _ };
        drop(guard);
        self.futex(libc::FUTEX_WAIT, seen, Some(&limit));
        keeping_errno(|| mutex.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes one waiter.
    pub fn notify_one(&self) {
        self.notify(1);
    }

    /// Wakes them all.
    pub fn notify_all(&self) {
        self.notify(i32::MAX as u32);
    }

    fn notify(&self, waiters: u32) {
        self.0.fetch_add(1, Ordering::Relaxed);
        self.futex(libc::FUTEX_WAKE, waiters, None);
    }

    fn futex(&self, operation: libc::c_int, value: u32, limit: Option<&libc::timespec>) {
        let (operation, limit) =
            (operation | libc::FUTEX_PRIVATE_FLAG, limit.map_or(null(), from_ref));
        // SAFETY: the word and any limit outlive the call.
        keeping_errno(|| unsafe {
            libc::syscall(libc::SYS_futex, self.0.as_ptr(), operation, value, limit)
        });
    }
}
