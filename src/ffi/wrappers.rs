//! `wrappers.h`: loads and stores of other types, at any alignment.

use std::ffi::{c_char, c_int, c_long, c_short, c_uchar, c_uint, c_ulong, c_ushort, c_void};

use super::boundary::or_restart;
use super::naked::unless_sanitized;
use super::scalar;
use super::watched::{reading, watch, writing};
use crate::memory::range::Range;
use crate::runtime::access;
use crate::runtime::registry::current;
use crate::runtime::sanitizers::access::{Access, Guard};

/// Reads a `uint8_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_u8(addr: *mut u8) -> u8 {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `uint16_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_u16(addr: *mut u16) -> u16 {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `uint32_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_u32(addr: *mut u32) -> u32 {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `uint64_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_u64(addr: *mut u64) -> u64 {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `char`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_char(addr: *mut c_char) -> c_char {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads an `unsigned char`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_uchar(addr: *mut c_uchar) -> c_uchar {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `short`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_short(addr: *mut c_short) -> c_short {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads an `unsigned short`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_ushort(addr: *mut c_ushort) -> c_ushort {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads an `int`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_int(addr: *mut c_int) -> c_int {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads an `unsigned int`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_uint(addr: *mut c_uint) -> c_uint {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `long`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_long(addr: *mut c_long) -> c_long {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads an `unsigned long`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_ulong(addr: *mut c_ulong) -> c_ulong {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `float`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_float(addr: *mut f32) -> f32 {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a `double`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_double(addr: *mut f64) -> f64 {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Reads a pointer.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_ptr(addr: *mut *mut c_void) -> *mut c_void {
    // SAFETY: by the caller.
    unsafe { scalar::load(addr) }
}

/// Writes a `uint8_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_u8(addr: *mut u8, value: u8) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `uint16_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_u16(addr: *mut u16, value: u16) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `uint32_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_u32(addr: *mut u32, value: u32) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `uint64_t`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_u64(addr: *mut u64, value: u64) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `char`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_char(addr: *mut c_char, value: c_char) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes an `unsigned char`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_uchar(addr: *mut c_uchar, value: c_uchar) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `short`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_short(addr: *mut c_short, value: c_short) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes an `unsigned short`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_ushort(addr: *mut c_ushort, value: c_ushort) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes an `int`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_int(addr: *mut c_int, value: c_int) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes an `unsigned int`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_uint(addr: *mut c_uint, value: c_uint) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `long`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_long(addr: *mut c_long, value: c_long) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes an `unsigned long`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_ulong(addr: *mut c_ulong, value: c_ulong) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `float`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_float(addr: *mut f32, value: f32) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a `double`.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_double(addr: *mut f64, value: f64) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Writes a pointer.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_ptr(addr: *mut *mut c_void, value: *mut c_void) {
    // SAFETY: by the caller.
    unsafe { scalar::store(addr, value) }
}

/// Reads `size` bytes into a private buffer.
///
/// # Safety
/// `addr` stays valid until the transaction ends. `buf` has room for them.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_load_bytes(addr: *mut u8, buf: *mut u8, size: usize) {
    unless_sanitized!(load_bytes, load_bytes_by)
}

unsafe extern "C" fn load_bytes_by(addr: *mut u8, buf: *mut u8, size: usize, caller: usize) {
    let private = || Access { guard: Guard::None, ..writing(buf.addr(), size, caller) };
    // SAFETY: by the caller.
    let step = move || unsafe { load_bytes(addr, buf, size) };
    watch(current(), || [reading(addr.addr(), size, caller), private()], step)
}

#[inline(never)]
unsafe extern "C" fn load_bytes(addr: *mut u8, buf: *mut u8, size: usize) {
    // SAFETY: by the caller.
    let (range, sink) = unsafe {
        (Range::new(addr as usize, size), |at, part: &[u8]| {
            buf.add(at).copy_from(part.as_ptr(), part.len())
        })
    };
    or_restart(current(), access::load_range(current(), range, sink));
}

/// Writes `size` bytes from a private buffer.
///
/// # Safety
/// `addr` stays valid until the transaction ends. `buf` holds them.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_store_bytes(addr: *mut u8, buf: *mut u8, size: usize) {
    unless_sanitized!(store_bytes, store_bytes_by)
}

unsafe extern "C" fn store_bytes_by(addr: *mut u8, buf: *mut u8, size: usize, caller: usize) {
    let private = || Access { guard: Guard::None, ..reading(buf.addr(), size, caller) };
    // SAFETY: by the caller.
    let step = move || unsafe { store_bytes(addr, buf, size) };
    watch(current(), || [private(), writing(addr.addr(), size, caller)], step)
}

#[inline(never)]
unsafe extern "C" fn store_bytes(addr: *mut u8, buf: *mut u8, size: usize) {
    // SAFETY: by the caller.
    let (range, source) = unsafe {
        (Range::new(addr as usize, size), |at, part: &mut [u8]| {
            buf.add(at).copy_to(part.as_mut_ptr(), part.len())
        })
    };
    or_restart(current(), access::store_range(current(), range, source));
}

/// Writes `count` copies of a byte.
///
/// # Safety
/// `addr` stays valid until the transaction ends.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_set_bytes(addr: *mut u8, byte: u8, count: usize) {
    unless_sanitized!(set_bytes, set_bytes_by)
}

unsafe extern "C" fn set_bytes_by(addr: *mut u8, byte: u8, count: usize, caller: usize) {
    // SAFETY: by the caller.
    let step = move || unsafe { set_bytes(addr, byte, count) };
    watch(current(), || [writing(addr.addr(), count, caller)], step)
}

#[inline(never)]
unsafe extern "C" fn set_bytes(addr: *mut u8, byte: u8, count: usize) {
    // SAFETY: by the caller.
    let range = unsafe { Range::new(addr as usize, count) };
    or_restart(current(), access::store_range(current(), range, |_, part| part.fill(byte)));
}
