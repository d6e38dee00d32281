//! `stm.h`: transactions, word accesses, statistics and callbacks.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

use super::boundary::{self, descriptor, handle, or_restart, registered};
use super::naked::{Unused, with_call_site, with_caller};
use super::named_values::{self, answer};
use super::types::*;
use super::watched::{reading, watch, writing};
use super::{scalar, steps};
use crate::memory::clock;
use crate::runtime::registry::current;
use crate::runtime::sanitizers::access::{Access, Guard};
use crate::runtime::{callbacks, irrevocable, lifecycle, observe, unit};
use crate::sys::memory::{Address, WHOLE, WORD_BYTES};
use crate::sys::sync::Ordering;

/// Starts the library, and reads the environment. Calling it again does no harm.
#[unsafe(no_mangle)]
pub extern "C" fn stm_init() {
    lifecycle::init_with_locks();
}

/// Writes the report, if one is asked for. The library may be used again afterwards.
#[unsafe(no_mangle)]
pub extern "C" fn stm_exit() {
    lifecycle::exit();
}

/// Registers the calling thread, unless it is registered, and returns its descriptor.
#[unsafe(no_mangle)]
pub extern "C" fn stm_init_thread() -> *mut stm_tx {
    handle(lifecycle::init_thread())
}

/// Ends the calling thread's registration, if it has one. An open transaction is discarded.
#[unsafe(no_mangle)]
pub extern "C" fn stm_exit_thread() {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_exit_thread_tx(null_mut()) }
}

/// `stm_exit_thread` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_exit_thread_tx(tx: *mut stm_tx) {
    // SAFETY: by the caller.
    lifecycle::exit_thread(unsafe { descriptor(tx) });
}

/// The calling thread's descriptor, or NULL if it is not registered.
#[unsafe(no_mangle)]
pub extern "C" fn stm_current_tx() -> *mut stm_tx {
    handle(current())
}

/// Starts a transaction, and returns the buffer that a restart jumps to. Nesting is flat: inside a
/// transaction it returns NULL.
///
/// # Safety
/// A buffer that is returned is filled by `sigsetjmp` in a frame that outlives the transaction,
/// unless the transaction cannot restart.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_start(attr: stm_tx_attr_t) -> *mut sigjmp_buf {
    with_call_site!(steps::start_current)
}

/// `stm_start` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_start`.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_start_tx(tx: *mut stm_tx, attr: stm_tx_attr_t) -> *mut sigjmp_buf {
    with_call_site!(steps::start_given)
}

/// Commits and returns 1. If that fails the transaction restarts, or with `no_retry` returns 0.
///
/// # Safety
/// A restart jumps out of the caller, whose frames must allow that.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_commit() -> c_int {
    with_call_site!(steps::commit_current)
}

/// `stm_commit` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_commit`.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_commit_tx(tx: *mut stm_tx) -> c_int {
    with_call_site!(steps::commit_given)
}

/// Rolls the transaction back and restarts it. With `no_retry` or `STM_ABORT_NO_RETRY` it returns.
///
/// # Safety
/// A restart jumps out of the caller, whose frames must allow that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_abort(abort_reason: c_int) {
    // SAFETY: by the caller.
    unsafe { stm_abort_tx(null_mut(), abort_reason) }
}

/// `stm_abort` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_abort`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_abort_tx(tx: *mut stm_tx, abort_reason: c_int) {
    // SAFETY: by the caller.
    boundary::abort(unsafe { descriptor(tx) }, abort_reason);
}

/// Reads a word.
///
/// # Safety
/// `addr` is that of a word which stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load(addr: *mut stm_word_t) -> stm_word_t {
    // SAFETY: by the caller.
    unsafe { scalar::load_word(current(), Address::new(addr as usize)) }
}

/// `stm_load` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_load`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_load_tx(tx: *mut stm_tx, addr: *mut stm_word_t) -> stm_word_t {
    // SAFETY: by the caller.
    unsafe { scalar::load_word(descriptor(tx), Address::new(addr as usize)) }
}

