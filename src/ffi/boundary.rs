//! Where C's pointers become references, and where an abort becomes a jump.
//!
//! An abort arrives here as a value, so the only Rust frames that a jump discards are those of the
//! entry point, which hold nothing to drop.

use std::ffi::c_int;

use super::types::*;
use crate::design::abort::{Abort, Cause, Outcome};
use crate::sys::fatal;
use crate::sys::hint::rarely;
use crate::sys::memory::{Address, Word};
use crate::tx::rollback::{self, Next};
use crate::tx::{Attributes, Mode, Site, Tx, access, begin, commit, lifecycle, registry};

unsafe extern "C" {
    fn siglongjmp(buffer: *mut std::ffi::c_void, value: c_int) -> !;
}

/// The descriptor behind a pointer. Null stands for the calling thread's, registered or not.
///
/// # Safety
/// The pointer is null, or came from the library and no other thread is using it.
#[inline(always)]
pub unsafe fn descriptor(tx: *mut stm_tx) -> &'static Tx {
    // SAFETY: by the caller.
    unsafe { tx.cast::<Tx>().as_ref() }.unwrap_or_else(|| {
        rarely();
        registry::current()
    })
}

/// The descriptor itself, or if it is the stand-in, a real one for the calling thread.
#[inline(always)]
pub fn registered(tx: &'static Tx) -> &'static Tx {
    if tx.is_registered() { tx } else { lifecycle::thread() }
}

/// The pointer that C knows a descriptor by. Null for an unregistered thread.
#[inline]
pub fn handle(tx: &Tx) -> *mut stm_tx {
    if tx.is_registered() { std::ptr::from_ref(tx).cast_mut().cast() } else { std::ptr::null_mut() }
}

/// The value of a step. If the step aborted, restarts the transaction, or gives the default value
/// when the transaction may not retry.
#[inline(always)]
pub fn or_restart<T: Default>(tx: &'static Tx, outcome: Outcome<T>) -> T {
    outcome.unwrap_or_else(|abort| {
        restart(tx, abort, STM_ABORT_IMPLICIT | (abort.cause as c_int) << 8);
        T::default()
    })
}

#[cold]
#[inline(never)]
fn restart(tx: &'static Tx, abort: Abort, reason: c_int) {
    let may_retry = reason & STM_ABORT_NO_RETRY != STM_ABORT_NO_RETRY;
    if tx.compiled.is_open() {
        super::itm::restart(tx, abort, may_retry);
    }
    if rollback::roll_back(tx, abort, may_retry) == Next::Restart {
        let path = if tx.mode.get() == Mode::Serial {
            STM_PATH_UNINSTRUMENTED
        } else {
            STM_PATH_INSTRUMENTED
        };
        // SAFETY: `stm_start` requires the program to fill the buffer in a frame that is still live.
        unsafe { siglongjmp(tx.jump_buffer.as_ptr(), reason | path) }
    }
}

pub(super) fn abort(tx: &'static Tx, reason: c_int) {
    if !tx.is_active() {
        fatal!("stm_abort outside a transaction");
    }
    restart(tx, Abort::new(Cause::Explicit), reason | STM_ABORT_EXPLICIT);
}

/// Defines the stages of an access that the inlined attempt has declined. Each is a function of its
/// own that ends in a tail call, so that none pays for another's registers. The descriptor comes last,
/// where it already is, and `extern "C"` only rules out unwinding.
macro_rules! stages {
    ($($visibility:vis fn $name:ident $parameters:tt $(-> $result:ty)? $body:block)+) => {$(
        #[inline(never)]
        #[allow(improper_ctypes_definitions, reason = "C never calls it")]
        $visibility extern "C" fn $name $parameters $(-> $result)? $body
    )+};
}

/// Loads a word.
#[inline(always)]
pub fn load(tx: &'static Tx, address: Address) -> Word {
    access::try_load(tx, address).unwrap_or_else(|| load_slowly(address, tx))
}

stages! {
    pub(super) fn load_slowly(address: Address, tx: &'static Tx) -> Word {
        access::try_load_norec(tx, address).unwrap_or_else(|| load_own(address, tx))
    }
    fn load_own(address: Address, tx: &'static Tx) -> Word {
        access::try_load_own(tx, address).unwrap_or_else(|| load_otherwise(address, tx))
    }
    fn load_otherwise(address: Address, tx: &'static Tx) -> Word {
        access::try_load_otherwise(tx, address).unwrap_or_else(|| load_generally(address, tx))
    }
    fn load_generally(address: Address, tx: &'static Tx) -> Word {
        or_restart(tx, access::load(tx, address))
    }
}

/// Stores the bits in `mask`.
#[inline(always)]
pub fn store(tx: &'static Tx, address: Address, value: Word, mask: Word) {
    if !access::try_store(tx, address, value, mask, || address.write(value, mask)) {
        store_slowly(address, value, mask, tx);
    }
}

stages! {
    pub(super) fn store_slowly(address: Address, value: Word, mask: Word, tx: &'static Tx) {
        if !access::try_store_norec(tx, address, value, mask) {
            store_own(address, value, mask, tx);
        }
    }
    fn store_own(address: Address, value: Word, mask: Word, tx: &'static Tx) {
        if !access::try_store_own(tx, address, value, mask) {
            store_otherwise(address, value, mask, tx);
        }
    }
    fn store_otherwise(address: Address, value: Word, mask: Word, tx: &'static Tx) {
        if !access::try_store_otherwise(tx, address, value, mask) {
            store_generally(address, value, mask, tx);
        }
    }
    fn store_generally(address: Address, value: Word, mask: Word, tx: &'static Tx) {
        or_restart(tx, access::store(tx, address, value, mask));
    }
}

#[inline(always)]
fn start(tx: &'static Tx, attr: stm_tx_attr_t, site: Site) -> *mut sigjmp_buf {
    if tx.depth.get() != 0 {
        rarely();
        return start_nested(attr, site.stack, site.code, tx);
    }
    if begin::try_start(tx, Attributes(attr.attrs as u32), site) {
        return tx.jump_buffer.as_ptr();
    }
    start_slowly(tx)
}

#[inline(never)]
fn start_slowly(tx: &'static Tx) -> *mut sigjmp_buf {
    let has_started = begin::try_start_in_turn(tx) || begin::try_start_counted(tx);
    if has_started { tx.jump_buffer.as_ptr() } else { start_generally(tx) }
}

#[inline(never)]
fn start_generally(tx: &'static Tx) -> *mut sigjmp_buf {
    begin::start(tx);
    tx.jump_buffer.as_ptr()
}

/// Also reached by an unregistered thread.
#[inline(never)]
fn start_nested(
    attr: stm_tx_attr_t,
    stack: usize,
    code: usize,
    tx: &'static Tx,
) -> *mut sigjmp_buf {
    if !tx.is_registered() {
        return start(lifecycle::thread(), attr, Site { stack, code });
    }
    tx.depth.set(tx.depth.get() + 1);
    std::ptr::null_mut()
}

#[inline(always)]
fn commit(tx: &'static Tx, stack: usize) -> c_int {
    if commit::try_commit(tx) {
        return 1;
    }
    rarely();
    commit_slowly(stack, tx)
}

#[inline(never)]
fn commit_slowly(stack: usize, tx: &'static Tx) -> c_int {
    or_restart(tx, commit::commit(tx, stack)).into()
}

/// The body of a naked entry point. It adds the caller's stack pointer and return address as the
/// third and fourth arguments of `$target`, which Rust has no other way to learn exactly.
macro_rules! with_call_site {
    ($target:path) => {{
        #[cfg(target_arch = "x86_64")]
        std::arch::naked_asm!("lea rdx, [rsp + 8]", "mov rcx, [rsp]", "jmp {}", sym $target);
        #[cfg(target_arch = "aarch64")]
        std::arch::naked_asm!("mov x2, sp", "mov x3, x30", "b {}", sym $target);
    }};
}
pub(super) use with_call_site;

/// The same with only the return address, as the fourth argument.
macro_rules! with_caller {
    ($target:path) => {{
        #[cfg(target_arch = "x86_64")]
        std::arch::naked_asm!("mov rcx, [rsp]", "jmp {}", sym $target);
        #[cfg(target_arch = "aarch64")]
        std::arch::naked_asm!("mov x3, x30", "b {}", sym $target);
    }};
}
pub(super) use with_caller;

/// A register that carries no argument.
pub(super) type Unused = std::mem::MaybeUninit<usize>;

pub(super) extern "C" fn start_current(
    attr: stm_tx_attr_t,
    _: Unused,
    stack: usize,
    code: usize,
) -> *mut sigjmp_buf {
    start(registry::current(), attr, Site { stack, code })
}

pub(super) unsafe extern "C" fn start_given(
    tx: *mut stm_tx,
    attr: stm_tx_attr_t,
    stack: usize,
    code: usize,
) -> *mut sigjmp_buf {
    // SAFETY: by the contract of `stm_start_tx`.
    start(unsafe { descriptor(tx) }, attr, Site { stack, code })
}

pub(super) extern "C" fn commit_current(_: Unused, _: Unused, stack: usize) -> c_int {
    commit(registry::current(), stack)
}

pub(super) unsafe extern "C" fn commit_given(tx: *mut stm_tx, _: Unused, stack: usize) -> c_int {
    // SAFETY: by the contract of `stm_commit_tx`.
    commit(unsafe { descriptor(tx) }, stack)
}
