//! `mod_mem.h`: allocation that follows the transaction's fate. Blocks are libc's.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use super::boundary::{descriptor, or_restart, registered};
use super::naked::{Unused, with_caller};
use super::types::stm_tx;
use crate::memory::range::Range;
use crate::runtime::callbacks::Module;
use crate::runtime::{allocation, lifecycle, registry};

/// As `mod_cb_init`. Freed blocks always outlive their readers, whatever `gc` says.
#[unsafe(no_mangle)]
pub extern "C" fn mod_mem_init(gc: c_int) {
    let _ = gc;
    lifecycle::init_module(Module::Actions);
}

/// Allocates a block, which an abort frees. Ends the program if memory has run out.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub extern "C" fn stm_malloc(size: usize) -> *mut c_void {
    with_caller!(malloc_current)
}

/// `stm_malloc` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_malloc_tx(tx: *mut stm_tx, size: usize) -> *mut c_void {
    with_caller!(malloc_given)
}

/// `stm_malloc` for `nm` zeroed items.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub extern "C" fn stm_calloc(nm: usize, size: usize) -> *mut c_void {
    with_caller!(calloc_current)
}

/// `stm_calloc` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_calloc_tx(tx: *mut stm_tx, nm: usize, size: usize) -> *mut c_void {
    with_caller!(calloc_given)
}

extern "C" fn malloc_current(size: usize, _: Unused, _: Unused, caller: usize) -> *mut c_void {
    allocation::allocate(registry::current(), size, false, caller)
}

unsafe extern "C" fn malloc_given(
    tx: *mut stm_tx,
    size: usize,
    _: Unused,
    caller: usize,
) -> *mut c_void {
    // SAFETY: by the contract of `stm_malloc_tx`.
    allocation::allocate(unsafe { descriptor(tx) }, size, false, caller)
}

extern "C" fn calloc_current(nm: usize, size: usize, _: Unused, caller: usize) -> *mut c_void {
    allocation::allocate(registry::current(), nm.saturating_mul(size), true, caller)
}

unsafe extern "C" fn calloc_given(
    tx: *mut stm_tx,
    nm: usize,
    size: usize,
    caller: usize,
) -> *mut c_void {
    // SAFETY: by the contract of `stm_calloc_tx`.
    allocation::allocate(unsafe { descriptor(tx) }, nm.saturating_mul(size), true, caller)
}

/// Locks a block's first `size` bytes, and frees it after the commit, once nothing can read it.
///
/// # Safety
/// `addr` is null or came from `malloc` or `stm_malloc`, and the locked bytes are inside the block.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_free(addr: *mut c_void, size: usize) {
    // SAFETY: by the caller.
    unsafe { stm_free_tx(null_mut(), addr, size) }
}

/// `stm_free` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_free_tx(tx: *mut stm_tx, addr: *mut c_void, size: usize) {
    // SAFETY: by the caller.
    unsafe { stm_free2_tx(tx, addr, 0, size) }
}

/// `stm_free` that locks `size` bytes from offset `idx`.
///
/// # Safety
/// `addr` is null or came from `malloc` or `stm_malloc`, and the locked bytes are inside the block.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_free2(addr: *mut c_void, idx: usize, size: usize) {
    // SAFETY: by the caller.
    unsafe { stm_free2_tx(null_mut(), addr, idx, size) }
}

/// `stm_free2` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_free2`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_free2_tx(tx: *mut stm_tx, addr: *mut c_void, idx: usize, size: usize) {
    // SAFETY: by the caller.
    unsafe {
        let tx = registered(descriptor(tx));
        or_restart(tx, allocation::free(tx, addr, Range::new(addr as usize + idx, size)));
    }
}