/// Writes a word.
///
/// # Safety
/// `addr` is that of a word which stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store(addr: *mut stm_word_t, value: stm_word_t) {
    // SAFETY: by the caller.
    unsafe { scalar::store_word(current(), Address::new(addr as usize), value, WHOLE) }
}

/// `stm_store` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_store`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store_tx(tx: *mut stm_tx, addr: *mut stm_word_t, value: stm_word_t) {
    // SAFETY: by the caller.
    unsafe { scalar::store_word(descriptor(tx), Address::new(addr as usize), value, WHOLE) }
}

/// Writes the bits of a word that `mask` selects.
///
/// # Safety
/// `addr` is that of a word which stays valid until the transaction ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store2(addr: *mut stm_word_t, value: stm_word_t, mask: stm_word_t) {
    // SAFETY: by the caller.
    unsafe { scalar::store_word(current(), Address::new(addr as usize), value, mask) }
}

/// `stm_store2` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_store2`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_store2_tx(
    tx: *mut stm_tx,
    addr: *mut stm_word_t,
    value: stm_word_t,
    mask: stm_word_t,
) {
    // SAFETY: by the caller.
    unsafe { scalar::store_word(descriptor(tx), Address::new(addr as usize), value, mask) }
}

/// Whether a transaction is running.
#[unsafe(no_mangle)]
pub extern "C" fn stm_active() -> c_int {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_active_tx(null_mut()) }
}

/// `stm_active` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_active_tx(tx: *mut stm_tx) -> c_int {
    // SAFETY: by the caller.
    unsafe { descriptor(tx) }.is_active().into()
}

/// Whether the transaction has been rolled back and not restarted.
#[unsafe(no_mangle)]
pub extern "C" fn stm_aborted() -> c_int {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_aborted_tx(null_mut()) }
}

/// `stm_aborted` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_aborted_tx(tx: *mut stm_tx) -> c_int {
    // SAFETY: by the caller.
    unsafe { descriptor(tx) }.is_aborted().into()
}

/// Whether the transaction is irrevocable.
#[unsafe(no_mangle)]
pub extern "C" fn stm_irrevocable() -> c_int {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_irrevocable_tx(null_mut()) }
}

/// `stm_irrevocable` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_irrevocable_tx(tx: *mut stm_tx) -> c_int {
    // SAFETY: by the caller.
    unsafe { descriptor(tx) }.attempt.is_irrevocable().into()
}

/// Whether another transaction has demanded that this one abort.
#[unsafe(no_mangle)]
pub extern "C" fn stm_killed() -> c_int {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_killed_tx(null_mut()) }
}

/// `stm_killed` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_killed_tx(tx: *mut stm_tx) -> c_int {
    // SAFETY: by the caller.
    let status = &unsafe { descriptor(tx) }.contender().status;
    (status.must_yield() || status.is_killed()).into()
}

/// The buffer that a restart jumps to. NULL inside a transaction.
#[unsafe(no_mangle)]
pub extern "C" fn stm_get_env() -> *mut sigjmp_buf {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_get_env_tx(null_mut()) }
}

/// `stm_get_env` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_env_tx(tx: *mut stm_tx) -> *mut sigjmp_buf {
    // SAFETY: by the caller.
    let tx = registered(unsafe { descriptor(tx) });
    if tx.depth.get() == 0 { tx.jump_buffer.as_ptr() } else { null_mut() }
}

/// The attributes of the outermost transaction, or of the last one.
#[unsafe(no_mangle)]
pub extern "C" fn stm_get_attributes() -> stm_tx_attr_t {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_get_attributes_tx(null_mut()) }
}

/// `stm_get_attributes` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_attributes_tx(tx: *mut stm_tx) -> stm_tx_attr_t {
    // SAFETY: by the caller.
    stm_tx_attr_t { attrs: unsafe { descriptor(tx) }.attempt.attributes.get().0 as i32 }
}

/// Writes one of the thread's statistics, as an `unsigned int`. Returns 0 for an unknown name.
///
/// # Safety
/// `name` is a C string, and `val` has room for its type.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_stats(name: *const c_char, val: *mut c_void) -> c_int {
    // SAFETY: by the caller.
    unsafe { stm_get_stats_tx(null_mut(), name, val) }
}

