//! One thread-local pointer in the initial-exec model.
//!
//! In a shared library `thread_local!` calls `__tls_get_addr` on each use. This costs two loads.

use std::arch::asm;

/// Defines the pointer, with the address of a static as its value in every new thread.
macro_rules! define_thread_pointer {
    ($initial:path) => {
        std::arch::global_asm!(
            ".pushsection .tdata.ferrostm_current,\"awT\",%progbits",
            ".p2align 3",
            ".globl ferrostm_current",
            ".hidden ferrostm_current",
            ".type ferrostm_current,%object",
            ".size ferrostm_current,8",
            "ferrostm_current: .quad {0}",
            ".popsection",
            ".pushsection .data.rel.ro.ferrostm_initial,\"aw\",%progbits",
            ".p2align 3",
            ".globl ferrostm_initial",
            ".hidden ferrostm_initial",
            "ferrostm_initial: .quad {0}",
            ".popsection",
            sym $initial,
        );
    };
}
pub(crate) use define_thread_pointer;

/// The calling thread's pointer.
#[inline(always)]
pub fn get() -> *const () {
    #[cfg(target_arch = "x86_64")]
    {
        let value;
        // SAFETY: reads this thread's copy of `ferrostm_current`.
        unsafe {
            asm!(
                "mov {0}, qword ptr [rip + ferrostm_current@GOTTPOFF]",
                "mov {0}, qword ptr fs:[{0}]",
                out(reg) value,
                options(nostack, preserves_flags, readonly, pure),
            );
        }
        value
    }
    #[cfg(not(target_arch = "x86_64"))]
    // SAFETY: the slot lives as long as this thread.
    unsafe {
        *slot()
    }
}

/// The pointer's value in a new thread.
pub fn initial() -> *const () {
    unsafe extern "C" {
        safe static ferrostm_initial: *const ();
    }
    ferrostm_initial
}

/// Sets the calling thread's pointer.
pub fn set(value: *const ()) {
    // SAFETY: the slot lives as long as this thread, and no other thread uses it.
    unsafe { *slot() = value }
}

#[inline(always)]
fn slot() -> *mut *const () {
    let address;
    // SAFETY: adds the variable's offset to the thread pointer, as the ELF TLS ABI lays down.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!(
            "mov {0}, qword ptr fs:[0]",
            "add {0}, qword ptr [rip + ferrostm_current@GOTTPOFF]",
            out(reg) address,
            options(nostack, nomem, pure),
        );
        #[cfg(target_arch = "aarch64")]
        asm!(
            "adrp {0}, :gottprel:ferrostm_current",
            "ldr {0}, [{0}, :gottprel_lo12:ferrostm_current]",
            "mrs {1}, tpidr_el0",
            "add {0}, {0}, {1}",
            out(reg) address,
            out(reg) _,
            options(nostack, nomem, pure, preserves_flags),
        );
    }
    address
}
