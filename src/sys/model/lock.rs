//! The standard mutex and condition variable, and the futex, on loom's.

#![allow(missing_docs, reason = "as in the standard library")]

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering;
use std::sync::{LockResult, PoisonError};

use super::atomic::names::AtomicU32;
use super::{save, shared};

pub struct Mutex<T> {
    value: UnsafeCell<T>,
    /// Gives even a mutex of nothing an address of its own.
    key: u8,
}

// SAFETY: a model runs on one real thread.
unsafe impl<T> Sync for Mutex<T> {}

pub struct MutexGuard<'a, T> {
    mutex: &'a Mutex<T>,
    /// None in the set-up.
    held: Option<loom::sync::MutexGuard<'a, ()>>,
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Mutex { value: UnsafeCell::new(value), key: 0 }
    }

    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let held = shared().and_then(|shared| {
            let mutex = std::ptr::from_ref(shared.mutexes.get(&raw const self.key as usize));
            // SAFETY: the pool lasts until the execution ends, which no guard outlives.
            unsafe { &*mutex }.lock().ok()
        });
        // SAFETY: the library's mutexes are never freed, and start with empty collections.
        unsafe { save(self.value.get()) };
        Ok(MutexGuard { mutex: self, held })
    }

    /// Only the report uses this, and the models make none.
    pub fn try_lock(&self) -> LockResult<MutexGuard<'_, T>> {
        assert!(shared().is_none(), "try_lock is not modelled");
        self.lock()
    }

    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        Ok(self.value.get_mut())
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the lock is held, or there is one thread.
        unsafe { &*self.mutex.value.get() }
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above.
        unsafe { &mut *self.mutex.value.get() }
    }
}

/// Its waits never time out, so a lost wake-up is a deadlock.
#[derive(Default)]
pub struct Condvar {
    key: u8,
}

impl Condvar {
    pub const fn new() -> Self {
        Condvar { key: 0 }
    }

    fn with<T>(&self, action: impl FnOnce(&loom::sync::Condvar) -> T) -> Option<T> {
        shared().map(|shared| action(shared.condvars.get(&raw const self.key as usize)))
    }

    pub fn wait<'a, T>(&self, _: &Mutex<T>, guard: MutexGuard<'a, T>, _: u64) -> MutexGuard<'a, T> {
        let held = guard.held.expect("the set-up of a model waits for another thread");
        let held = self.with(|condvar| condvar.wait(held).ok()).flatten();
        MutexGuard { mutex: guard.mutex, held }
    }

    pub fn notify_one(&self) {
        self.with(loom::sync::Condvar::notify_one);
    }

    pub fn notify_all(&self) {
        self.with(loom::sync::Condvar::notify_all);
    }
}

/// Stands for the kernel's table of sleepers.
static FUTEXES: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());

/// A futex wait that never times out.
pub fn sleep(word: &AtomicU32, seen: u32, nanos: u64) {
    let guard = FUTEXES.0.lock().unwrap_or_else(PoisonError::into_inner);
    if word.load(Ordering::Relaxed) == seen {
        FUTEXES.1.wait(&FUTEXES.0, guard, nanos);
    }
}

/// Wakes the sleepers on every word, as a futex may.
pub fn wake(_word: &AtomicU32, _sleepers: u32) {
    let _guard = FUTEXES.0.lock();
    FUTEXES.1.notify_all();
}
