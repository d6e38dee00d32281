//! Functions that the program may or may not have been linked with.

/// The address of a function, or 0. The reference brings nothing into a static link.
macro_rules! weak {
    ($name:literal) => {{
        let address: usize;
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!(
            concat!(".weak ", $name),
            concat!("mov {}, qword ptr [rip + ", $name, "@GOTPCREL]"),
            out(reg) address,
            options(nostack, nomem, preserves_flags),
        );
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!(
            concat!(".weak ", $name),
            concat!("adrp {0}, :got:", $name),
            concat!("ldr {0}, [{0}, :got_lo12:", $name, "]"),
            out(reg) address,
            options(nostack, nomem, preserves_flags),
        );
        address
    }};
}
pub(crate) use weak;
