//! Watches one block, by standing in for libc's `free` and `malloc_usable_size`.

use std::cell::RefCell;
use std::ffi::c_void;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};

use loom::cell::UnsafeCell;

/// The block's address. It is never really freed, so every execution can use it.
static WATCHED: AtomicUsize = AtomicUsize::new(0);
static WATCHED_BYTES: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// loom reports a use that does not happen before the freeing, in whatever order they ran.
    static IS_FREED: RefCell<Option<Rc<UnsafeCell<bool>>>> = const { RefCell::new(None) };
}

unsafe extern "C" {
    fn __libc_free(block: *mut c_void);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn free(block: *mut c_void) {
    // SAFETY: by the contract of `free`, and loom checks the cell.
    unsafe {
        if !block.is_null() && block as usize == WATCHED.load(Ordering::Relaxed) {
            state().with_mut(|is_freed| *is_freed = true);
        } else {
            __libc_free(block);
        }
    }
}

/// The library asks for a block's size only from the object that frees it.
#[unsafe(no_mangle)]
extern "C" fn malloc_usable_size(block: *mut c_void) -> usize {
    assert_eq!(
        block as usize,
        WATCHED.load(Ordering::Relaxed),
        "only the watched block is retired"
    );
    WATCHED_BYTES.load(Ordering::Relaxed)
}

fn state() -> Rc<UnsafeCell<bool>> {
    IS_FREED.with_borrow(Clone::clone).expect("a block is being watched")
}

/// The block, as if newly allocated. A process always asks for the same size.
pub fn allocate(bytes: usize) -> usize {
    if WATCHED.load(Ordering::Relaxed) == 0 {
        // SAFETY: the call has no precondition.
        WATCHED.store(unsafe { libc::malloc(bytes) } as usize, Ordering::Relaxed);
        WATCHED_BYTES.store(bytes, Ordering::Relaxed);
    }
    IS_FREED.set(Some(Rc::new(UnsafeCell::new(false))));
    WATCHED.load(Ordering::Relaxed)
}

/// Whether the library has freed the block. This counts as a use of it.
pub fn is_freed() -> bool {
    // SAFETY: loom checks the cell.
    state().with(|is_freed| unsafe { *is_freed })
}
