//! C++'s count of uncaught exceptions, which a restart puts back.
//!
//! The adapter undoes every exception that it is told of. But `operator new`, a pure function
//! and `throw;` tell it nothing, and a destructor may meet a conflict before any handler is reached.

use std::cell::Cell;
use std::ffi::{c_uint, c_void};

use crate::sys::guest::keeping_errno;
use crate::sys::link::weak;

/// `__cxa_eh_globals` in the Itanium C++ ABI.
#[repr(C)]
struct Globals {
    caught: *mut c_void,
    uncaught: Cell<c_uint>,
}

pub struct InFlight {
    /// The thread's count, if the program has a C++ runtime.
    count: Cell<Option<&'static Cell<c_uint>>>,
    at_start: Cell<c_uint>,
}

impl InFlight {
    pub(super) const fn new() -> InFlight {
        InFlight { count: Cell::new(None), at_start: Cell::new(0) }
    }

    /// Finds the calling thread's count.
    pub(in crate::runtime) fn follow_this_thread(&self) {
        // SAFETY: the function has this type, and its result lasts as long as the thread.
        let globals: Option<extern "C" fn() -> &'static Globals> =
            unsafe { std::mem::transmute(weak!("__cxa_get_globals")) };
        self.count.set(globals.map(|globals| &keeping_errno(|| globals()).uncaught));
    }

    #[inline(always)]
    pub(super) fn save(&self) {
        self.count.get().inspect(|count| self.at_start.set(count.get()));
    }

    pub(super) fn restore(&self) {
        self.count.get().inspect(|count| count.set(self.at_start.get()));
    }
}
