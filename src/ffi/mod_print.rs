//! `mod_print.h`: a line on standard output for each event.

use std::ffi::c_void;

use crate::runtime::callbacks::Callback;
use crate::runtime::observe;
use crate::sys::sync::OnceLock;
use crate::sys::{fatal, guest};

macro_rules! printer {
    ($line:literal) => {{
        unsafe extern "C" fn print(_: *mut c_void) {
            // SAFETY: a C string. C's stream keeps the line in order with the program's output.
            guest::sheltered(|| unsafe {
                libc::puts($line.as_ptr());
                libc::fflush(std::ptr::null_mut());
            });
        }
        Some(print as Callback)
    }};
}

/// From now on, prints a line for each event that `stm_register` offers.
#[unsafe(no_mangle)]
pub extern "C" fn mod_print_init() {
    static REGISTERED: OnceLock<()> = OnceLock::new();
    REGISTERED.get_or_init(|| {
        let printers = [
            printer!(c"==> on_thread_init()"),
            printer!(c"==> on_thread_exit()"),
            printer!(c"==> on_start()"),
            printer!(c"==> on_precommit()"),
            printer!(c"==> on_commit()"),
            printer!(c"==> on_abort()"),
        ];
        // SAFETY: the printers ignore their argument.
        if !unsafe { observe::register_callbacks(printers, std::ptr::null_mut()) } {
            fatal!("mod_print_init: the table of callbacks is full");
        }
    });
}