/// `stm_get_stats` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_get_stats`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_stats_tx(
    tx: *mut stm_tx,
    name: *const c_char,
    val: *mut c_void,
) -> c_int {
    // SAFETY: by the caller.
    unsafe { answer(name, val, |name| named_values::statistic(descriptor(tx), name)) }
}

/// Writes a parameter of the library. Returns 0 for an unknown name.
///
/// # Safety
/// `name` is a C string, and `val` has room for its type.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_parameter(name: *const c_char, val: *mut c_void) -> c_int {
    // SAFETY: by the caller.
    unsafe { answer(name, val, named_values::parameter) }
}

/// Sets `cm_policy` (the name itself), `cm_function` (the function itself) or `vr_threshold` (the
/// address of an `int`). Returns 0 for an unknown name or policy, or if the design cannot kill.
///
/// # Safety
/// `name` is a C string, and `val` is what it calls for. Any thread may call a `cm_function`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_parameter(name: *const c_char, val: *mut c_void) -> c_int {
    if name.is_null() || val.is_null() {
        return 0;
    }
    // SAFETY: by the caller.
    unsafe { named_values::set_parameter(CStr::from_ptr(name), val) }.into()
}

/// Makes a key for one pointer in each thread. Returns -1 when there are none left.
#[unsafe(no_mangle)]
pub extern "C" fn stm_create_specific() -> c_int {
    callbacks::create_key().map_or(-1, |key| key as c_int)
}

/// The thread's value for a key; NULL until it is set.
#[unsafe(no_mangle)]
pub extern "C" fn stm_get_specific(key: c_int) -> *mut c_void {
    // SAFETY: null stands for the calling thread.
    unsafe { stm_get_specific_tx(null_mut(), key) }
}

/// `stm_get_specific` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_specific_tx(tx: *mut stm_tx, key: c_int) -> *mut c_void {
    // SAFETY: by the caller.
    unsafe { descriptor(tx) }.specifics.slot(key).load(Ordering::Acquire)
}

/// Sets the thread's value for a key.
#[unsafe(no_mangle)]
pub extern "C" fn stm_set_specific(key: c_int, data: *mut c_void) {
    lifecycle::thread().specifics.slot(key).store(data, Ordering::Release);
}

/// `stm_set_specific` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_specific_tx(tx: *mut stm_tx, key: c_int, data: *mut c_void) {
    // SAFETY: by the caller.
    registered(unsafe { descriptor(tx) }).specifics.slot(key).store(data, Ordering::Release);
}

/// Adds callbacks, any of which may be NULL. They run in the order registered. Returns 0 when there
/// is no room.
///
/// # Safety
/// Any thread may call each function with `arg`, for the rest of the run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_register(
    on_thread_init: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    on_thread_exit: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    on_start: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    on_precommit: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    on_commit: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    on_abort: Option<unsafe extern "C" fn(arg: *mut c_void)>,
    arg: *mut c_void,
) -> c_int {
    let functions = [on_thread_init, on_thread_exit, on_start, on_precommit, on_commit, on_abort];
    // SAFETY: by the caller.
    unsafe { observe::register_callbacks(functions, arg) }.into()
}

/// Reads a word in a transaction of its own, and gives its version in `timestamp`.
///
/// # Safety
/// `addr` is that of a word which stays valid until the transaction ends. `timestamp` is null or valid.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_unit_load(
    addr: *mut stm_word_t,
    timestamp: *mut stm_word_t,
) -> stm_word_t {
    with_caller!(unit_load)
}

unsafe extern "C" fn unit_load(
    addr: *mut stm_word_t,
    timestamp: *mut stm_word_t,
    _: Unused,
    caller: usize,
) -> stm_word_t {
    // SAFETY: by the caller.
    let (tx, address, timestamp) =
        unsafe { (lifecycle::thread(), Address::new(addr as usize), timestamp.as_mut()) };
    let access = Access { guard: Guard::Unit, ..reading(addr.addr(), WORD_BYTES, caller) };
    let (value, version) = watch(tx, || [access], || or_restart(tx, unit::load(tx, address)));
    if let Some(timestamp) = timestamp {
        *timestamp = version as stm_word_t;
    }
    value
}

