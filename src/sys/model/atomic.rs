//! The standard atomics, on loom's.
//!
//! loom gives `SeqCst` accesses no total order. So such a write is modelled as x86 makes it: as a
//! read-modify-write with a full fence.

use std::sync::atomic::Ordering;

use self::names::AtomicUsize;
use super::{save, shared};

/// A value that fits in a word.
pub trait Bits: Copy {
    /// The value as a word.
    fn to_bits(self) -> u64;
    /// The reverse.
    fn from_bits(bits: u64) -> Self;
}

macro_rules! integers {
    ($($type:ty),+) => {$(
        impl Bits for $type {
            fn to_bits(self) -> u64 {
                self as u64
            }

            fn from_bits(bits: u64) -> Self {
                bits as Self
            }
        }
    )+};
}
integers!(u8, u16, u32, u64, usize);

impl Bits for bool {
    fn to_bits(self) -> u64 {
        self.into()
    }

    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn to_bits(self) -> u64 {
        self as u64
    }

    fn from_bits(bits: u64) -> Self {
        bits as Self
    }
}

/// An atomic. Every loom atomic starts at 0, so it holds the difference from the value in place.
#[derive(Default)]
#[repr(transparent)]
pub struct Atomic<T>(std::cell::UnsafeCell<T>);

// SAFETY: a model runs on one real thread.
unsafe impl<T> Sync for Atomic<T> {}
// SAFETY: as above.
unsafe impl<T> Send for Atomic<T> {}

/// The standard names.
#[allow(missing_docs, reason = "as in the standard library")]
pub mod names {
    use super::Atomic;

    pub type AtomicBool = Atomic<bool>;
    pub type AtomicU8 = Atomic<u8>;
    pub type AtomicU16 = Atomic<u16>;
    pub type AtomicU32 = Atomic<u32>;
    pub type AtomicU64 = Atomic<u64>;
    pub type AtomicUsize = Atomic<usize>;
    pub type AtomicPtr<T> = Atomic<*mut T>;
}

/// A fence.
pub fn fence(ordering: Ordering) {
    if shared().is_some() {
        loom::sync::atomic::fence(ordering);
    }
}

fn fence_if_sequential(ordering: Ordering) {
    if ordering == Ordering::SeqCst {
        fence(ordering);
    }
}

#[allow(missing_docs, reason = "as in the standard library")]
impl<T: Bits> Atomic<T> {
    pub const fn new(value: T) -> Self {
        Atomic(std::cell::UnsafeCell::new(value))
    }

    fn in_place(&self) -> u64 {
        // SAFETY: see `impl Sync`.
        unsafe { *self.0.get() }.to_bits()
    }

    fn encode(&self, value: T) -> u64 {
        value.to_bits().wrapping_sub(self.in_place())
    }

    fn decode(&self, difference: u64) -> T {
        T::from_bits(difference.wrapping_add(self.in_place()))
    }

    /// Applies `modelled` to the loom atomic. In the set-up, applies `change` in place instead.
    fn modify(
        &self,
        ordering: Ordering,
        change: impl FnOnce(u64) -> u64,
        modelled: impl FnOnce(&loom::sync::atomic::AtomicU64) -> u64,
    ) -> T {
        let Some(shared) = shared() else {
            // SAFETY: see `impl Sync`. No atomic of the library is freed.
            return unsafe {
                save(self.0.get());
                self.0.get().replace(T::from_bits(change(self.in_place())))
            };
        };
        let old = modelled(shared.atomics.get(self.0.get() as usize));
        fence_if_sequential(ordering);
        self.decode(old)
    }

    pub fn load(&self, ordering: Ordering) -> T {
        let load = |shared: std::rc::Rc<super::Shared>| {
            shared.atomics.get(self.0.get() as usize).load(ordering)
        };
        self.decode(shared().map_or(0, load))
    }

    pub fn store(&self, value: T, ordering: Ordering) {
        match shared().filter(|_| ordering != Ordering::SeqCst) {
            Some(shared) => {
                shared.atomics.get(self.0.get() as usize).store(self.encode(value), ordering);
            }
            None => _ = self.swap(value, ordering),
        }
    }

    pub fn swap(&self, value: T, ordering: Ordering) -> T {
        self.modify(
            ordering,
            |_| value.to_bits(),
            |atomic| atomic.swap(self.encode(value), ordering),
        )
    }

    pub fn fetch_add(&self, amount: T, ordering: Ordering) -> T {
        let amount = amount.to_bits();
        self.modify(ordering, |old| old.wrapping_add(amount), |old| old.fetch_add(amount, ordering))
    }

    pub fn fetch_sub(&self, amount: T, ordering: Ordering) -> T {
        let amount = amount.to_bits();
        self.modify(ordering, |old| old.wrapping_sub(amount), |old| old.fetch_sub(amount, ordering))
    }

    pub fn compare_exchange(
        &self,
        old: T,
        new: T,
        on: Ordering,
        otherwise: Ordering,
    ) -> Result<T, T> {
        let found = self.modify(
            on,
            |found| if found == old.to_bits() { new.to_bits() } else { found },
            |atomic| {
                let result =
                    atomic.compare_exchange(self.encode(old), self.encode(new), on, otherwise);
                result.unwrap_or_else(|found| found)
            },
        );
        if found.to_bits() == old.to_bits() { Ok(found) } else { Err(found) }
    }

    pub fn fetch_update(
        &self,
        on: Ordering,
        otherwise: Ordering,
        mut change: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut old = self.load(otherwise);
        loop {
            match self.compare_exchange(old, change(old).ok_or(old)?, on, otherwise) {
                Ok(old) => return Ok(old),
                Err(found) => old = found,
            }
        }
    }

    fn combine(&self, value: T, ordering: Ordering, combine: fn(u64, u64) -> u64) -> T {
        // A failed exchange gives the latest value, as the real operation would. A load may not.
        let mut old = self.decode(0);
        loop {
            let new = T::from_bits(combine(old.to_bits(), value.to_bits()));
            match self.compare_exchange(old, new, ordering, Ordering::Relaxed) {
                Ok(old) => return old,
                Err(found) => old = found,
            }
        }
    }

    pub fn fetch_or(&self, value: T, ordering: Ordering) -> T {
        self.combine(value, ordering, |old, value| old | value)
    }

    pub fn fetch_and(&self, value: T, ordering: Ordering) -> T {
        self.combine(value, ordering, |old, value| old & value)
    }

    pub fn fetch_max(&self, value: T, ordering: Ordering) -> T {
        self.combine(value, ordering, u64::max)
    }
}

/// Reads a word of the program's memory, as a relaxed atomic.
///
/// # Safety
/// The word is aligned, and stays allocated.
pub unsafe fn read(address: usize) -> usize {
    // SAFETY: by the caller, and the layouts are the same.
    unsafe { &*(address as *const AtomicUsize) }.load(Ordering::Relaxed)
}

/// Writes such a word.
///
/// # Safety
/// As for [`read`].
pub unsafe fn write(address: usize, value: usize, mask: usize) {
    if mask == 0 {
        return;
    }
    assert!(mask == usize::MAX, "the models write whole words");
    // SAFETY: as above.
    unsafe { &*(address as *const AtomicUsize) }.store(value, Ordering::Relaxed);
}
