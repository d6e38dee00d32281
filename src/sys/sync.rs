//! The atomics and locks that the protocols are built from. The `model` feature swaps in loom's.

use std::cell::UnsafeCell;
use std::sync::PoisonError;
pub use std::sync::atomic::Ordering;
#[cfg(not(feature = "model"))]
pub use std::sync::{
    Mutex, MutexGuard,
    atomic::{
        AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, fence,
    },
};

#[cfg(not(feature = "model"))]
pub use super::condvar::Condvar;
use super::guest::keeping_errno;
#[cfg(feature = "model")]
pub use super::model::{
    atomic::{fence, names::*},
    lock::{Condvar, Mutex, MutexGuard},
};
use super::time::SECOND;
use super::wait;

/// A mutex with a condition variable, which the child of a `fork` can start afresh.
pub struct Monitor<T> {
    parts: UnsafeCell<(Mutex<T>, Condvar)>,
}

// SAFETY: the cell is only written by `reset`, whose caller is the only thread.
unsafe impl<T: Send> Sync for Monitor<T> {}

impl<T> Monitor<T> {
    /// Guards `value`.
    pub const fn new(value: T) -> Self {
        Monitor { parts: UnsafeCell::new((Mutex::new(value), Condvar::new())) }
    }

    fn parts(&self) -> &(Mutex<T>, Condvar) {
        // SAFETY: see `impl Sync`.
        unsafe { &*self.parts.get() }
    }

    /// Takes the lock.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        keeping_errno(|| self.parts().0.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// The same, but spins for this long first. A thread that is woken may find itself on the
    /// waker's core for milliseconds.
    pub fn lock_wakefully(&self, spin: u64) -> MutexGuard<'_, T> {
        let mut guard = None;
        if !cfg!(feature = "model") {
            wait::spinning(spin, || self.try_lock().map(|held| guard = Some(held)).is_some());
        }
        guard.unwrap_or_else(|| self.lock())
    }

    /// Gives up after a while: a signal handler that calls `exit` may have interrupted the holder.
    pub fn lock_patiently(&self) -> Option<MutexGuard<'_, T>> {
        let mut guard = None;
        wait::within(2 * SECOND, || self.try_lock().map(|held| guard = Some(held)).is_some());
        guard
    }

    /// Takes the lock if it is free.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.parts().0.try_lock().ok()
    }

    /// Sleeps until notified, for at most `nanos`.
    pub fn wait<'a>(&'a self, guard: MutexGuard<'a, T>, nanos: u64) -> MutexGuard<'a, T> {
        self.wait_on(&self.parts().1, guard, nanos)
    }

    /// The same, for a notification of `bell`.
    pub fn wait_on<'a>(
        &'a self,
        bell: &Condvar,
        guard: MutexGuard<'a, T>,
        nanos: u64,
    ) -> MutexGuard<'a, T> {
        bell.wait(&self.parts().0, guard, nanos)
    }

    /// Wakes every waiter.
    pub fn notify_all(&self) {
        self.parts().1.notify_all();
    }

    /// Takes the value, whoever holds the lock.
    ///
    /// # Safety
    /// As for [`Monitor::reset`], and no thread was part-way through changing the value.
    pub unsafe fn take_unlocked(&self) -> T
    where
        T: Default,
    {
        // SAFETY: no reference into the cell is in use.
        let value = unsafe { &mut (*self.parts.get()).0 }.get_mut();
        std::mem::take(value.unwrap_or_else(PoisonError::into_inner))
    }

    /// Replaces the lock and its value, and leaks the old ones: a thread that no longer exists may
    /// hold them.
    ///
    /// # Safety
    /// The caller is the process's only thread, and holds no guard of this monitor.
    pub unsafe fn reset(&self, value: T) {
        // SAFETY: no reference into the cell is in use.
        unsafe { self.parts.get().write((Mutex::new(value), Condvar::new())) }
    }
}

/// The standard library's, but a wait for the value leaves `errno` alone.
pub struct OnceLock<T>(std::sync::OnceLock<T>);

impl<T> OnceLock<T> {
    /// No value yet.
    #[allow(clippy::new_without_default, reason = "only statics and constants hold one")]
    pub const fn new() -> Self {
        OnceLock(std::sync::OnceLock::new())
    }

    /// The value, if it has been made.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.0.get()
    }

    /// The value, which the first caller makes.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.init(make))
    }

    #[cold]
    fn init(&self, make: impl FnOnce() -> T) -> &T {
        keeping_errno(|| self.0.get_or_init(make))
    }
}

/// A count that one thread writes and any thread may read.
#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// A count of zero.
    pub const fn new() -> Self {
        Counter(AtomicU64::new(0))
    }

    /// The count.
    #[inline(always)]
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Replaces the count.
    #[inline(always)]
    pub fn set(&self, value: u64) {
        self.0.store(value, Ordering::Relaxed);
    }

    /// Adds to the count, with no locked instruction.
    #[inline(always)]
    pub fn add(&self, amount: u64) {
        self.set(self.get().wrapping_add(amount));
    }
}
