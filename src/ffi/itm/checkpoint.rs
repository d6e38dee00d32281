//! Going back to where a compiled transaction began. The offsets are [`Checkpoint`]'s.

use std::arch::naked_asm;

use crate::memory::abort::Abort;
use crate::runtime::compiled::transaction;
use crate::runtime::descriptor::Tx;
use crate::sys::stack::Checkpoint;

// The rest of the ABI's `_ITM_actions`.
const RESTORE_LIVE_VARIABLES: u32 = 0x8;
const SKIP_TRANSACTION: u32 = 0x10;

/// Ends the attempt of a transaction whose outermost level is a compiled one.
pub(in crate::ffi) fn restart(tx: &'static Tx, abort: Abort, may_retry: bool) -> ! {
    if !may_retry {
        skip(&transaction::cancel(tx));
    }
    let actions = transaction::retry(tx, abort) as u32 | RESTORE_LIVE_VARIABLES;
    // SAFETY: the transaction has not ended, so the frame that began it is live.
    unsafe { resume(actions, &tx.compiled.checkpoint.get()) }
}

/// Carries on after the transaction that began at this checkpoint, and has just been cancelled.
pub(super) fn skip(checkpoint: &Checkpoint) -> ! {
    // SAFETY: the cancel was inside the transaction, so the frame that began it is live.
    unsafe { resume(SKIP_TRANSACTION | RESTORE_LIVE_VARIABLES, checkpoint) }
}

/// Makes `_ITM_beginTransaction` return `actions`.
///
/// # Safety
/// The frame that called it is still live, and no frame in between has anything to drop.
#[unsafe(naked)]
unsafe extern "C" fn resume(_actions: u32, _checkpoint: &Checkpoint) -> ! {
    // The stack pointer moves last: a signal handler could then overwrite the checkpoint.
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        "mov rbx, [rsi]",
        "mov rbp, [rsi + 8]",
        "mov r12, [rsi + 16]",
        "mov r13, [rsi + 24]",
        "mov r14, [rsi + 32]",
        "mov r15, [rsi + 40]",
        "mov rcx, [rsi + 56]",
        "mov rsp, [rsi + 48]",
        "mov eax, edi",
        "jmp rcx",
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        "ldp x19, x20, [x1]",
        "ldp x21, x22, [x1, #16]",
        "ldp x23, x24, [x1, #32]",
        "ldp x25, x26, [x1, #48]",
        "ldp x27, x28, [x1, #64]",
        "ldp d8, d9, [x1, #80]",
        "ldp d10, d11, [x1, #96]",
        "ldp d12, d13, [x1, #112]",
        "ldp d14, d15, [x1, #128]",
        "ldp x29, x2, [x1, #144]",
        "ldr x30, [x1, #160]",
        "mov sp, x2",
        "ret",
    );
}
