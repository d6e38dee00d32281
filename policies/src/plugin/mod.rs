//! Schedulers written in C against `stm_sched.h`. The caller loads the file.
//!
//! `table` checks what a plug-in says of itself, `instance` raises its events, and `call` checks what
//! it asks and decides. No host sees a value that has not passed those checks.

#![allow(unsafe_code, reason = "it calls C")]

pub mod abi;
mod call;
mod instance;
mod journal;
#[cfg(test)]
mod released;
mod table;

use core::ffi::{CStr, c_char};
use core::fmt;

use crate::lock::Mutex;
use crate::prelude::*;

pub use table::adopt;

/// What a plug-in needs of the process that has loaded it.
#[derive(Clone, Copy)]
pub struct Services {
    /// Runs code of the plug-in's, and keeps it from running transactions.
    pub enclose: fn(&mut dyn FnMut()),
    /// Prints a line for the user.
    pub warn: fn(fmt::Arguments<'_>),
}

/// A loaded file, which all its instances share.
struct Plugin {
    name: &'static str,
    table: &'static abi::stm_sched,
    services: Services,
    /// The host's functions whose misuse has had a message.
    misused: Mutex<Vec<&'static str>>,
}

// SAFETY: the table never changes.
unsafe impl Sync for Plugin {}

/// # Safety
/// The pointer is null or a C string.
unsafe fn text<'a>(pointer: *const c_char) -> Option<alloc::borrow::Cow<'a, str>> {
    // SAFETY: by the caller.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_string_lossy())
}