/// Writes a word in a transaction of its own, unless its version is above `*timestamp`. Returns
/// whether it did, and leaves the word's version in `timestamp`.
///
/// # Safety
/// `addr` is that of a word which stays valid until the transaction ends. `timestamp` is null or valid.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_unit_store(
    addr: *mut stm_word_t,
    value: stm_word_t,
    timestamp: *mut stm_word_t,
) -> c_int {
    with_caller!(unit_store_whole)
}

unsafe extern "C" fn unit_store_whole(
    addr: *mut stm_word_t,
    value: stm_word_t,
    timestamp: *mut stm_word_t,
    caller: usize,
) -> c_int {
    // SAFETY: by the caller.
    unsafe { unit_store(addr, value, WHOLE, timestamp, caller) }
}

/// `stm_unit_store` for the bits that `mask` selects.
///
/// # Safety
/// `addr` is that of a word which stays valid until the transaction ends. `timestamp` is null or valid.
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn stm_unit_store2(
    addr: *mut stm_word_t,
    value: stm_word_t,
    mask: stm_word_t,
    timestamp: *mut stm_word_t,
) -> c_int {
    with_caller!(unit_store, fifth)
}

unsafe extern "C" fn unit_store(
    addr: *mut stm_word_t,
    value: stm_word_t,
    mask: stm_word_t,
    timestamp: *mut stm_word_t,
    caller: usize,
) -> c_int {
    // SAFETY: by the caller.
    let (tx, address, timestamp) =
        unsafe { (lifecycle::thread(), Address::new(addr as usize), timestamp.as_mut()) };
    let newest = timestamp.as_deref().map_or(u64::MAX, |&newest| newest as u64);
    let access = Access { mask, guard: Guard::Unit, ..writing(addr.addr(), WORD_BYTES, caller) };
    let step = || or_restart(tx, unit::store(tx, address, value, mask, newest));
    let (has_written, version) = watch(tx, || [access], step);
    if let Some(timestamp) = timestamp {
        *timestamp = version as stm_word_t;
    }
    has_written.into()
}

/// Says whether the transaction's snapshot may move forward, and lowers it to `*timestamp`.
///
/// # Safety
/// `timestamp` is null or valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_extension(enable: c_int, timestamp: *mut stm_word_t) {
    // SAFETY: by the caller.
    unsafe { stm_set_extension_tx(null_mut(), enable, timestamp) }
}

/// `stm_set_extension` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_set_extension`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_extension_tx(
    tx: *mut stm_tx,
    enable: c_int,
    timestamp: *mut stm_word_t,
) {
    // SAFETY: by the caller.
    let (tx, newest) = unsafe { (descriptor(tx), timestamp.as_ref().map(|&newest| newest as u64)) };
    or_restart(tx, unit::set_extension(tx, enable != 0, newest));
}

/// The version of the latest commit.
#[unsafe(no_mangle)]
pub extern "C" fn stm_get_clock() -> stm_word_t {
    unit::require_versions(current());
    clock::version() as stm_word_t
}

/// Makes the transaction irrevocable and returns 1, or restarts it as irrevocable. With `serial`, no
/// other transaction runs beside it. Outside a transaction, returns 0 and applies to the next one.
///
/// # Safety
/// A restart jumps out of the caller, whose frames must allow that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_irrevocable(serial: c_int) -> c_int {
    // SAFETY: by the caller.
    unsafe { stm_set_irrevocable_tx(null_mut(), serial) }
}

/// `stm_set_irrevocable` with an explicit descriptor.
///
/// # Safety
/// `tx` is the caller's descriptor. Otherwise as for `stm_set_irrevocable`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_set_irrevocable_tx(tx: *mut stm_tx, serial: c_int) -> c_int {
    // SAFETY: by the caller.
    let tx = registered(unsafe { descriptor(tx) });
    or_restart(tx, irrevocable::request(tx, serial != 0)).into()
}
