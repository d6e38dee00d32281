//! Entry points that must know where they were called from.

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

/// The same with only the return address, as the fourth argument or the `fifth`.
macro_rules! with_caller {
    ($target:path, fifth) => {{
        #[cfg(target_arch = "x86_64")]
        std::arch::naked_asm!("mov r8, [rsp]", "jmp {}", sym $target);
        #[cfg(target_arch = "aarch64")]
        std::arch::naked_asm!("mov x4, x30", "b {}", sym $target);
    }};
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
