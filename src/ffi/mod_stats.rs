//! `mod_stats.h`: counts of commits, aborts and retries.

use std::ffi::{c_char, c_int, c_void};

use super::named_values::{self, answer};
use crate::runtime::{lifecycle, registry};

/// The module is always ready, so this only starts the library.
#[unsafe(no_mangle)]
pub extern "C" fn mod_stats_init() {
    lifecycle::init();
}

/// Writes a count over all threads, as an `unsigned long`. Returns 0 for an unknown name.
///
/// # Safety
/// `name` is a C string, and `val` has room for its type.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_global_stats(name: *const c_char, val: *mut c_void) -> c_int {
    // SAFETY: by the caller.
    unsafe { answer(name, val, named_values::global_statistic) }
}

/// Writes one of the thread's counts, as an `unsigned long`; `nb_retries_avg` is a `double`. Returns
/// 0 for an unknown name.
///
/// # Safety
/// `name` is a C string, and `val` has room for its type.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_local_stats(name: *const c_char, val: *mut c_void) -> c_int {
    // SAFETY: by the caller.
    unsafe { answer(name, val, |name| named_values::local_statistic(registry::current(), name)) }
}
