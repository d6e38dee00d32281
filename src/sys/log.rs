//! A growable array whose push is a compare, a store and an add.

use std::cell::Cell;
use std::ptr::{dangling_mut, null_mut};

use super::fatal;
use super::guest::keeping_errno;
use super::sync::{AtomicPtr, Ordering};

/// A log that one thread writes through a shared reference. It allocates `FIRST` entries on the
/// first push, and doubles when full.
#[repr(C)]
pub struct Log<T: Copy, const FIRST: usize = 64> {
    /// One past the last entry. Atomic so that [`Log::published`] can read it.
    top: AtomicPtr<T>,
    end: Cell<*mut T>,
    base: Cell<*mut T>,
}

impl<T: Copy, const FIRST: usize> Default for Log<T, FIRST> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Copy, const FIRST: usize> Log<T, FIRST> {
    /// An empty log.
    pub const fn new() -> Self {
        Log {
            top: AtomicPtr::new(dangling_mut()),
            end: Cell::new(dangling_mut()),
            base: Cell::new(dangling_mut()),
        }
    }

    #[inline(always)]
    fn top(&self) -> *mut T {
        self.top.load(Ordering::Relaxed)
    }

    #[inline(always)]
    fn entries_before(&self, pointer: *mut T) -> usize {
        (pointer.addr() - self.base.get().addr()) / size_of::<T>()
    }

    /// The block that holds the entries, or null.
    fn allocation(&self) -> *mut libc::c_void {
        if self.base.get() == self.end.get() { null_mut() } else { self.base.get().cast() }
    }

    /// The number of entries.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries_before(self.top())
    }

    /// Whether there is no entry.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.top() == self.base.get()
    }

    /// The entries that fit before the log next doubles.
    pub fn capacity(&self) -> usize {
        self.entries_before(self.end.get()).max(FIRST)
    }

    /// Whether a push would allocate.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.top() == self.end.get()
    }

    /// Appends unless that would allocate. Returns whether it did.
    #[inline(always)]
    pub fn try_push(&self, entry: T) -> bool {
        self.try_append(entry, Ordering::Relaxed)
    }

    /// As [`Log::try_push`], for a log that another thread may read with [`Log::published`].
    #[inline(always)]
    pub fn try_publish(&self, entry: T) -> bool {
        self.try_append(entry, Ordering::Release)
    }

    /// As [`Log::try_publish`].
    ///
    /// # Safety
    /// The log is not full.
    #[inline(always)]
    pub unsafe fn append(&self, entry: T) {
        let top = self.top();
        // SAFETY: by the caller.
        unsafe {
            top.write(entry);
            self.top.store(top.add(1), Ordering::Release);
        }
    }

    #[inline(always)]
    fn try_append(&self, entry: T, ordering: Ordering) -> bool {
        let top = self.top();
        if top == self.end.get() {
            return false;
        }
        // SAFETY: `top` is below `end`, so it is inside the allocation.
        unsafe {
            top.write(entry);
            self.top.store(top.add(1), ordering);
        }
        true
    }

    /// Appends.
    #[inline(always)]
    pub fn push(&self, entry: T) {
        while !self.try_push(entry) {
            self.grow();
        }
    }

    /// Makes room for more entries.
    #[cold]
    #[inline(never)]
    pub fn grow(&self) {
        let length = self.len();
        let capacity = (2 * self.entries_before(self.end.get())).max(FIRST);
        let bytes = capacity * size_of::<T>();
        // SAFETY: the pointer is null or came from `realloc`.
        let base = keeping_errno(|| unsafe { libc::realloc(self.allocation(), bytes) }).cast::<T>();
        if base.is_null() {
            fatal!("out of memory: cannot grow a transaction's log to {bytes} bytes");
        }
        self.base.set(base);
        self.end.set(base.wrapping_add(capacity));
        self.top.store(base.wrapping_add(length), Ordering::Relaxed);
    }

    /// Removes the last entry.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let last = self.len().checked_sub(1)?;
        let entry = self.get(last);
        self.truncate(last);
        Some(entry)
    }

    /// Keeps at most the first `length` entries.
    #[inline]
    pub fn truncate(&self, length: usize) {
        self.top.store(self.base.get().wrapping_add(length.min(self.len())), Ordering::Relaxed);
    }

    /// Removes every entry.
    #[inline(always)]
    pub fn clear(&self) {
        self.top.store(self.base.get(), Ordering::Relaxed);
    }

    /// Removes every entry, and frees the memory.
    pub fn release(&self) {
        // SAFETY: the pointer is null or came from `realloc`.
        keeping_errno(|| unsafe { libc::free(self.allocation()) });
        self.base.set(dangling_mut());
        self.end.set(dangling_mut());
        self.clear();
    }

    /// Removes every entry, and frees the memory if the log has outgrown its first allocation.
    pub fn shrink(&self) {
        if self.capacity() > FIRST { self.release() } else { self.clear() }
    }

    /// The entry at `index`, which must exist.
    #[inline(always)]
    pub fn get(&self, index: usize) -> T {
        assert!(index < self.len());
        // SAFETY: entries below `top` are initialised.
        unsafe { self.base.get().add(index).read() }
    }

    /// Replaces the entry at `index`, which must exist.
    #[inline(always)]
    pub fn set(&self, index: usize, entry: T) {
        assert!(index < self.len());
        // SAFETY: the index is inside the allocation.
        unsafe { self.base.get().add(index).write(entry) }
    }

    /// The entries, oldest first.
    ///
    /// # Safety
    /// The log is not changed while the slice is in use.
    #[inline(always)]
    pub unsafe fn as_slice(&self) -> &[T] {
        // SAFETY: entries below `top` are initialised, and `base` is aligned even with none.
        unsafe { std::slice::from_raw_parts(self.base.get(), self.len()) }
    }

    /// The entries that the owner has published, for another thread: the first, and their number.
    ///
    /// # Safety
    /// While they are in use, the owner neither moves nor shortens the log.
    pub unsafe fn published(&self) -> (*const T, usize) {
        // The acquire pairs with the release in `try_publish`.
        (self.base.get(), self.entries_before(self.top.load(Ordering::Acquire)))
    }

    /// Where the entry at `index` is, if it exists.
    #[inline(always)]
    pub fn pointer_to(&self, index: usize) -> *mut T {
        debug_assert!(index < self.len());
        self.base.get().wrapping_add(index)
    }

    /// Copies of the entries, oldest first.
    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator {
        (0..self.len()).map(|index| self.get(index))
    }
}
