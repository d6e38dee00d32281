//! `mod_log.h`: thread-private data that an abort puts back, newest entry first.

use std::ffi::{c_char, c_int, c_long, c_short, c_uchar, c_uint, c_ulong, c_ushort, c_void};

use super::types::stm_word_t;
use crate::memory::range::Range;
use crate::runtime::callbacks::Module;
use crate::runtime::{lifecycle, registry};

#[inline(always)]
unsafe fn log<T>(address: *mut T, count: usize) {
    // SAFETY: by the caller.
    registry::current().log_local(unsafe { Range::new(address as usize, count * size_of::<T>()) });
}

/// Starts the library. Data is put back after the callbacks and modules that were registered before now.
#[unsafe(no_mangle)]
pub extern "C" fn mod_log_init() {
    lifecycle::init_module(Module::Locals);
}

/// Remembers a word.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log(addr: *mut stm_word_t) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `uint8_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_u8(addr: *mut u8) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `uint16_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_u16(addr: *mut u16) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `uint32_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_u32(addr: *mut u32) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `uint64_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_u64(addr: *mut u64) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `char`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_char(addr: *mut c_char) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers an `unsigned char`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_uchar(addr: *mut c_uchar) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `short`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_short(addr: *mut c_short) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers an `unsigned short`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_ushort(addr: *mut c_ushort) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers an `int`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_int(addr: *mut c_int) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers an `unsigned int`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_uint(addr: *mut c_uint) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `long`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_long(addr: *mut c_long) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers an `unsigned long`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_ulong(addr: *mut c_ulong) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `float`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_float(addr: *mut f32) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a `double`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_double(addr: *mut f64) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers a pointer.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_ptr(addr: *mut *mut c_void) {
    // SAFETY: by the caller.
    unsafe { log(addr, 1) }
}

/// Remembers `size` bytes.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_log_bytes(addr: *mut u8, size: usize) {
    // SAFETY: by the caller.
    unsafe { log(addr, size) }
}
