//! The program's allocator. A replacement for glibc's need have only `malloc`, `calloc`, `realloc`
//! and `free`, and its blocks must reach no other function.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::guest::keeping_errno;
use super::link::weak;

/// What `malloc` aligns a block to, if the block is at least that large.
const ALIGNMENT: usize = 16;

/// Rust's heap. The standard one would call `posix_memalign`, and change `errno`.
struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

// SAFETY: a block that needs more than `ALIGNMENT` lies inside a larger one, whose address is kept
// in the word before it.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (size, alignment) = (layout.size(), layout.align());
        let padded = if alignment > ALIGNMENT { size + alignment } else { size.max(alignment) };
        // SAFETY: rounding up skips from one word to `alignment` bytes, which the padding covers.
        unsafe {
            let outer = keeping_errno(|| libc::malloc(padded));
            if alignment <= ALIGNMENT || outer.is_null() {
                return outer.cast();
            }
            let block = outer.map_addr(|address| (address + 1).next_multiple_of(alignment));
            block.cast::<*mut c_void>().sub(1).write(outer);
            block.cast()
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc`, with this layout.
        keeping_errno(|| unsafe {
            let is_inner = layout.align() > ALIGNMENT;
            libc::free(if is_inner {
                block.cast::<*mut c_void>().sub(1).read()
            } else {
                block.cast()
            })
        });
    }
}

type Measure = unsafe extern "C" fn(*mut c_void) -> usize;

/// The allocator's own `malloc_usable_size`, or 0.
static MEASURE: AtomicUsize = AtomicUsize::new(0);

/// Finds out whether the allocator can tell the size of a block. Takes the dynamic loader's lock.
pub(super) fn survey() {
    let object_of = |function: usize| {
        // SAFETY: the structure holds only pointers, and is writable.
        unsafe {
            let mut found: libc::Dl_info = std::mem::zeroed();
            (libc::dladdr(function as *const c_void, &mut found) != 0).then_some(found.dli_fbase)
        }
    };
    // A strong reference would bring glibc's allocator into a static link, beside the program's.
    // SAFETY: reads an entry of the global offset table.
    let measure = unsafe { weak!("malloc_usable_size") };
    let allocator = object_of(libc::free as *const () as usize);
    if allocator.is_some() && object_of(measure) == allocator {
        MEASURE.store(measure, Ordering::Relaxed);
    }
}

/// The size of a block, if the allocator can tell.
///
/// # Safety
/// The block came from `malloc`.
#[inline]
pub unsafe fn size_of_block(block: *mut c_void) -> Option<usize> {
    // SAFETY: the value is 0 or the function, which belongs to the block's allocator.
    unsafe {
        let measure: Option<Measure> = std::mem::transmute(MEASURE.load(Ordering::Relaxed));
        measure.map(|measure| measure(block))
    }
}
