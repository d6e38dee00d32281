//! The program's allocator, and the library's own heap.
//!
//! A replacement for glibc's allocator need have only `malloc`, `calloc`, `realloc` and `free`, and
//! its blocks must reach no other function unless it has replaced that too. It may also run
//! transactions, or wait for one, so the library then keeps its own data in [`private_heap`].

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_void;
use std::mem::transmute;
use std::sync::OnceLock;

use super::guest::keeping_errno;
use super::link::weak;
use super::{private_heap, sanitizer};

/// What `malloc` aligns a block to, if the block is at least that large.
const ALIGNMENT: usize = 16;

type UsableSize = unsafe extern "C" fn(*mut c_void) -> usize;
type Memalign = unsafe extern "C" fn(usize, usize) -> *mut c_void;

static USABLE_SIZE: OnceLock<UsableSize> = OnceLock::new();

/// The object that defines a function. None in a static link, or for the stub that stands for a
/// function in a program that is not position-independent.
fn object_of(function: usize) -> Option<*mut c_void> {
    const RTLD_DL_SYMENT: libc::c_int = 1;
    let mut symbol: *const libc::Elf64_Sym = std::ptr::null();
    // SAFETY: the structure holds only pointers. Both are writable, and a symbol stays mapped.
    unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        let extra = (&raw mut symbol).cast();
        let is_known = libc::dladdr1(function as _, &mut found, extra, RTLD_DL_SYMENT) != 0;
        (is_known && symbol.as_ref().is_none_or(|symbol| symbol.st_shndx != 0))
            .then_some(found.dli_fbase)
    }
}

/// Finds `malloc_usable_size`, if it belongs to the allocator. Takes the dynamic loader's lock.
pub(super) fn survey() {
    let functions = [libc::free as *const (), libc::realloc as _, libc::calloc as _];
    let allocator = functions.into_iter().find_map(|function| object_of(function.addr()));
    // A strong reference would bring glibc's allocator into a static link, beside the program's.
    // SAFETY: the address is 0, or that of a function of this type.
    unsafe {
        let function = weak!("malloc_usable_size");
        if function != 0 && (is_glibcs() || allocator.is_some() && object_of(function) == allocator)
        {
            let _ = USABLE_SIZE.set(transmute::<usize, UsableSize>(function));
        }
    }
}

/// The size of a block, if the allocator can tell.
///
/// # Safety
/// The block came from `malloc`.
#[inline]
pub unsafe fn size_of_block(block: *mut c_void) -> Option<usize> {
    // SAFETY: by the caller.
    USABLE_SIZE.get().map(|usable_size| unsafe { usable_size(block) })
}

/// Frees a block of the program's once no transaction can reach it. ThreadSanitizer does not know
/// how we can tell, so it is not shown the call.
///
/// # Safety
/// The block came from `malloc`, and is no longer in use.
#[inline(always)]
pub unsafe fn free_block(block: *mut c_void) {
    // SAFETY: by the caller.
    sanitizer::unseen(|| unsafe { libc::free(block) })
}

/// Whether the allocator is plainly glibc's.
fn is_glibcs() -> bool {
    // SAFETY: these only take addresses.
    unsafe {
        libc::malloc as *const () as usize == weak!("__libc_malloc")
            && libc::realloc as *const () as usize == weak!("__libc_realloc")
            && libc::free as *const () as usize == weak!("__libc_free")
            && weak!("memalign") == weak!("__libc_memalign")
    }
}

/// Whether the allocator is known to run none of the program's code.
pub fn is_trusted() -> bool {
    trusted_memalign().is_some()
}

/// The allocator's `memalign`, if the allocator is glibc's or a sanitizer's. Neither runs the program's
/// code, and a leak checker must see the pointers that we hold. The answer never changes.
fn trusted_memalign() -> Option<Memalign> {
    // SAFETY: the last address is 0, or that of a function of this type.
    unsafe {
        let is_trusted = is_glibcs() || weak!("__sanitizer_get_allocated_size") != 0;
        transmute::<usize, Option<Memalign>>(weak!("memalign")).filter(|_| is_trusted)
    }
}

/// Rust's heap. Unlike the standard one, it leaves `errno` alone.
struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

// SAFETY: every call of a process goes to the same allocator, with the size and alignment asked for.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (size, alignment) = (layout.pad_to_align().size(), layout.align());
        // SAFETY: the alignment is a power of two.
        keeping_errno(|| unsafe {
            match trusted_memalign() {
                Some(_) if alignment <= ALIGNMENT => libc::malloc(size).cast(),
                Some(memalign) => memalign(alignment, size).cast(),
                None => private_heap::allocate(layout),
            }
        })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc`, with this layout.
        keeping_errno(|| unsafe {
            match trusted_memalign() {
                Some(_) => libc::free(block.cast()),
                None => private_heap::free(block, layout),
            }
        });
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `dealloc`, and the caller vouches for the new size.
        unsafe {
            let wanted = Layout::from_size_align_unchecked(size, layout.align());
            if layout.align() <= ALIGNMENT && trusted_memalign().is_some() {
                let size = wanted.pad_to_align().size();
                return keeping_errno(|| libc::realloc(block.cast(), size)).cast();
            }
            let moved = self.alloc(wanted);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
