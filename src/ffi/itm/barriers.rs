//! Loads, stores, copies and logging.

use std::ffi::c_int;

use crate::ffi::boundary::or_restart;
use crate::ffi::scalar::{self, Scalar};
use crate::memory::range::Range;
use crate::runtime::{compiled, registry};

pub(super) unsafe extern "C" fn load<T: Scalar>(address: usize) -> T {
    // SAFETY: by the caller.
    unsafe { scalar::load_for_compiler(address as *const T) }
}

pub(super) unsafe extern "C" fn load_for_write<T: Scalar>(address: usize) -> T {
    // SAFETY: by the caller.
    unsafe { scalar::load_for_write(address as *const T) }
}

pub(super) unsafe extern "C" fn store<T: Scalar>(address: usize, value: T) {
    // SAFETY: by the caller.
    unsafe { scalar::store_for_compiler(address as *mut T, value) }
}

pub(super) unsafe extern "C" fn read(to: *mut u8, from: usize, length: usize) {
    let tx = registry::current();
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::read(tx, to, from, length) });
}

pub(super) unsafe extern "C" fn write(to: usize, from: *const u8, length: usize) {
    let tx = registry::current();
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::write(tx, to, from, length) });
}

pub(super) unsafe extern "C" fn copy(to: usize, from: usize, length: usize) {
    let tx = registry::current();
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::copy(tx, to, from, length) });
}

pub(super) unsafe extern "C" fn fill(to: usize, byte: c_int, length: usize) {
    let tx = registry::current();
    let source = |_, piece: &mut [u8]| piece.fill(byte as u8);
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::write_with(tx, to, length, source) });
}

pub(super) unsafe extern "C" fn log(address: usize, length: usize) {
    // SAFETY: by the caller.
    registry::current().log_local(unsafe { Range::new(address, length) });
}
