//! `stm_ext.h`: our additions, and the functions that TinySTM exports without declaring.

use std::ffi::c_int;

use libc::timespec;

use super::boundary;
use super::types::{stm_tx, stm_word_t};
use crate::contention;
use crate::memory::clock;
use crate::runtime::descriptor::Tx;
use crate::runtime::{registry, retry, selection};
use crate::sys::fatal;
use crate::sys::signal::FOR_EVER;
use crate::sys::sync::Ordering;
use crate::sys::time::SECOND;
use crate::threads::roster;

/// Rolls the transaction back, sleeps until another one overwrites a word that it has read, and runs
/// it again. It may also run again sooner. It must have read something, and not be irrevocable.
#[unsafe(no_mangle)]
pub extern "C" fn stm_retry() {
    retry_until(FOR_EVER);
}

/// The same, but sleeps until `deadline` on `CLOCK_MONOTONIC` at the latest. If that has passed
/// already, the call returns, and the transaction carries on.
///
/// # Safety
/// `deadline` is valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_retry_until(deadline: *const timespec) {
    // SAFETY: by the caller.
    let deadline = unsafe { deadline.as_ref() }.filter(|it| (0..SECOND as _).contains(&it.tv_nsec));
    let Some(&timespec { tv_sec, tv_nsec }) = deadline else {
        fatal!("stm_retry_until needs a deadline, with tv_nsec from 0 to 999,999,999");
    };
    let nanos = |seconds: u64| seconds.saturating_mul(SECOND).saturating_add(tv_nsec as u64);
    retry_until(tv_sec.try_into().map_or(0, nanos));
}

fn retry_until(deadline: u64) {
    if retry::request(registry::current(), deadline) {
        boundary::abort(registry::current(), 0);
    }
}

/// Keeps `-fgnu-tm` transactions able to roll back, as `stm_retry` needs. This header calls it
/// before `main`.
#[unsafe(no_mangle)]
pub extern "C" fn stm_expect_retry() {
    selection::expect_retry();
}

/// Advances the clock by one.
#[unsafe(no_mangle)]
pub extern "C" fn stm_inc_clock() {
    clock::tick();
}

/// Advances the clock to `version`, or to its limit of 2^46, at which the library winds it back to 0.
#[unsafe(no_mangle)]
pub extern "C" fn stm_set_clock(version: stm_word_t) {
    clock::advance_to(version as u64);
    roster::withdraw_all();
}

/// Writes the id of a descriptor's thread, and returns 1.
///
/// # Safety
/// `tx` is any thread's descriptor, and `id` is valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_thread_id(tx: *mut stm_tx, id: *mut libc::pthread_t) -> c_int {
    // SAFETY: by the caller.
    unsafe { id.write((*tx.cast::<Tx>()).member().pthread.load(Ordering::Relaxed)) };
    1
}

/// Sets the function that a transaction calls when it has lost a conflict to `other`. Returns 1.
///
/// # Safety
/// Any thread may call the function until it is replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_conflict_cb(
    on_conflict: Option<unsafe extern "C" fn(tx: *mut stm_tx, other: *mut stm_tx)>,
) -> c_int {
    // SAFETY: by the caller, and the two types differ only in what the pointers are said to point to.
    unsafe {
        contention::set_conflict_callback(on_conflict.map(|f| {
            std::mem::transmute::<unsafe extern "C" fn(_, _), unsafe extern "C" fn(_, _)>(f)
        }))
    };
    1
}
