//! Begin, commit, cancel and restart.

#![allow(improper_ctypes_definitions, reason = "C never calls the functions that take references")]

use std::arch::naked_asm;
use std::ffi::c_int;

use super::checkpoint;
use crate::ffi::boundary::or_restart;
use crate::method::Listed;
use crate::method::table::for_each_method;
use crate::runtime::compiled::state::{Code, Properties};
use crate::runtime::compiled::{irrevocable, nesting, transaction};
use crate::runtime::descriptor::{Steps, Tx};
use crate::runtime::{dispatch, lifecycle, registry};
use crate::sys::fatal;
use crate::sys::stack::Checkpoint;

/// One of the ABI's `_ITM_actions`.
const SAVE_LIVE_VARIABLES: u32 = 0x4;

const NO_TRANSACTION_ID: u64 = 1;

/// `_ITM_beginTransaction`. Returns again at each restart. The offsets are [`Checkpoint`]'s.
///
/// # Safety
/// The caller can return twice from a call, and its frame lasts until the transaction has ended.
#[unsafe(naked)]
pub unsafe extern "C" fn begin_with_checkpoint(_properties: u32) -> u32 {
    // The return address is already in place as the checkpoint's last field.
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        ".cfi_startproc",
        "lea rax, [rsp + 8]",
        "sub rsp, 56",
        ".cfi_adjust_cfa_offset 56",
        "mov [rsp], rbx",
        "mov [rsp + 8], rbp",
        "mov [rsp + 16], r12",
        "mov [rsp + 24], r13",
        "mov [rsp + 32], r14",
        "mov [rsp + 40], r15",
        "mov [rsp + 48], rax",
        "mov rsi, rsp",
        "call {}",
        "add rsp, 56",
        ".cfi_adjust_cfa_offset -56",
        "ret",
        ".cfi_endproc",
        sym begin,
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        ".cfi_startproc",
        "mov x2, sp",
        "sub sp, sp, #176",
        ".cfi_adjust_cfa_offset 176",
        "stp x19, x20, [sp]",
        "stp x21, x22, [sp, #16]",
        "stp x23, x24, [sp, #32]",
        "stp x25, x26, [sp, #48]",
        "stp x27, x28, [sp, #64]",
        "stp d8, d9, [sp, #80]",
        "stp d10, d11, [sp, #96]",
        "stp d12, d13, [sp, #112]",
        "stp d14, d15, [sp, #128]",
        "stp x29, x2, [sp, #144]",
        "str x30, [sp, #160]",
        ".cfi_rel_offset x30, 160",
        "mov x1, sp",
        "bl {}",
        "ldr x30, [sp, #160]",
        "add sp, sp, #176",
        ".cfi_adjust_cfa_offset -176",
        ".cfi_restore x30",
        "ret",
        ".cfi_endproc",
        sym begin,
    );
}

extern "C" fn begin(properties: Properties, checkpoint: &Checkpoint) -> u32 {
    let tx = registry::current();
    let code = match tx.depth.get() {
        0 => transaction::start(tx, properties, checkpoint),
        _ => begin_nested(properties, checkpoint),
    };
    code as u32 | SAVE_LIVE_VARIABLES
}

/// Also reached by an unregistered thread.
#[inline(never)]
fn begin_nested(properties: Properties, checkpoint: &Checkpoint) -> Code {
    let tx = lifecycle::thread();
    if tx.depth.get() == 0 {
        return transaction::start(tx, properties, checkpoint);
    }
    let entered = or_restart(tx, nesting::enter(tx, properties, checkpoint).map(Some));
    entered.unwrap_or_else(|| cannot_retry())
}

fn cannot_retry() -> ! {
    fatal!("a -fgnu-tm transaction must restart, but the enclosing stm_start has no_retry set")
}

/// `_ITM_commitTransaction`.
pub extern "C" fn commit() {
    let tx = registry::current();
    if !transaction::try_commit(tx) {
        COMMITS.of(tx)(tx);
    }
}

static COMMITS: Steps<extern "C" fn(&'static Tx)> =
    Steps::new(commit_generally, for_each_method!(commit_as));

extern "C" fn commit_as<A: Listed>(tx: &'static Tx) {
    or_restart(tx, transaction::commit_by::<A>(tx));
}

extern "C" fn commit_generally(tx: &'static Tx) {
    or_restart(tx, transaction::commit(tx));
}

pub(super) extern "C" fn cancel(is_outer: bool) -> ! {
    let tx = running("__transaction_cancel");
    let checkpoint = if is_outer || tx.depth.get() == 1 {
        transaction::cancel(tx)
    } else {
        or_restart(tx, nesting::cancel(tx).map(Some)).unwrap_or_else(|| cannot_retry())
    };
    checkpoint::skip(&checkpoint)
}

/// The calling thread's descriptor, for something that only a transaction may do.
pub(super) fn running(what: &str) -> &'static Tx {
    let tx = registry::current();
    if !tx.is_active() {
        fatal!("{what} outside a transaction");
    }
    tx
}

pub(super) extern "C" fn turn_irrevocable() {
    let tx = running("_ITM_changeTransactionMode");
    or_restart(tx, irrevocable::turn_irrevocable(tx).map(Some)).unwrap_or_else(|| cannot_retry());
}

pub(super) extern "C" fn write_in_place() {
    let tx = registry::current();
    or_restart(tx, irrevocable::write_in_place(tx));
}

/// True in undo actions too, as with GCC's library.
fn is_inside(tx: &Tx) -> bool {
    tx.is_registered() && tx.depth.get() != 0
}

/// The ABI's `_ITM_howExecuting`: outside, in a retryable transaction, or in an irrevocable one.
pub(super) extern "C" fn how_executing() -> c_int {
    let tx = registry::current();
    // Uninstrumented code does not announce an unsafe call, so only software knows the answer.
    dispatch::leave_hardware(tx);
    c_int::from(is_inside(tx)) + c_int::from(irrevocable::is_irrevocable(tx))
}

pub(super) extern "C" fn id() -> u64 {
    let tx = registry::current();
    if is_inside(tx) { tx.compiled.transaction_id() } else { NO_TRANSACTION_ID }
}
