//! Saving and restoring the registers that a call preserves. The offsets are [`Checkpoint`]'s.

use std::arch::naked_asm;

use super::transaction;
use crate::sys::stack::Checkpoint;

/// `_ITM_beginTransaction`. Returns again whenever [`resume`] is given its checkpoint.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn begin(_properties: u32) -> u32 {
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
        sym transaction::begin,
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
        sym transaction::begin,
    );
}

/// Makes [`begin`] return `actions`.
///
/// # Safety
/// The frame that called it is still live, and no frame in between has anything to drop.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn resume(_actions: u32, _checkpoint: &Checkpoint) -> ! {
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
