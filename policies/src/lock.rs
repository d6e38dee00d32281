//! The one thing that the policies take from `std`: a lock whose waiters sleep.
//!
//! A spin lock would waste a time slice whenever its holder is preempted. This one also keeps no
//! table for the whole process, so the fresh policy in the child of a `fork` inherits nothing.

extern crate std;

use std::sync::{self, MutexGuard, PoisonError};

/// Guards a policy's state. That is only advice, so it stays usable after a panic.
#[derive(Default)]
pub struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Mutex(sync::Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For work that another thread, or a later event, can do as well.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock().ok()
    }
}
