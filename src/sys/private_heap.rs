//! A heap for a process whose `malloc` may do anything, such as run a transaction.
//!
//! A small block has a size that is a power of two, and goes back to a list for that size. A large
//! one goes back to the kernel.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use super::time::MILLISECOND;
use super::{pages, wait};

/// What [`obtain`] aligns to, and so the most that a block can be.
const PAGE: usize = 4096;
/// Blocks of at most half this size are small. Their pages stay with the process.
const LARGE: usize = 64 << 10;

/// The start of a free block.
struct Free {
    next: *mut Free,
}

/// The free blocks of one size. Any thread may add to it, and one at a time may take.
struct Shelf {
    first: AtomicPtr<Free>,
    has_taker: AtomicBool,
}

/// By the logarithm of the size.
static SHELVES: [Shelf; LARGE.ilog2() as usize] =
    [const { Shelf { first: AtomicPtr::new(null_mut()), has_taker: AtomicBool::new(false) } };
        LARGE.ilog2() as usize];

impl Shelf {
    /// The shelf of a small block, and its size.
    fn of(layout: Layout) -> Option<(&'static Shelf, usize)> {
        let size = layout.pad_to_align().size().max(size_of::<Free>()).next_power_of_two();
        Some((SHELVES.get(size.ilog2() as usize)?, size))
    }

    /// # Safety
    /// The block is of this shelf's size, and unused.
    unsafe fn add(&self, block: *mut Free) {
        // The release publishes the link, and the last user's writes. SAFETY: by the caller.
        let _ = self.first.fetch_update(Ordering::Release, Ordering::Relaxed, |next| unsafe {
            block.write(Free { next });
            Some(block)
        });
    }

    /// Gives up on a taker that has stalled, or that a `fork` has left behind.
    fn take(&self) -> Option<*mut Free> {
        if !wait::within(MILLISECOND, || !self.has_taker.swap(true, Ordering::Acquire)) {
            return None;
        }
        // SAFETY: with no other taker, a block on the shelf stays there, and keeps its link.
        let taken = self.first.fetch_update(Ordering::Acquire, Ordering::Acquire, |first| unsafe {
            first.as_ref().map(|first| first.next)
        });
        self.has_taker.store(false, Ordering::Release);
        taken.ok()
    }
}

/// Memory from the kernel or, if that refuses, from `malloc` after all. The word before it holds
/// `malloc`'s block, or null.
fn obtain(bytes: usize) -> *mut u8 {
    // SAFETY: `malloc` has no precondition. Either block has room for a word and the rounding.
    unsafe {
        let mapped = pages::map(PAGE + bytes, 0);
        let outer = mapped.unwrap_or_else(|| libc::malloc(PAGE + bytes));
        if outer.is_null() {
            return null_mut();
        }
        let start = outer.map_addr(|address| (address + 1).next_multiple_of(PAGE));
        if mapped.is_none() {
            start.cast::<*mut c_void>().sub(1).write(outer);
        }
        start.cast()
    }
}

/// A block, or null.
pub(super) fn allocate(layout: Layout) -> *mut u8 {
    debug_assert!(layout.align() <= PAGE);
    let Some((shelf, size)) = Shelf::of(layout) else { return obtain(layout.size()) };
    if let Some(block) = shelf.take() {
        return block.cast();
    }
    let chunk = obtain(size.max(PAGE));
    for offset in (size..PAGE).step_by(size).rev().filter(|_| !chunk.is_null()) {
        // SAFETY: the block lies in the new chunk.
        unsafe { shelf.add(chunk.add(offset).cast()) };
    }
    chunk
}

/// # Safety
/// The block came from [`allocate`], with this layout.
pub(super) unsafe fn free(block: *mut u8, layout: Layout) {
    // SAFETY: by the caller, and by `obtain`.
    unsafe {
        if let Some((shelf, _)) = Shelf::of(layout) {
            return shelf.add(block.cast());
        }
        match block.cast::<*mut c_void>().sub(1).read() {
            outer if outer.is_null() => pages::unmap(block.sub(PAGE).cast(), PAGE + layout.size()),
            outer => libc::free(outer),
        }
    }
}

/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    SHELVES.iter().for_each(|shelf| shelf.has_taker.store(false, Ordering::Relaxed));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_several_threads_are_aligned_and_apart() {
        let churn = |seed: u8| {
            let (mut random, mut held) = (fastrand::Rng::with_seed(seed.into()), Vec::new());
            for _ in 0..20_000 {
                let size = 1 + (random.usize(..4 * LARGE) >> random.u32(..18));
                let layout = Layout::from_size_align(size, 1 << random.u32(..8)).unwrap();
                let block = allocate(layout);
                assert_eq!(block.addr() % layout.align(), 0);
                unsafe { block.write_bytes(seed, size) };
                held.push((block, layout));
                if held.len() > 50 {
                    let (block, layout) = held.swap_remove(random.usize(..50));
                    assert_eq!(unsafe { [*block, *block.add(layout.size() - 1)] }, [seed; 2]);
                    unsafe { free(block, layout) };
                }
            }
        };
        std::thread::scope(|scope| (1..=4).for_each(|seed| drop(scope.spawn(move || churn(seed)))));
    }
}
