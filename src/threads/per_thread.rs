//! A table with one value for each thread id.

use std::ptr::null_mut;

use policies::ThreadId;

use crate::sys::sync::{AtomicPtr, Ordering};

/// The bits in which a lock word names a thread.
pub const THREAD_BITS: u32 = 16;

/// The most threads that can be registered at once.
pub const MAX_THREADS: usize = (1 << THREAD_BITS) - 1;

/// Values that last for the rest of the run, and pass to the next thread with the same id. Reading
/// takes no lock, and an unused table takes no memory.
pub struct PerThread<T>([AtomicPtr<T>; MAX_THREADS]);

impl<T: Sync> PerThread<T> {
    /// An empty table.
    #[expect(clippy::new_without_default, reason = "it is too large for anything but a static")]
    pub const fn new() -> Self {
        PerThread([const { AtomicPtr::new(null_mut()) }; MAX_THREADS])
    }

    /// A thread's value, if it has one.
    #[inline(always)]
    pub fn get(&self, thread: ThreadId) -> Option<&'static T> {
        // SAFETY: a slot is null or came from `set`, whose release the acquire pairs with.
        unsafe { self.0.get(thread)?.load(Ordering::Acquire).as_ref() }
    }

    /// Gives a thread its value.
    pub fn set(&self, thread: ThreadId, value: &'static T) {
        self.0[thread].store(std::ptr::from_ref(value).cast_mut(), Ordering::Release);
    }

    /// The calling thread's value, which is made on first use.
    #[inline(always)]
    pub fn own(&self, thread: ThreadId) -> &'static T
    where
        T: Default,
    {
        self.get(thread).unwrap_or_else(|| self.make(thread))
    }

    #[cold]
    #[inline(never)]
    fn make(&self, thread: ThreadId) -> &'static T
    where
        T: Default,
    {
        let value = Box::leak(Box::default());
        self.set(thread, value);
        value
    }
}
