//! A growable array whose push is a compare, a store and an add.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::dangling_mut;

use super::fatal;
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

    /// The block that holds the entries, if there is one.
    fn allocation(&self) -> Option<(*mut u8, Layout)> {
        let layout = Layout::array::<T>(self.entries_before(self.end.get())).ok()?;
        (layout.size() != 0).then(|| (self.base.get().cast(), layout))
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

    /// The address at which an entry no longer fits. Never 0.
    #[inline(always)]
    pub fn end(&self) -> usize {
        self.end.get().addr()
    }

    /// Appends if `accepts` agrees to the entry's address. Returns whether it did.
    ///
    /// # Safety
    /// It only agrees to one below [`Log::end`].
    #[inline(always)]
    pub unsafe fn push_if(&self, accepts: impl FnOnce(usize) -> bool, entry: T) -> bool {
        // SAFETY: by the caller.
        unsafe { self.append_if(|top| accepts(top.addr()), entry, Ordering::Relaxed) }
    }

    /// As [`Log::try_push`], for a log that another thread may read with [`Log::published`].
    #[inline(always)]
    pub fn try_publish(&self, entry: T) -> bool {
        self.try_append(entry, Ordering::Release)
    }

    /// As [`Log::try_publish`], and returns the entry's index.
    #[inline(always)]
    pub fn try_publish_indexed(&self, entry: T) -> Option<usize> {
        let mut index = 0;
        let has_room = |top| {
            index = self.entries_before(top);
            top != self.end.get()
        };
        // SAFETY: `top` is never beyond `end`.
        unsafe { self.append_if(has_room, entry, Ordering::Release) }.then_some(index)
    }

    /// As [`Log::try_publish`].
    ///
    /// # Safety
    /// The log is not full.
    #[inline(always)]
    pub unsafe fn append(&self, entry: T) {
        // SAFETY: by the caller.
        unsafe { self.append_if(|_| true, entry, Ordering::Release) };
    }

    #[inline(always)]
    fn try_append(&self, entry: T, ordering: Ordering) -> bool {
        // SAFETY: `top` is never beyond `end`.
        unsafe { self.append_if(|top| top != self.end.get(), entry, ordering) }
    }

    /// # Safety
    /// `has_room` only accepts a position below `end`.
    #[inline(always)]
    unsafe fn append_if(
        &self,
        has_room: impl FnOnce(*mut T) -> bool,
        entry: T,
        ordering: Ordering,
    ) -> bool {
        let top = self.top();
        if !has_room(top) {
            return false;
        }
        // SAFETY: by the caller, `top` is inside the allocation.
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
        // SAFETY: the size is not 0, and at most twice one that could be had.
        let base: *mut T = unsafe {
            match self.allocation() {
                Some((block, layout)) => alloc::realloc(block, layout, bytes).cast(),
                None => alloc::alloc(Layout::new::<[T; FIRST]>()).cast(),
            }
        };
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
        (!self.is_empty()).then(|| {
            let last = self.top().wrapping_sub(1);
            self.top.store(last, Ordering::Relaxed);
            // SAFETY: entries below `top` are initialised.
            unsafe { last.read() }
        })
    }

    /// Keeps at most the first `length` entries.
    #[inline]
    pub fn truncate(&self, length: usize) {
        self.top.store(self.base.get().wrapping_add(length.min(self.len())), Ordering::Relaxed);
    }

    /// Keeps the entries that `keep` accepts, in their order.
    pub fn retain(&self, mut keep: impl FnMut(T) -> bool) {
        let mut kept = 0;
        for entry in self.iter().filter(|&entry| keep(entry)) {
            self.set(kept, entry);
            kept += 1;
        }
        self.truncate(kept);
    }

    /// Removes every entry.
    #[inline(always)]
    pub fn clear(&self) {
        self.top.store(self.base.get(), Ordering::Relaxed);
    }

    /// Removes every entry, and frees the memory.
    pub fn release(&self) {
        if let Some((block, layout)) = self.allocation() {
            // SAFETY: `grow` allocated it so.
            unsafe { alloc::dealloc(block, layout) };
        }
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
