//! What GCC never calls, but a program that was written by hand for TinySTM's libitm may.

use std::ffi::c_void;

use super::transaction::running;
use crate::ffi::boundary;
use crate::runtime::{lifecycle, registry};
use crate::sys::{fatal, heap};

pub(super) extern "C" fn start_process() {
    lifecycle::init();
}

pub(super) extern "C" fn enter_thread() {
    lifecycle::thread();
}

pub(super) extern "C" fn leave_thread() {
    let tx = registry::current();
    if tx.is_active() {
        fatal!("_ITM_finalizeThread or _ITM_finalizeProcess inside a transaction");
    }
    lifecycle::exit_thread(tx);
}

pub(super) extern "C" fn restart() -> ! {
    boundary::abort(running("a request to restart"), 0);
    fatal!("a -fgnu-tm transaction asks to restart, but the enclosing stm_start has no_retry set")
}

pub(super) unsafe extern "C" fn size_of_block(block: *mut c_void) -> usize {
    // SAFETY: by the caller.
    unsafe { heap::size_of_block(block) }
        .unwrap_or_else(|| fatal!("_ITM_realloc needs an allocator that has malloc_usable_size"))
}
