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

/// The body of a naked barrier. It jumps to `$plain`, unless the program has one of the sanitizers
/// that `sys::sanitizer` looks for. Then it jumps to `$watched`, as [`with_caller`] would.
macro_rules! unless_sanitized {
    ($plain:path, $watched:path) => {
        unless_sanitized!(@ $plain, $watched, "rcx", "x3")
    };
    ($plain:path, $watched:path, fifth) => {
        unless_sanitized!(@ $plain, $watched, "r8", "x4")
    };
    (@ $plain:path, $watched:path, $x86_64:literal, $aarch64:literal) => {{
        #[cfg(target_arch = "x86_64")]
        std::arch::naked_asm!(
            ".weak __asan_region_is_poisoned, __tsan_acquire",
            "mov rax, qword ptr [rip + __asan_region_is_poisoned@GOTPCREL]",
            "or rax, qword ptr [rip + __tsan_acquire@GOTPCREL]",
            "jz {}",
            concat!("mov ", $x86_64, ", [rsp]"),
            "jmp {}",
            sym $plain, sym $watched,
        );
        #[cfg(target_arch = "aarch64")]
        std::arch::naked_asm!(
            ".weak __asan_region_is_poisoned, __tsan_acquire",
            "adrp x9, :got:__asan_region_is_poisoned",
            "ldr x9, [x9, :got_lo12:__asan_region_is_poisoned]",
            "adrp x10, :got:__tsan_acquire",
            "ldr x10, [x10, :got_lo12:__tsan_acquire]",
            "orr x9, x9, x10",
            "cbnz x9, 2f",
            "b {}",
            concat!("2: mov ", $aarch64, ", x30"),
            "b {}",
            sym $plain, sym $watched,
        );
    }};
}
pub(super) use unless_sanitized;

/// A register that carries no argument.
pub(super) type Unused = std::mem::MaybeUninit<usize>;
