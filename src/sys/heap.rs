//! The program's allocator. A replacement for glibc's need have only `malloc`, `calloc`, `realloc`
//! and `free`, and its blocks must reach no other function unless it has replaced that too.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_void;
use std::mem::transmute;
use std::sync::OnceLock;

use super::guest::keeping_errno;
use super::link::weak;

/// What `malloc` aligns a block to, if the block is at least that large.
const ALIGNMENT: usize = 16;

type UsableSize = unsafe extern "C" fn(*mut c_void) -> usize;
type AlignedAlloc = unsafe extern "C" fn(usize, usize) -> *mut c_void;

/// The further functions that the allocator has.
#[derive(Default)]
struct Extras {
    usable_size: Option<UsableSize>,
    aligned_alloc: Option<AlignedAlloc>,
}

/// None, if a block was needed before [`survey`] ran.
static EXTRAS: OnceLock<Extras> = OnceLock::new();

/// Finds the extras: those in the same object as `free`. Takes the dynamic loader's lock.
pub(super) fn survey() {
    let object_of = |function: usize| {
        // SAFETY: the structure holds only pointers, and is writable.
        unsafe {
            let mut found: libc::Dl_info = std::mem::zeroed();
            (libc::dladdr(function as *const c_void, &mut found) != 0).then_some(found.dli_fbase)
        }
    };
    let Some(allocator) = object_of(libc::free as *const () as usize) else { return };
    let own = |function: usize| if object_of(function) == Some(allocator) { function } else { 0 };
    // A strong reference would bring glibc's allocator into a static link, beside the program's.
    // SAFETY: each address is 0, or that of a function of this type.
    let _ = EXTRAS.set(unsafe {
        Extras {
            usable_size: transmute::<usize, Option<UsableSize>>(own(weak!("malloc_usable_size"))),
            aligned_alloc: transmute::<usize, Option<AlignedAlloc>>(own(weak!("aligned_alloc"))),
        }
    });
}

/// The size of a block, if the allocator can tell.
///
/// # Safety
/// The block came from `malloc`.
#[inline]
pub unsafe fn size_of_block(block: *mut c_void) -> Option<usize> {
    // SAFETY: by the caller.
    EXTRAS.get()?.usable_size.map(|usable_size| unsafe { usable_size(block) })
}

/// Rust's heap. The standard one would count on `posix_memalign`, and change `errno`.
struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

/// Preferred, because leak checkers suspect a block that is known only by an address inside it.
fn aligned_alloc() -> Option<AlignedAlloc> {
    EXTRAS.get_or_init(Extras::default).aligned_alloc
}

// SAFETY: without `aligned_alloc`, a block that needs more than `ALIGNMENT` lies inside a larger one,
// whose address is kept in the word before it. Rounding up skips from two words to `alignment` bytes.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (size, alignment) = (layout.pad_to_align().size(), layout.align());
        // SAFETY: see above.
        keeping_errno(|| unsafe {
            if alignment <= ALIGNMENT {
                return libc::malloc(size);
            }
            if let Some(aligned_alloc) = aligned_alloc() {
                return aligned_alloc(alignment, size);
            }
            let outer = libc::malloc(size + alignment);
            if outer.is_null() {
                return outer;
            }
            let block = outer.map_addr(|address| (address + 1).next_multiple_of(alignment));
            block.cast::<*mut c_void>().sub(1).write(outer);
            block
        })
        .cast()
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc`, with this layout.
        keeping_errno(|| unsafe {
            let is_inner = layout.align() > ALIGNMENT && aligned_alloc().is_none();
            libc::free(if is_inner {
                block.cast::<*mut c_void>().sub(1).read()
            } else {
                block.cast()
            })
        });
    }
}
